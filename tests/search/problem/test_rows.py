import numpy as np
from scipy import sparse

from linscuc._solvers.rows import block


def test_a_block_equals_the_dense_matrix_at_repeated_and_absent_columns():
    rng = np.random.default_rng(0)
    dense = rng.normal(size=(9, 12)) * (rng.random((9, 12)) < 0.3)
    dense[4] = 0
    rows, columns = np.array([7, 4, 0, 7]), np.array([11, 2, -1, 2, 5, 0])
    expected = dense[rows][:, columns] * (columns >= 0)
    assert expected.any()
    np.testing.assert_array_equal(block(sparse.csr_array(dense), rows, columns), expected)
