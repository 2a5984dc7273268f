"""The promises of `test_promises.py`, on the same random problems posed as fits."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import OptimizeResult

from mcs_minimize import least_squares_mcs
from tests.test_promises import Failure, Witness, cases, check_answer, check_calls, drawn

TIMES = np.linspace(-1, 1, 7)


class FitWitness(Witness):
    """The case's own value is one residual. The others are those of a sum of peaks."""

    def solve(self, loss):
        case = self.case
        start = np.where(self.whole, np.floor(self.centre), self.centre + 0.1 * self.width)
        self.returned = {}
        return least_squares_mcs(
            self.residuals,
            list(zip(self.lower, self.upper, strict=True)),
            x0=start.clip(self.lower, self.upper) if case.has_x0 else None,
            integrality=self.whole,
            constraints=list(map(self.constraint, case.rules, self.seen_by_rule)),
            rng=case.seed,
            loss=loss,
            **case.options,
        )

    def residuals(self, x):
        value, x = self.objective(x), self.points[-1]
        with np.errstate(all="ignore"):
            u = (x - self.centre) / self.width
            pairs = zip(u[::2], u[1::2], strict=False)
            peaks = sum((a + 1) * np.exp(-((TIMES - c) ** 2)) for a, c in pairs) - np.cos(TIMES)
            is_plain = self.case.shape == "bowl" and abs(value) < 1e300
            self.returned[x.tobytes()] = residuals = np.append(peaks, 0.0 if is_plain else value)
        return residuals


@pytest.mark.slow
@drawn(40)
@given(cases(), st.sampled_from(["linear", "linear", "cauchy"]))
def test_promises_hold_on_every_fit(case, loss):
    witness = FitWitness(replace(case, options=case.options | {"task": "minimize"}))
    with np.errstate(all="raise"):
        witness.error_state = np.geterr()
        try:
            result = witness.solve(loss)
        except Failure as error:
            result = error.mcs_result

    rows = [witness.returned.get(x.tobytes(), np.array([math.nan])) for x in witness.points]
    with np.errstate(all="ignore"):
        witness.values = costs = np.array([row @ row / 2 for row in rows])
        if loss == "cauchy":
            softened = [np.log1p(row**2).sum() / 2 for row in rows]
            witness.values = np.where(np.isfinite(costs), softened, costs)
    check_calls(witness, result)
    check_answer(witness, OptimizeResult(result, fun=result.cost))
    if math.isfinite(result.cost):
        np.testing.assert_array_equal(result.fun, witness.returned[result.x.tobytes()])
    assert result.jac.shape == (len(result.fun), len(result.x))
