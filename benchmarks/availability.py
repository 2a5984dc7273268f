"""Which experiments can run here. The others are skipped, and keep their stored results."""

from importlib import metadata

from .ours import OURS
from .peers import PACKAGES
from .runner import Experiment, new_counter
from .suites import SUITES


def is_installed(package: str) -> bool:
    try:
        metadata.version(package)
    except metadata.PackageNotFoundError:
        return False
    return True


def missing_feature(experiment: Experiment) -> str | None:
    """The call or option that one of our experiments needs and the package lacks."""
    import mcs_minimize

    ours = OURS[experiment.solver]
    if not hasattr(mcs_minimize, ours.call):
        return ours.call
    counter = new_counter(experiment, SUITES[experiment.suite].cases("tuning")[0])
    objective, keywords = ours.arguments(counter)
    for name in keywords.keys() & {"jac", "noisy"}:
        try:
            mcs_minimize.minimize_mcs(objective, counter.problem.bounds, maxfev=1, **keywords)
        except ValueError as error:
            if f"unknown option {name!r}" not in str(error):
                raise
            return name
    return None


def obstacle(experiment: Experiment) -> str | None:
    suite = SUITES[experiment.suite]
    for package in (*suite.packages, PACKAGES.get(experiment.solver)):
        if package and not is_installed(package):
            return f"{package} is not installed"
    if experiment.solver not in OURS:
        return None
    problem = suite.problem(suite.cases("tuning")[0])
    if OURS[experiment.solver].takes_residuals and problem.residuals is None:
        return "the suite has no residuals"
    if feature := missing_feature(experiment):
        return f"mcs_minimize has no {feature}"
    return None


def runnable(experiments: list[Experiment]) -> list[Experiment]:
    """Leave out what cannot run, and say why."""
    kept = []
    for experiment in experiments:
        if reason := obstacle(experiment):
            print(f"Skipping {experiment.name}: {reason}.", flush=True)
        else:
            kept.append(experiment)
    return kept
