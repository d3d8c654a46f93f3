"""What programs may rely on. These tables may grow; nothing in them may change or go."""

import dataclasses
import inspect
from operator import attrgetter
from pathlib import Path

import pytest
import xarray as xr

import linscuc
from linscuc._cli.main import cli
from linscuc._options import Options

FUNCTIONS = {
    "add": "(ds, /, **variables)",
    "adequacy": "(ds, *, samples=2000, seed=0, relative_error=None, weights=None, client=None, "
    "workers=None, progress=None)",
    "sample_outages": "(ds, *, samples=100, seed=0)",
    "advance": "(ds, solution)",
    "bench": "(instances, folder, *, methods=None, solvers='highs', threads=1, time_limit=600.0, "
    "memory_limit=None, cap_factor=None, reference=None, progress=False)",
    "build": "(ds)",
    "check": "(ds, solution, *, threads=None)",
    "flow": "(model, *, line=None, contingency=None)",
    "inject": "(model, expression, *, bus=None)",
    "from_matpower": "(path, *, load_profile=None, units=None, cost_segments=8, losses=False)",
    "from_pypsa": "(network, *, branch_outages=None, optimal_capacities=False, "
    "losses=False, emissions=False, encoding=None, "
    "decimal=None, dayfirst=None, tz=None, columns=None)",
    "from_rts_gmlc": "(folder, start=None, periods=24, simulation='DAY_AHEAD', *, "
    "losses=False, emissions=False, encoding=None, "
    "decimal=None)",
    "from_tables": "(folder=None, *, generators=None, buses=None, lines=None, load=None, "
    "losses=False, encoding=None, decimal=None, dayfirst=None, tz=None, columns=None, **tables)",
    "make_instance": "(**variables)",
    "n_minus_1": "(ds, *, generators=False)",
    "outage_flows": "(ds, solution, *, contingency=None, line=None, time=None)",
    "price_components": "(ds, solution, *, bus=None, time=None)",
    "read": "(path, *, start=None, periods=None, format=None, **format_options)",
    "redispatch": "(ds, *, capacities=None, hold_commitments=False, extend=None, progress=None, "
    "**options)",
    "refine": "(ds, solution, *, extend=None, progress=None, **options)",
    "report": "(solution, path)",
    "screen": "(n, branch_outages=None, emergency_pu=None, *, one_circuit=False, snapshots=None)",
    "secure": "(n, branch_outages=None, emergency_pu=None, overflow_penalty=None, *, "
    "one_circuit=False, impedance_updates=0, network=None, flow=None, time_limit=None, "
    "progress=None, **options)",
    "shift_factors": "(ds, *, line=None, time=None)",
    "simulate": "(instance, *, actual=None, day_length=24, look_ahead=12, plan_storage=False, "
    "directory=None, progress=None, extend=None, **options)",
    "solve": "(ds, *, warm_start=None, extend=None, progress=None, **options)",
    "solve_stochastic": "(scenarios, *, weights=None, vss=False, evpi=False, warm_start=None, "
    "client=None, workers=None, progress=None, extend=None, **options)",
    "solve_study": "(scenarios, *, weights=None, directory=None, client=None, workers=None, "
    "progress=None, extend=None, **options)",
    "to_pypsa": "(solution, network)",
    "validate": "(ds, *, source=None, words=None)",
    "write": "(ds, path)",
    "examples.generate": "(buses=118, periods=24, seed=0, *, generators=None, limited_lines=2000)",
    "examples.load": "(name, *, cache=None, "
    "site='https://axavier.org/UnitCommitment.jl/0.3/instances')",
}
CLASSES = {
    "CheckReport": object,
    "InputError": ValueError,
    "InputWarning": UserWarning,
    "SolverError": RuntimeError,
}
ACCESSOR = {
    "build": "()",
    "check": "(solution, **options)",
    "solve": "(**options)",
    "statistics": "(by='carrier', *, storage=False, budgets=False, bus_carrier=None)",
    "validate": "()",
    "plot.commitment": "(*, ax=None)",
    "plot.convergence": "(*, ax=None)",
    "plot.dispatch": "(*, by=None, bus_carrier=None, ax=None)",
    "plot.lines": "(*, top=10, ax=None)",
    "plot.prices": "(*, bus_carrier=None, ax=None)",
    "plot.scenarios": "(*, bus_carrier=None)",
}
CHECK_REPORT = (
    "cost costs fault_count faults flow loading not_studied ok overflow overflow_mw paid secure "
    "shed_mw shortfall_mw to_dict worst_outage limited_lines outages_studied overflow_mwh shed_mwh"
)
SOLVE_FLAGS = (
    "--method --security --solver --gap --time-limit --threads --integer-window --relaxed-window "
    "--step --refine --refine-width --refine-step --refine-gap --extended-prices --solver-option "
    "-o --output --json --quiet"
)
READING_FLAGS = "--n-1 --start --periods --column --dayfirst --decimal --tz --simulation --encoding"
READING_FLAGS += " --optimal-capacities --format --cost-segments --emissions --losses"
COMMANDS = {
    "solve": f"instance --warm-start {READING_FLAGS} {SOLVE_FLAGS}",
    "example": f"--buses --periods --seed --save-instance {SOLVE_FLAGS}",
    "check": f"instance solution --json {READING_FLAGS}",
    "convert": f"source target {READING_FLAGS}",
    "template": "target",
    "adequacy": "inputs -o --output --samples --seed --relative-error --weights --scheduler "
    f"--workers --json --quiet {READING_FLAGS}",
    "secure": "network -o --output --verdict --outage --emergency-pu --one-circuit --json --quiet "
    "--overflow-penalty --impedance-updates --time-limit --solver --solver-option",
    "screen": "network -o --output --outage --emergency-pu --one-circuit --json --quiet",
    "report": "solution -o --output",
    "stochastic": "inputs --weights --vss --evpi --scheduler --workers "
    f"{READING_FLAGS} {SOLVE_FLAGS}",
    "study": f"inputs --directory --weights --scheduler --workers {READING_FLAGS} {SOLVE_FLAGS}",
    "simulate": "instance --actual --directory --day-length --look-ahead --plan-storage "
    f"{READING_FLAGS} {SOLVE_FLAGS}",
    "redispatch": f"instance --capacity --hold-commitments {READING_FLAGS} {SOLVE_FLAGS}",
    "bench": "instances -o --output --method --solver --threads --time-limit --cap-factor "
    f"--memory-limit --reference --quiet {READING_FLAGS}",
}
DOCS = Path(__file__).resolve().parents[1] / "docs"


def signature(function):
    parameters = inspect.signature(function).parameters.values()
    return str(inspect.Signature([p.replace(annotation=p.empty) for p in parameters]))


def public(thing):
    return {name for name in dir(thing) if not name.startswith("_")}


def test_the_names_are_these_and_each_is_documented():
    names = {*linscuc.__all__, *(f"examples.{name}" for name in linscuc.examples.__all__)}
    assert names == {*FUNCTIONS, *CLASSES}
    reference = (DOCS / "api.md").read_text(encoding="utf-8").splitlines()
    assert {f"::: linscuc.{name}" for name in names} <= set(reference)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_function(name):
    assert signature(attrgetter(name)(linscuc)) == FUNCTIONS[name]


def test_classes():
    assert all(issubclass(getattr(linscuc, name), base) for name, base in CLASSES.items())
    assert public(linscuc.CheckReport()) == set(CHECK_REPORT.split())


def test_accessor():
    scuc = xr.Dataset().scuc
    names = public(scuc) - {"plot"} | {f"plot.{name}" for name in public(scuc.plot)}
    assert {name: signature(attrgetter(name)(scuc)) for name in names} == ACCESSOR


def test_commands():
    flags = {
        name: {flag for parameter in command.params for flag in parameter.opts}
        for name, command in cli.commands.items()
    }
    assert flags == {name: set(words.split()) for name, words in COMMANDS.items()}


def test_each_option_of_solve_has_a_documented_flag():
    flags = {parameter.name: parameter.opts[-1] for parameter in cli.commands["solve"].params}
    manual = (DOCS / "cli.md").read_text(encoding="utf-8")
    for option in dataclasses.fields(Options):
        assert f"`{flags[option.name]}" in manual
