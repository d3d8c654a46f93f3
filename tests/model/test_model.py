import re
from pathlib import Path

import linopy
import numpy as np
import pytest

import linscuc
from tests import textbook
from tests.tiny import FEATURES, tiny

pytestmark = pytest.mark.filterwarnings("ignore::linscuc.InputWarning")


def two_units():
    return linscuc.make_instance(
        generator=["A", "B"], p_max=[100.0, 200.0], marginal_cost=[10.0, 50.0], load=[80.0, 150.0]
    )


@pytest.mark.parametrize("semantics", ["legacy", "v1"])
def test_linopy_itself_solves_the_built_model_to_the_textbook_optimum(semantics):
    ds = tiny(3, ["ramps", "storage"], buses=1)
    with linopy.options as options:
        options(semantics=semantics)
        model = linscuc.build(ds)
    model.solve("highs", mip_rel_gap=0, output_flag=False)
    assert model.objective.value == pytest.approx(textbook.solve(ds).attrs["objective"])


def test_every_variable_and_constraint_is_documented():
    page = (Path(__file__).parents[2] / "docs" / "formulation.md").read_text()
    documented = set(re.findall(r"`(\w+)`", page))
    for seed in range(3):
        model = linscuc.build(tiny(seed, list(FEATURES)))
        assert {*model.variables, *model.constraints} <= documented


def test_bounds_tightened_by_an_extension_are_obeyed():
    def derate(model, ds):
        production = model.variables["production"]
        production.update(upper=production.upper.where(ds.generator != "A", 60.0))

    solution = linscuc.solve(two_units(), extend=derate)
    assert solution.attrs["objective"] == pytest.approx(120 * 10 + 110 * 50)
    assert solution.attrs["status"] == "optimal"


def drop_a_rule(model, ds):
    model.remove_constraints("min_up")


def loosen(model, ds):
    model.variables["production"].update(upper=1000.0)


def square(model, ds):
    production = model.variables["production"]
    model.add_objective((production * production).sum(), overwrite=True)


def free_lunch(model, ds):
    lunch = model.add_variables(lower=0, upper=np.inf, name="lunch")
    model.add_objective(model.objective.expression - lunch, overwrite=True)


@pytest.mark.parametrize(
    ("extend", "message"),
    [
        (drop_a_rule, "changes the built-in constraint 'min_up'"),
        (loosen, "loosens the bounds"),
        (square, "quadratic"),
        (free_lunch, "no lower limit"),
    ],
)
def test_an_extension_that_would_void_the_bound_is_refused(extend, message):
    with pytest.raises(linscuc.InputError, match=message):
        linscuc.solve(two_units(), extend=extend)


def test_a_users_row_with_a_very_high_dual_is_not_mistaken_for_unboundedness():
    def levy(model, ds):
        cents = model.add_variables(name="cents")
        model.add_constraints(0.01 * cents - model.variables["production"].sum() == 0, name="levy")
        model.add_objective(model.objective.expression + 50 * cents, overwrite=True)

    solution = linscuc.solve(two_units().assign(shed_penalty=np.inf), extend=levy)
    assert solution.attrs["extension_cost"] == pytest.approx(230 * 5000)


@pytest.mark.parametrize("security", ["cut", "filter"])
def test_a_users_row_on_overflow_is_obeyed(security):
    def no_overflow(model, ds):
        model.add_constraints(model.variables["overflow"].sum() <= 0, name="none")

    ds = linscuc.make_instance(
        bus=["a", "b"],
        generator=["A", "B"],
        line=["ab"],
        generator_bus=["a", "b"],
        p_max=[200.0, 200.0],
        marginal_cost=[10.0, 50.0],
        line_from=["a"],
        line_to=["b"],
        susceptance=[1.0],
        normal_limit=[60.0],
        overflow_penalty=1.0,
        load=[[0.0], [100.0]],
    )
    solution = linscuc.solve(ds, extend=no_overflow, method="full", security=security)
    assert (solution.attrs["objective"], solution.attrs["secure"]) == (pytest.approx(2600), 1)


def test_a_schedule_is_refined_under_an_extension_with_integers():
    def crew(model, ds):
        hired = model.add_variables(lower=0, upper=5, integer=True, name="hired")
        model.add_constraints(model.variables["production"].sum() <= 100 * hired, name="crew")
        model.add_objective(model.objective.expression + 7 * hired, overwrite=True)

    ds = two_units().assign(shed_penalty=np.inf)
    refined = linscuc.refine(ds, linscuc.solve(ds), extend=crew)
    assert refined.attrs["objective"] == pytest.approx(1800 + 2500 + 21)


def test_an_instance_in_which_nothing_costs_anything():
    solution = linscuc.solve(linscuc.make_instance(p_max=[10.0], load=[0.0]))
    assert (solution.attrs["status"], solution.attrs["objective"]) == ("optimal", 0)


def test_every_constraint_family_has_its_equation_in_a_docstring():
    source = "".join(path.read_text() for path in Path(linscuc.__file__).parent.glob("_model/*.py"))
    stated = re.findall(r'^\s*(?:""")?((?:\w+, )*\w+): .*=', source, re.MULTILINE)
    names = {name for line in stated for name in line.split(", ")}
    assert set(linscuc.build(tiny(0, list(FEATURES))).constraints) <= names
