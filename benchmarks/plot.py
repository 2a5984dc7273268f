"""The share of targets hit against evaluations, from the stored budget runs."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from .grids import LABELS
from .peers import BUDGET_PEERS
from .problems.base import BUDGET_PER_VARIABLE
from .runner import Experiment
from .store import Store
from .suites import SUITES

PANELS = {"shifted": "Shifted nine", "bbob": "BBOB", "gkls": "GKLS"}
# Colours and dashes together, so that the lines differ under any colour vision.
COLOURS = ("#0072B2", "#999999", "#CC79A7", "#E69F00", "#009E73", "#D55E00", "#56B4E9", "#882255")
STYLES = {"mcs": {"color": "black", "linewidth": 2.6, "zorder": 3}} | {
    peer: {"color": colour, "linewidth": 1.4, "linestyle": "--" if index % 2 else "-"}
    for index, (peer, colour) in enumerate(zip(BUDGET_PEERS, COLOURS, strict=True))
}


def draw(store: Store, path: Path) -> None:
    figure = Figure(figsize=(11, 4.2), layout="constrained")
    panels = figure.subplots(1, len(PANELS), sharey=True)
    horizons = np.geomspace(3, BUDGET_PER_VARIABLE, 200)
    lines = {}
    for axes, (suite, title) in zip(panels, PANELS.items(), strict=True):
        for solver, style in STYLES.items():
            if runs := store.read_runs(Experiment(suite, solver).name):
                costs = np.sort([cost / run.case.n for run in runs for cost in run.hits])
                hit = np.searchsorted(costs, horizons, side="right")
                shares = hit / (SUITES[suite].targets * len(runs))
                (lines[LABELS[solver]],) = axes.plot(horizons, shares, **style)
        axes.set(title=title, xlabel="evaluations per variable", xscale="log")
        axes.set(xlim=horizons[[0, -1]], ylim=(0, 1.02))
        axes.set_xticks([10, 100, 1000], ["10", "100", "1000"])
        axes.grid(alpha=0.25)
        axes.spines[["top", "right"]].set_visible(False)
    panels[0].set_ylabel("share of targets hit")
    figure.legend(lines.values(), lines.keys(), loc="outside lower center", ncols=5, frameon=False)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=130)
