"""Which experiments can run here. The others are skipped, and keep their stored results."""

from importlib import metadata

from .ours import OURS
from .peers import PACKAGES
from .runner import Experiment
from .suites import SUITES


def is_installed(package: str) -> bool:
    try:
        metadata.version(package)
    except metadata.PackageNotFoundError:
        return False
    return True


def obstacle(experiment: Experiment) -> str | None:
    suite = SUITES[experiment.suite]
    for package in (*suite.packages, PACKAGES.get(experiment.solver)):
        if package and not is_installed(package):
            return f"{package} is not installed"
    try:
        suite.find_data()
    except FileNotFoundError as error:
        return str(error)
    if experiment.solver not in OURS:
        return None
    problem = suite.problem(suite.cases("tuning")[0])
    if OURS[experiment.solver].takes_residuals and problem.residuals is None:
        return "the suite has no residuals"
    if problem.is_study != (experiment.solver == "sampler"):
        return "studies go with --solver sampler, and nothing else does"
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
