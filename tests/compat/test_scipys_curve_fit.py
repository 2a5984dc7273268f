"""The tests of `curve_fit` that are installed with SciPy, run against ours."""

import warnings

import pytest
import scipy.optimize

from mcs_minimize import compat
from tests.compat.borrowed import excuse_other_wording

with warnings.catch_warnings(action="ignore", category=pytest.PytestUnknownMarkWarning):
    from scipy.optimize.tests import test_minpack

TestCurveFit = test_minpack.TestCurveFit
pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def our_curve_fit(monkeypatch):
    for namespace in (test_minpack, scipy.optimize):
        monkeypatch.setattr(namespace, "curve_fit", compat.curve_fit)
    excuse_other_wording(test_minpack, monkeypatch)
