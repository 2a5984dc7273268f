"""What the tests that are borrowed from SciPy have in common."""

import tomllib
from pathlib import Path

import pytest
import scipy

LIST = tomllib.loads(Path(__file__).with_name("intended_failures.toml").read_text("utf-8"))
# In another version a test may have another body, or not exist.
IS_REVIEWED = scipy.__version__.startswith(f"{LIST.pop('scipy')}.")


def excuse_other_wording(module, monkeypatch):
    """Have another version's tests check the type of an error, and not its words.

    SciPy rewords its errors between versions, and one message cannot match them all.
    """
    raises = pytest.raises

    def in_any_words(*args, match=None, **keywords):
        return raises(*args, **keywords)

    if not IS_REVIEWED:
        monkeypatch.setattr(pytest, "raises", in_any_words)
        monkeypatch.setattr(module, "assert_raises", in_any_words, raising=False)
