import pytest

from tests.family import assert_most


def is_even(number):
    assert number % 2 == 0


def test_the_share_is_met_exactly_or_the_misses_are_named():
    assert_most(is_even, range(5), at_least=3)
    with pytest.raises(pytest.fail.Exception, match=r"(?s)fewer than 4 of 5 pass\n1: .*\n3: "):
        assert_most(is_even, range(5), at_least=4)


def test_a_fault_is_no_mere_miss():
    with pytest.raises(TypeError):
        assert_most(is_even, [None, 0, 2], at_least=2)
