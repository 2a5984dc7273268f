"""The change of last digits must reach the search, or tests that pass under it show nothing."""

import subprocess

import numpy as np
import pytest
from scipy.optimize import rosen, rosen_der

from mcs_minimize import least_squares_mcs, minimize_mcs
from tests.nudge import nudge, python


def residuals(x):
    return np.append(10 * (x[1:] - x[:-1] ** 2), np.cos(x[:-1]) - 0.3)


@pytest.mark.parametrize(
    ("solve", "fun", "keywords"),
    [
        (minimize_mcs, rosen, {}),
        (minimize_mcs, rosen, {"preset": "nag"}),
        (minimize_mcs, rosen, {"jac": rosen_der}),
        (minimize_mcs, rosen, {"constraints": {"type": "ineq", "fun": lambda x: 2 - x @ x}}),
        (least_squares_mcs, residuals, {}),
    ],
    ids=["values", "published", "gradient", "constraints", "fit"],
)
def test_the_path_changes_and_the_result_stays_true(solve, fun, keywords):
    def path(steps, upper):
        with nudge(steps):
            result = solve(fun, [(-2.1, upper)] * 3, maxfev=150, **keywords)
        np.testing.assert_array_equal(result.fun, fun(result.x))
        return result.history.x.tobytes()

    # In any one box the changes may happen to round away.
    assert any(path(0, upper) != path(4, upper) for upper in np.linspace(3, 4, 20))


@pytest.mark.slow
@pytest.mark.parametrize("is_a_file", [True, False])
def test_a_script_is_run_with_the_same_last_digits(is_a_file, tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import sys\n"
        "from mcs_minimize.archive import Archive\n"
        "Archive.sign = 1\n"
        "print((Archive.to_minimize(Archive, 1.0) - 1) * 2**50, __name__, *sys.argv[1:])\n"
    )
    source = [script] if is_a_file else ["-c", script.read_text()]
    with nudge(5):
        printed = subprocess.check_output([*python(), *source, "word"], text=True)
    assert printed.split() == ["5.0", "__main__", "word"]
