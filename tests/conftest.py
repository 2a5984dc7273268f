import sys

import pytest

from tests.nudge import nudge


def pytest_addoption(parser):
    parser.addoption(
        "--slow",
        action="store_const",
        dest="markexpr",
        const="",  # in place of the "not slow" of pyproject.toml
        help="add the second tier of tests to the first",
    )
    parser.addoption(
        "--nudge",
        type=int,
        default=0,
        metavar="STEPS",
        help="scale the values of every objective by 1 + STEPS * 2**-50",
    )


def pytest_configure(config):
    if steps := config.getoption("nudge"):
        config.add_cleanup(nudge(steps).close)


def pytest_report_header(config):
    return [f"nudge: {steps}"] if (steps := config.getoption("nudge")) else []


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call():
    """Skip what needs gkls where it cannot be had: it has no wheel, and its source builds none."""
    try:
        return (yield)
    except ModuleNotFoundError as error:
        if error.name == "gkls" and sys.version_info >= (3, 14):
            pytest.skip("gkls is not built for this version of Python")
        raise
