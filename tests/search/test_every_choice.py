"""Every value of a choice is tried before a success, or the message says how many were not."""

import numpy as np
import pytest

from mcs_minimize import Choice, least_squares_mcs, minimize_mcs

WORDS = [f"w{i}" for i in range(500)]
BOUNDS = {"word": Choice(WORDS), "rate": (0, 1)}


def loss(p):
    return (p["rate"] - 0.3) ** 2 + (p["word"] != "w471") + 0.001 * len(p["word"])


@pytest.mark.parametrize(
    ("solve", "keywords"),
    [
        (minimize_mcs, {}),
        (minimize_mcs, {"local_search": False}),
        (minimize_mcs, {"batch_size": 8, "tol": 0.1}),
        (least_squares_mcs, {}),
    ],
)
def test_every_word_is_tried(solve, keywords):
    result = solve(loss, BOUNDS, **keywords)
    assert result.success
    assert len(np.unique(result.history.x[:, 0])) == len(WORDS)
    assert result.params["word"] == "w471"
    assert "not tried" not in result.message


@pytest.mark.parametrize("limit", [{"maxfev": 50}, {"patience": 10}, {"f_min": 2}])
def test_a_run_that_ends_sooner_counts_those_that_were_not(limit):
    result = minimize_mcs(loss, BOUNDS, **limit)
    untried = len(WORDS) - len(np.unique(result.history.x[:, 0]))
    assert untried
    assert f"{untried} of the 500 values of word were not tried" in result.message


def test_numbers_are_searched_by_their_order_and_the_rest_are_counted():
    result = minimize_mcs(lambda p: abs(p["size"] - 777), {"size": Choice(range(5000))})
    assert result.params == {"size": 777}
    assert f"{5000 - result.nfev} of the 5000 values of size were not tried" in result.message


def test_the_values_of_a_warm_start_count_as_tried():
    table = [{"word": word, "rate": 0.5, "fun": 2} for word in WORDS]
    assert "not tried" not in minimize_mcs(loss, BOUNDS, warm_start=table, maxfev=1).message
