import numpy as np
import pytest

import linscuc


def test_a_large_factor_in_a_balance_does_not_scale_its_price():
    ds = linscuc.make_instance(
        p_max=[100.0, 1.0], marginal_cost=[10.0, 100.0], output_factor=[1.0, 50.0], load=[80.0]
    )
    assert linscuc.solve(ds).price.item() == pytest.approx(10)


def test_prices_are_those_of_the_schedule_and_not_of_a_cheaper_fraction_of_it():
    def once(model, ds):
        model.add_constraints(model.variables["commitment"].sel(generator="H").sum() <= 1)

    ds = linscuc.make_instance(
        generator=["H", "G"], p_max=[100.0, 100.0], marginal_cost=[10.0, 50.0], load=[40.0, 40.0]
    )
    assert sorted(linscuc.solve(ds, extend=once).price.values[0]) == pytest.approx([10, 50])


def test_a_schedule_that_holds_only_to_the_tolerance_is_refined_and_priced():
    ds = linscuc.make_instance(
        p_max=[100.0], marginal_cost=[10.0], load=[100.0, 50.0], shed_penalty=np.inf
    )
    schedule = linscuc.solve(ds)[["commitment", "production"]].drop_attrs()
    refined = linscuc.refine(ds.assign(load=ds["load"] + 3e-5), schedule)
    assert refined.attrs["objective"] == pytest.approx(1500)
    assert "price" in refined
