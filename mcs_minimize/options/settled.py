"""The frozen object that both styles of option fill, and the rules that tie options together."""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self, TextIO

import numpy as np
from numpy.typing import NDArray

from .table import AUTOMATIC, TABLE, PerDimension
from .waits import Wait


@dataclass(frozen=True)
class Options:
    """A checked value for every row of the table.

    Limits that depend on the number of variables are `AUTOMATIC` until `for_dimension`.
    """

    preset: str
    task: str
    infinite_bound: float
    constraint_tol: float
    noisy: bool
    log_scale: bool | tuple[bool | None, ...] | dict[str, bool | None] | None

    maxfev: float
    maxiter: float
    maxtime: float
    splits_limit: int
    static_limit: float
    patience: float | None
    tol: float
    atol: float
    all_minima: bool
    periodic: bool | tuple[bool | None, ...] | dict[str, bool | None]
    f_min: float | None
    f_min_rtol: float
    f_min_atol: float

    init_method: str
    init_list: tuple[tuple[float, ...], ...] | None
    init_index: tuple[int, ...] | None
    repeatable: bool

    local_search: bool
    local_method: str
    local_maxiter: int
    local_tol: float

    batch_size: int | None
    asynchronous: bool
    on_error: str
    eval_timeout: float
    retries: int
    checkpoint: Path | None
    progress: bool
    monitor_frequency: int

    print_file: int | Path | TextIO
    print_level: int
    print_frequency: int
    print_options: bool
    print_solution: bool
    stats_time: str
    monitoring_file: int | Path | TextIO
    monitoring_level: int

    _without: frozenset[str]
    _survey: bool
    given: frozenset[str]

    # Set by the drop-in solvers from their caller's arguments: a wait in place of the usual one,
    # and the sample from which `all_minima` starts, as shares of the box and in stages.
    _wait: Wait | None = None
    _sample: tuple[NDArray[np.float64], ...] = field(default=(), compare=False)

    @classmethod
    def from_settings(cls, settings: Mapping[str, Any], **defaults: Any) -> Self:
        """Complete the user's checked settings, from `defaults` and then from the preset."""
        values = {**defaults, **settings}
        if "init_list" in values:
            values.setdefault("init_method", "custom")
        preset = values.get("preset", TABLE["preset"].default)
        for name, row in TABLE.items():
            default = AUTOMATIC if row.depends_on_dimension else row.default_for(preset)
            values.setdefault(name, default)
        return cls(**values, given=frozenset(settings))

    def check_custom_list(self) -> None:
        """Refuse a custom list without its method, and the method without a list."""
        if self.init_list is not None and self.init_method != "custom":
            raise ValueError(
                f"init_method={self.init_method!r} contradicts init_list, which implies 'custom'"
            )
        if self.init_list is None and self.init_method == "custom":
            raise ValueError("init_method='custom' needs init_list: one sequence per variable")
        if self.init_list is None and self.init_index is not None:
            raise ValueError(f"init_index={self.init_index} needs an init_list to point into")

    def for_dimension(self, n: int) -> Self:
        """Fill in the limits for n free variables, and leave one stopping rule on."""
        values: dict[str, Any] = {}
        size = max(n, 1) if self.noisy else n  # under noise, even a lone point needs repeats
        for name, row in TABLE.items():
            if row.depends_on_dimension and name not in self.given:
                default = row.default_for(self.preset)
                values[name] = (
                    max(default.at(size), 1) if isinstance(default, PerDimension) else default
                )

        if "splits_limit" in self.given and self.splits_limit <= n + 2:
            raise ValueError(
                f"splits_limit (MCS Splits Limit) = {self.splits_limit} must exceed "
                f"n + 2 = {n + 2}, where n is the number of variables that are not fixed"
            )

        if self.f_min is not None:
            values.update(static_limit=math.inf, patience=math.inf)
        elif "static_limit" in self.given:
            values.update(patience=math.inf)
        elif "patience" in self.given:
            values.update(static_limit=math.inf)
        return replace(self, **values)

    @property
    def is_published(self) -> bool:
        """Whether this is the published method alone, with no addition and no safeguard of ours."""
        return self.preset == "nag"

    def uses(self, part: str) -> bool:
        """Tell whether a part of the default search is on. Only the ablation leaves one out."""
        return not (self.is_published or part in self._without)

    @property
    def clock(self) -> Callable[[], float]:
        """The clock for reported timings. `maxtime` always goes by the wall clock."""
        return time.process_time if self.stats_time == "cpu" else time.perf_counter
