"""Asserts on a family of problems, since rounding can send any one run down another path."""

import pytest


def assert_most(check, cases, *, at_least):
    """Require that `check(case)` passes its assertions for `at_least` so many of the cases.

    It stops once the outcome is certain. Any other exception than a failed assertion is a fault,
    whatever the share. Leave room below the measured share: one of 95% gives fewer than 16 of 20
    once in 400 times, and one of 99% fewer than 4 of 5 once in 1000.
    """
    __tracebackhide__ = True
    cases, passed, misses = list(cases), 0, []
    assert 0 < at_least <= len(cases)
    for case in cases:
        try:
            check(case)
        except AssertionError as miss:
            misses.append(f"{case!r}: {miss}")
        else:
            passed += 1
        if passed == at_least:
            return
        if len(misses) > len(cases) - at_least:
            pytest.fail("\n".join([f"fewer than {at_least} of {len(cases)} pass", *misses]))
