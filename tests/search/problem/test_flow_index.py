import numpy as np

from linscuc._search.problem.flow_index import FlowIndex


def rows(index):
    return list(zip(index.pair.tolist(), index.period.tolist(), strict=True))


def test_flow_rows_are_an_ordered_set():
    one = FlowIndex.of(np.array([2, 0, 2]), np.array([199_999, 3, 199_999]))
    other = FlowIndex.of(np.array([0, 1]), np.array([3, 0]))
    assert rows(one | other) == [(0, 3), (1, 0), (2, 199_999)]
    assert rows(one - other) == [(2, 199_999)]
    renumbered, origin = one.renumbered(np.array([7, 0, 4]))
    assert (rows(renumbered), origin.tolist()) == ([(4, 199_999), (7, 3)], [1, 0])
