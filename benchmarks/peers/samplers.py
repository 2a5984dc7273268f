"""Optuna's samplers, on an objective that takes a trial."""

from .general import new_seed


def run_study(counter, sampler) -> None:
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    optuna.create_study(sampler=sampler).optimize(counter, n_trials=counter.budget)


def tpe(counter, rng):
    from optuna.samplers import TPESampler

    run_study(counter, TPESampler(seed=new_seed(rng)))


def random(counter, rng):
    from optuna.samplers import RandomSampler

    run_study(counter, RandomSampler(seed=new_seed(rng)))
