import sys

import pytest


def pytest_addoption(parser):
    parser.addoption(
        "--slow",
        action="store_const",
        dest="markexpr",
        const="",  # in place of the "not slow" of pyproject.toml
        help="add the second tier of tests to the first",
    )


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call():
    """Skip what needs gkls where it cannot be had: it has no wheel, and its source builds none."""
    try:
        return (yield)
    except ModuleNotFoundError as error:
        if error.name == "gkls" and sys.version_info >= (3, 14):
            pytest.skip("gkls is not built for this version of Python")
        raise
