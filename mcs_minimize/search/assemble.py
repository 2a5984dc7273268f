"""Builds the parts of the search that the options ask for, and binds their settings."""

from collections.abc import Callable
from functools import partial

from ..archive import Archive
from ..options import Options
from .explore.basin_hopping import BasinHopping
from .explore.cma_es import CMAES
from .explore.coordinate_scan import CoordinateScan
from .explore.explorer import Explorer, Scene
from .explore.finisher import Finisher
from .explore.mlsl import MLSL
from .explore.pursuit import Pursuit
from .explore.redraws import Redraws
from .explore.revival import Revival
from .localsearch.allocation import feasible_guesses
from .localsearch.constrained_fit import ConstrainedFit
from .localsearch.gauss_newton import GaussNewton
from .localsearch.interface import Method
from .localsearch.lattice import lattice_descent
from .localsearch.linear_constraints import LinearConstraints
from .localsearch.quasi_newton import QuasiNewton
from .localsearch.sqp import sqp
from .localsearch.triple import triple_descent


def make_gauss_newton(archive: Archive) -> GaussNewton | None:
    """Return the method of a fit, which also measures the Jacobian for its result."""
    if archive.problem.loss is None:
        return None
    has_linear = len(archive.problem.constraints.matrix) > 0
    return GaussNewton(LinearConstraints(archive.problem) if has_linear else None)


def make_method(archive: Archive, options: Options, fit: GaussNewton | None) -> Method:
    """Return the method that was asked for, or what the problem calls for in its place."""
    additions, problem = options.additions, archive.problem
    if not additions.residuals or options.local_method == "triple":
        fit = None
    method: Method
    if problem.constraints:
        method = partial(sqp, second_probes=additions.second_probes)
        method = ConstrainedFit(fit, method) if fit else method
    elif options.local_method == "triple":
        method = partial(triple_descent, unit_free=additions.unit_free)
    else:
        method = fit or QuasiNewton(
            width=options.batch_size or 1,
            opens=additions.opening and not (problem.jac and additions.gradients),
            leaps=additions.leaps,
            second_probes=additions.second_probes,
            safeguards=additions.safeguards,
        )
    if not archive.space.has_integers:
        return method
    guess = feasible_guesses if problem.constraints and additions.feasible_moves else None
    return partial(lattice_descent, method=method, guess=guess, races=additions.early_ends)


def make_explorers(scene: Scene, options: Options) -> list[Explorer]:
    """Return the explorers that are switched on, in the order of their turns."""
    descends, additions = scene.local.enabled, options.additions
    kinds: list[tuple[Callable[[Scene], Explorer], bool]] = [
        (Pursuit if scene.archive.problem.loss else Revival, additions.revival and descends),
        (Redraws, additions.redraws and descends),
        (MLSL, additions.scatter and descends),
        (CoordinateScan, additions.axes),
        (BasinHopping, additions.hops and descends),
        (CMAES, additions.sampler),
        (Finisher, additions.finisher and descends),
    ]
    return [kind(scene) for kind, is_on in kinds if is_on]
