import numpy as np
import pytest

from pygamsel.numerics.far_values import find_far_values

EVEN = np.linspace(0, 1, 200)


@pytest.mark.parametrize("unit", [1e-200, 1, 1e200])
def test_rows_beyond_a_gap_come_furthest_first(unit):
    found = find_far_values(unit * np.r_[-99, 999, EVEN])
    assert found.rows.tolist() == [1, 0] and found.dominates


def test_a_code_in_many_rows_is_far_but_a_second_cluster_is_not():
    assert len(find_far_values(np.r_[EVEN, [999] * 30]).rows) == 30
    assert find_far_values(np.r_[EVEN, 999 + EVEN]) is None


def test_the_end_of_a_long_tail_is_far_but_not_apart():
    found = find_far_values(np.r_[EVEN, 2, 4, 16, 64])
    assert found.rows.tolist() == [203, 202] and not found.is_apart


@pytest.mark.parametrize("x", [EVEN, np.ones(9), np.r_[np.zeros(199), 1], np.exp(3 * EVEN)])
def test_even_constant_sparse_and_skewed_columns_have_none(x):
    assert find_far_values(x) is None
