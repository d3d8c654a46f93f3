import numpy as np

from linscuc._security.flow_index import (
    BASE_CASE,
    MOST_ITEMS,
    MOST_OUTAGES,
    MOST_PERIODS,
    FlowIndex,
    pair_key,
)


def rows(index):
    return list(zip(index.pair.tolist(), index.period.tolist(), strict=True))


def test_flow_rows_are_an_ordered_set():
    one = FlowIndex.of(np.array([2, 0, 2]), np.array([199_999, 3, 199_999]))
    other = FlowIndex.of(np.array([0, 1]), np.array([3, 0]))
    assert rows(one | other) == [(0, 3), (1, 0), (2, 199_999)]
    assert rows(one - other) == [(2, 199_999)]


def test_a_key_holds_the_largest_positions():
    parts = np.array([[0, BASE_CASE, -1], [0, 0, 1], [MOST_ITEMS - 1, MOST_OUTAGES - 1, 1]]).T
    index = FlowIndex.of(pair_key(*parts), np.array(MOST_PERIODS - 1))
    assert np.array_equal([index.item, index.outage, index.direction], parts)
    assert (index.period == MOST_PERIODS - 1).all()
