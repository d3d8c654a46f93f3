import subprocess
import sys

import linopy
import pytest

import linscuc


@pytest.fixture
def ds():
    return linscuc.make_instance(
        generator=["A", "B"], p_max=[100, 200], marginal_cost=[10, 50], load=[30, 150]
    )


def test_solve_passes_its_options_and_check_judges_the_outcome(ds):
    solution = ds.scuc.solve(method="full", gap=0)
    assert solution.attrs["method"] == "full"
    assert ds.scuc.check(solution).cost == pytest.approx(3800)
    assert not ds.scuc.check(solution.assign(production=solution.production * 2)).ok


def test_build_gives_a_linopy_model(ds):
    model = ds.scuc.build()
    assert isinstance(model, linopy.Model)
    assert "production" in model.variables


def test_validate_fills_defaults_and_finds_faults(ds):
    assert (ds.scuc.validate().p_min == 0).all()
    with pytest.raises(linscuc.InputError, match="p_min"):
        ds.assign(p_min=500.0).scuc.validate()


def test_an_edit_in_place_is_seen(ds):
    ds.scuc.validate()
    ds["load"] = ds["load"] * 2
    assert ds.scuc.validate()["load"].sum() == 360


def test_importing_linscuc_registers_it_and_loads_nothing_heavy():
    program = "import sys, linscuc, xarray; xarray.Dataset().scuc; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert not {"linopy", "numba", "matplotlib", "highspy", "pypsa", "rich"} & set(loaded)
