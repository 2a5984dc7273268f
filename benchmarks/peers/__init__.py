"""The other solvers, each as a function of a counter and a random generator.

In a budget run the counter ends the run by raising, so a peer that returns early starts again.
The optional packages are imported on use: ours can be measured without them.
"""

from functools import partial

from . import fitting, frugal, general, gradient, noise, samplers
from .general import restarted
from .logarithms import in_logarithms
from .winners import WINNERS

BUDGET_PEERS = {
    "de": restarted(general.de),
    "shgo": general.doubling_shgo,
    "direct": general.exhaustive_direct,
    "annealing": restarted(general.annealing),
    "multistart": general.multistart,
    "mlsl": restarted(general.mlsl),
    "cma": restarted(general.cma_es),
    "biteopt": general.biteopt,
}
DEFAULT_PEERS = {
    "de": general.de,
    "shgo": general.shgo,
    "direct": general.direct,
    "annealing": general.annealing,
}
PARALLEL_PEERS = {"de": restarted(general.parallel_de), "de-filled": restarted(general.filled_de)}
# These run only on the suites that they are made for.
SPECIALISTS = {
    "trf": fitting.trf,
    "trf-log": fitting.trf_in_logarithms,
    "log-trf": in_logarithms(fitting.trf_for_simulations),
    "log-de": in_logarithms(restarted(general.de)),
    "log-cma": in_logarithms(restarted(general.cma_es)),
    "log-slsqp": in_logarithms(fitting.slsqp_for_calibrations),
    "slsqp": partial(general.multistart, starts=frugal.starts),
    "tpe-sampler": samplers.tpe,
    "random-sampler": samplers.random,
    "dfols": fitting.dfo_ls,
    "basinhopping": restarted(gradient.basinhopping),
    "cobyqa": frugal.cobyqa,
    "lq-cma": frugal.lq_cma,
    "dlib": frugal.dlib_search,
    "tpe": frugal.tpe,
    "bads": frugal.restarted_bads,
}
PEERS = {
    "budget": BUDGET_PEERS | SPECIALISTS | WINNERS,
    "default": DEFAULT_PEERS | {"basinhopping": gradient.basinhopping},
    "rounds": PARALLEL_PEERS,
    "noise": {"cma": noise.cma_mean, "bads": noise.noisy_bads},
}
PACKAGES = {
    "mlsl": "nlopt",
    "cma": "cma",
    "biteopt": "scipybiteopt",
    "dfols": "DFO-LS",
    "lq-cma": "cma",
    "dlib": "dlib-bin",
    "tpe": "optuna",
    "log-cma": "cma",
    "bads": "PyBADS",
    **dict.fromkeys(WINNERS, "minionpy"),
}
