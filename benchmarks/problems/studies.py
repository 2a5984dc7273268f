"""Cross-validated errors of scikit-learn's models on its bundled data, as studies for Optuna."""

import functools
import warnings

import numpy as np

from .base import Case, Problem

TRIALS = 80
STAGES = (30, TRIALS)  # after which the least error is noted
SEEDS = 5  # in a set. They share its folds, so that any two runs of a study can be compared.
MOST_SAMPLES = 450


def boosting(trial, classifies: bool):
    from sklearn.ensemble import GradientBoostingClassifier, GradientBoostingRegressor

    return (GradientBoostingClassifier if classifies else GradientBoostingRegressor)(
        n_estimators=trial.suggest_int("trees", 3, 40, log=True),
        learning_rate=trial.suggest_float("rate", 3e-3, 1, log=True),
        max_depth=trial.suggest_int("depth", 1, 5),
        subsample=trial.suggest_float("subsample", 0.2, 1),
        max_features=trial.suggest_float("features", 0.05, 0.6),
        random_state=0,
    )


def support_vectors(trial, classifies: bool):
    from sklearn.svm import SVC, SVR

    settings = {
        "C": trial.suggest_float("C", 1e-3, 1e3, log=True),
        "gamma": trial.suggest_float("gamma", 1e-5, 10, log=True),
        "kernel": trial.suggest_categorical("kernel", ["sigmoid", "rbf", "poly"]),
        "max_iter": 3000,
    }
    if classifies:
        return SVC(coef0=trial.suggest_float("offset", -1, 2), **settings)
    return SVR(epsilon=trial.suggest_float("epsilon", 1e-3, 2, log=True), **settings)


def pruned_tree(trial, classifies: bool):
    from sklearn.tree import DecisionTreeClassifier, DecisionTreeRegressor

    return (DecisionTreeClassifier if classifies else DecisionTreeRegressor)(
        ccp_alpha=trial.suggest_float("pruning", 1e-5, 0.3, log=True),
        min_samples_leaf=trial.suggest_int("leaf", 1, 60, log=True),
        max_features=trial.suggest_float("features", 0.05, 1),
        splitter=trial.suggest_categorical("splitter", ["best", "random"]),
        random_state=0,
    )


def neighbours(trial, classifies: bool):
    from sklearn.decomposition import PCA
    from sklearn.neighbors import KNeighborsClassifier, KNeighborsRegressor
    from sklearn.pipeline import make_pipeline

    return make_pipeline(
        PCA(trial.suggest_float("variance", 0.3, 0.999), svd_solver="full"),
        (KNeighborsClassifier if classifies else KNeighborsRegressor)(
            trial.suggest_int("neighbours", 1, 100, log=True),
            weights=trial.suggest_categorical("weights", ["uniform", "distance"]),
        ),
    )


LEARNERS = {
    "boosting": (boosting, 5, ("diabetes", "breast_cancer")),
    "vectors": (support_vectors, 4, ("diabetes", "digits")),
    "tree": (pruned_tree, 4, ("diabetes", "digits")),
    "neighbours": (neighbours, 3, ("diabetes", "digits")),
}
FUNCTIONS = [(f"{name}-{data}", n) for name, (_, n, sets) in LEARNERS.items() for data in sets]


def set_of(case: Case) -> int:
    return (case.instance - 1) // SEEDS


@functools.cache
def folds(data: str, seed: int) -> list[tuple[np.ndarray, ...]]:
    """Three times: the features and the labels to learn from, and those to be tested on."""
    from sklearn import datasets
    from sklearn.preprocessing import scale

    x, y = getattr(datasets, f"load_{data}")(return_X_y=True)
    kept = np.random.default_rng(seed).permutation(len(y))[:MOST_SAMPLES]
    x, y = scale(x[kept]), scale(y[kept]) if data == "diabetes" else y[kept]
    held_out = [np.arange(len(y)) % 3 == k for k in range(3)]
    return [(x[~held], y[~held], x[held], y[held]) for held in held_out]


def study_problem(case: Case) -> Problem:
    """The objective takes a trial, which has its own ranges. There is no target."""
    name, _, data = case.function.partition("-")
    classifies = data != "diabetes"

    def error(trial) -> float:
        learner, errors = LEARNERS[name][0](trial, classifies), []
        with warnings.catch_warnings(action="ignore"):  # of the limit on iterations
            for x, y, new_x, new_y in folds(data, set_of(case)):
                predicted = learner.fit(x, y).predict(new_x)
                errors.append(predicted != new_y if classifies else (predicted - new_y) ** 2)
        return float(np.mean(np.concatenate(errors)))

    return Problem(error, np.zeros(case.n), np.ones(case.n), [-np.inf], TRIALS, is_study=True)
