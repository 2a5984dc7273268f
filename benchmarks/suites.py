"""The suites: which cases each holds, and how its runs are scored."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

from .problems import (
    calibration,
    cec,
    cec2006,
    circuits,
    clusters,
    coco,
    compartments,
    decays,
    discs,
    gkls,
    kinetics,
    mixtures,
    nine,
    nist,
    published,
    studies,
    textbook,
    trajectories,
    truss,
)
from .problems.base import Case, Problem

# The defaults are chosen on the first set of instances and checked on the third.
# The second is the one published.
INSTANCE_SETS = ("tuning", "confirm", "spare")
FEW_HORIZONS = (10, 20, 50)
TRUSS_BUDGETS = (150, 250, 400)
NOISE_LEVELS = ("1e-5", "0.01", "1")
NOISE_BUDGETS = (100, 1000)


@dataclass(frozen=True)
class Suite:
    """Functions with their dimensions, each in several instances."""

    title: str
    functions: list[tuple[str, int]]
    copies: int
    build: Callable[[Case], Problem]
    targets: int = 1
    # Evaluations per variable at which the share of targets is scored. The last is the budget.
    # A suite without any is scored by the evaluations that it takes.
    horizons: tuple[int, ...] = ()
    # The others give the share solved beside the cost: over the suite, the same with the cost
    # divided by the number of variables, or for each function. The last four are by the ratio to
    # the record, by the excess over it, against the runs of TPE, and against those of the winners.
    scoring: Literal[
        "plain", "solved", "per variable", "by function", "ratio", "excess", "study", "pairs"
    ] = "plain"
    # Whether instances are one problem under different seeds, so that ours takes a seed too.
    seeded: bool = False
    # The instances in a set, if there are more than `copies`: those of a suite that this one
    # samples, or a reserve for tuning. Skipping as many keeps them from being published.
    stride: int | None = None
    packages: tuple[str, ...] = ()  # the optional ones that it needs
    find_data: Callable[[], object] = lambda: None  # raises FileNotFoundError if any is absent

    def cases(self, instances: str, copies: int | None = None) -> list[Case]:
        size = self.stride or self.copies
        first = 1 + size * INSTANCE_SETS.index(instances)
        return [
            Case(function, n, instance)
            for function, n in self.functions
            for instance in range(first, first + min(copies or self.copies, size))
        ]

    def problem(self, case: Case) -> Problem:
        problem = self.build(case)
        return replace(problem, budget=self.horizons[-1] * case.n) if self.horizons else problem


def coco_suite(title: str, name: str, functions: list[tuple[str, int]]) -> Suite:
    return Suite(
        title, functions, 1, partial(coco.coco_problem, name), coco.COCO_TARGETS, (100, 1000)
    )


def nist_suite(box: str) -> Suite:
    return Suite(box, nist.FUNCTIONS, 2, partial(nist.nist_problem, box), scoring="solved")


def calibration_suite(title: str, models: dict, packages: tuple[str, ...] = ()) -> Suite:
    build = partial(calibration.calibration_problem, models)
    functions = calibration.functions(models)
    return Suite(title, functions, 3, build, scoring="per variable", stride=30, packages=packages)


def noise_suite(level: str, budget: int) -> Suite:
    noise = float(level)
    return replace(
        FEW_BBOB,
        title=f"noise {level},",
        build=partial(coco.noisy_problem, noise),
        targets=coco.noisy_targets(noise),
        horizons=(budget,),
    )


def cec_suite(title: str, year: int, functions: list, budget: int, seeds: int) -> Suite:
    build = partial(cec.cec_problem, year, budget)
    return Suite(
        title, functions, seeds, build, scoring="pairs", seeded=True, packages=("minionpy",)
    )


SHIFTED = Suite("shifted", nine.FUNCTIONS, 10, nine.shifted_problem)
BBOB = Suite(
    "BBOB",
    coco.numbered(24, (2, 3, 5, 10)),
    3,
    coco.bbob_problem,
    coco.BBOB_TARGETS,
    (30, 100, 300, 1000),
)
FEW_BBOB = replace(
    BBOB, functions=coco.numbered(24, (2, 5)), copies=1, horizons=FEW_HORIZONS, stride=BBOB.copies
)
FEW_SHIFTED = replace(
    SHIFTED,
    build=nine.graded_problem,
    targets=nine.GAP_TARGETS,
    horizons=FEW_HORIZONS,
)
NIST = {f"nist-{box}": nist_suite(box) for box in nist.BOXES}
SIMULATOR = ("libroadrunner", "python-libsbml")
CALIBRATIONS = {
    "compartments": calibration_suite("compartments", compartments.MODELS),
    "kinetics": calibration_suite("kinetics", kinetics.MODELS, SIMULATOR),
    "circuits": calibration_suite("circuits", circuits.MODELS),
    "decays": calibration_suite("decays", decays.MODELS),
}
SMALL_MODELS = {
    name: model
    for name, model in (compartments.MODELS | circuits.MODELS | decays.MODELS).items()
    if model.n <= 10
}
MODELS = Suite(
    "models",
    published.MODELS,
    6,
    published.model_problem,
    scoring="per variable",
    stride=published.BOXES_IN_A_SET,
    packages=SIMULATOR,
    find_data=published.model_folders,
)
CEC2006 = Suite(
    "CEC 2006",
    cec2006.FUNCTIONS,
    3,
    cec2006.design_problem,
    scoring="solved",
    seeded=True,
    packages=("pymoo",),
)
TRUSSES = {
    f"truss-{budget}": Suite(
        f"at {budget}",
        truss.FUNCTIONS,
        12,
        partial(truss.truss_problem, budget),
        len(truss.EXCESSES),
        scoring="excess",
        stride=truss.VARIANTS_IN_A_SET,
    )
    for budget in TRUSS_BUDGETS
}
CEC2006_ANSWERS = {
    f"cec2006-{budget}n": replace(
        CEC2006,
        build=cec2006.answered_problem,
        targets=len(cec2006.ANSWER_TOLERANCES),
        horizons=(budget,),
        scoring="plain",
    )
    for budget in (20, 50)
}
NOISE = {
    f"noise-{level}-{budget}n": noise_suite(level, budget)
    for level in NOISE_LEVELS
    for budget in NOISE_BUDGETS
}
LONG = {
    "cec2011": cec_suite("CEC 2011", 2011, cec.APPLIED, 2000, 2),
    "cec2011-large": cec_suite("CEC 2011, large", 2011, cec.LARGE, 500, 2),
    "cec2022": cec_suite("CEC 2022", 2022, cec.OF_2022, 5000, 5),
    "cec2017": cec_suite("CEC 2017", 2017, cec.OF_2017, 2000, 2),
}
# The defaults for long runs are chosen on these, and ours is published on the others only.
LONG_TUNING = {
    "cec2020": cec_suite("CEC 2020", 2020, cec.OF_2020, 5000, 3),
    "cec2014": cec_suite("CEC 2014", 2014, cec.OF_2014, 2000, 2),
}

SUITES = {
    "classic": Suite("classic", nine.FUNCTIONS, 1, nine.classic_problem),
    "shifted": SHIFTED,
    "shifted-nan": replace(SHIFTED, title="shifted with NaN", build=nine.failing_problem),
    "bbob": BBOB,
    "textbook": Suite("textbook", textbook.FUNCTIONS, 4, textbook.textbook_problem),
    "bowls": Suite("rippled bowls", textbook.BOWLS, 4, textbook.bowl_problem),
    "gkls": Suite("GKLS", gkls.GKLS_CLASSES, 15, gkls.gkls_problem, 1, (1000,), packages=("gkls",)),
    "constrained": coco_suite("constrained", "constrained", coco.numbered(54, (2, 3, 5))),
    "mixint": coco_suite("mixed-integer", "mixint", coco.numbered(24, (5, 10))),
    **NIST,
    "nist-unbounded": replace(NIST["nist-wide"], title="no bounds", build=nist.unbounded_problem),
    **CALIBRATIONS,
    "mixtures": Suite(
        "mixtures", mixtures.FUNCTIONS, 6, mixtures.mixture_problem, scoring="solved"
    ),
    "small-calibrations": replace(calibration_suite("small", SMALL_MODELS), copies=12),
    "models": MODELS,
    # Elowitz's model takes as long as the others together.
    "four-models": replace(MODELS, title="four models", functions=published.MODELS[:4], copies=3),
    "spectrum": Suite(
        "spectrum",
        published.CIRCUITS,
        24,
        published.spectrum_problem,
        scoring="per variable",
        find_data=published.spectrum_file,
    ),
    "trajectories": Suite(
        "trajectories",
        trajectories.FUNCTIONS,
        10,
        trajectories.trajectory_problem,
        scoring="ratio",
        seeded=True,
        packages=("fcmaes",),
    ),
    "rounded": replace(
        FEW_SHIFTED,
        title="rounded",
        build=nine.rounded_problem,
        targets=nine.ROUNDED_TARGETS,
    ),
    "studies": Suite(
        "studies",
        studies.FUNCTIONS,
        studies.SEEDS,
        studies.study_problem,
        scoring="study",
        seeded=True,
        packages=("optuna", "scikit-learn"),
    ),
    "discs": Suite("discs", discs.FUNCTIONS, 10, discs.disc_problem, 3, (1000,), seeded=True),
    "cec2006": CEC2006,
    **CEC2006_ANSWERS,
    **TRUSSES,
    "clusters": Suite(
        "clusters",
        clusters.FUNCTIONS,
        9,
        clusters.cluster_problem,
        scoring="by function",
        seeded=True,
    ),
    "few-bbob": FEW_BBOB,
    "few-shifted": FEW_SHIFTED,
    **NOISE,
    **LONG,
    **LONG_TUNING,
}
# Names for several suites at once.
GROUPS = {
    "nist": (*NIST,),
    "fits": (*NIST, "mixtures"),
    "calibrations": (*CALIBRATIONS,),
    "truss": (*TRUSSES,),
    "designs": (*TRUSSES, *CEC2006_ANSWERS),
    "few": ("few-bbob", "few-shifted"),
    "noise": (*NOISE,),
    "long": (*LONG,),
    "long-tuning": (*LONG_TUNING,),
    **{
        f"noise-{budget}n": tuple(name for name in NOISE if NOISE[name].horizons == (budget,))
        for budget in NOISE_BUDGETS
    },
}
