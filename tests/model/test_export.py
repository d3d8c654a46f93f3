import numpy as np
import pytest

import linscuc
from linscuc._model.export import export
from tests.tiny import tiny

pytestmark = pytest.mark.filterwarnings("ignore::linscuc.InputWarning")


@pytest.mark.parametrize("seed", range(3))
def test_frozen_constraints_give_the_matrix_that_an_idle_extension_does(seed):
    ds = linscuc.validate(tiny(seed))
    frozen, mutable = export(ds), export(ds, lambda model, ds: None)
    np.testing.assert_array_equal(frozen.rows.toarray(), mutable.rows.toarray())
    for name in ("cost", "lower", "upper", "integer", "row_lower", "row_upper", "role"):
        np.testing.assert_array_equal(getattr(frozen, name), getattr(mutable, name))
    assert frozen.rows_of.keys() == mutable.rows_of.keys()
    for name, rows in frozen.rows_of.items():
        np.testing.assert_array_equal(rows, mutable.rows_of[name])
