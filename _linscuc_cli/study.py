"""`linscuc study` and `linscuc simulate`."""

from __future__ import annotations

import sys
from collections.abc import Callable, Sequence
from contextlib import redirect_stdout
from typing import TYPE_CHECKING, Any

import click

from _linscuc_cli.files import prepare_output
from _linscuc_cli.options import Command, json_option, quiet_option, solve_options
from _linscuc_cli.output import print_json, printable, say

if TYPE_CHECKING:
    import xarray as xr

_EXPECTED = ("expected_objective", "expected_shed_mw", "expected_overflow_mw")
_OF_EACH = ("status", "objective", "bound", "gap", "secure", "overflow_mw", "shed_mw", "seconds")
_NAMED = 10

_output_option = click.option(
    "-o", "--output", metavar="OUT.nc", required=True, help="Write the result to this file."
)


def _directory_option(parts: str) -> Callable[[Command], Command]:
    help = f"Where {parts} are saved as they end, for a rerun to skip.  [default: OUT.{parts}]"
    return click.option("--directory", metavar="FOLDER", help=help)


def _numbers(_context: click.Context, _option: click.Parameter, text: str | None) -> Any:
    try:
        return None if text is None else [float(number) for number in text.split(",")]
    except ValueError:
        raise click.BadParameter(f"{text!r} is not a list of numbers such as 1,3") from None


@click.command()
@click.argument("inputs", metavar="INPUT...", nargs=-1, required=True)
@_output_option
@_directory_option("scenarios")
@click.option(
    "--weights",
    metavar="W1,W2,...",
    callback=_numbers,
    help="One weight for each scenario.  [default: those of the input, else equal]",
)
@click.option("--scheduler", metavar="ADDRESS", help="Solve on this dask.distributed cluster.")
@click.option(
    "--workers",
    type=int,
    metavar="N",
    help="Local worker processes; 0 solves in this one.  [default: one for each core]",
)
@json_option
@quiet_option
@solve_options
def study(
    inputs: tuple[str, ...],
    output: str,
    directory: str | None,
    scheduler: str | None,
    as_json: bool,
    quiet: bool,
    **keywords: Any,
) -> None:
    """Solve many scenarios, and give their expected cost.

    INPUT is one netCDF instance with a scenario dimension, or one file for each scenario. Run the
    same command again to solve only what is missing or has changed.
    """
    import linscuc

    stem = _prepare(output, inputs)
    with redirect_stdout(sys.stderr):
        result = linscuc.solve_study(
            inputs[0] if len(inputs) == 1 else inputs,
            directory=directory or f"{stem}.scenarios",
            client=scheduler,
            progress=not quiet,
            **keywords,
        )
    _finish(result, output, _study_fields(result) if as_json else None, _study_text(result), quiet)


@click.command()
@click.argument("instance")
@_output_option
@_directory_option("days")
@click.option(
    "--day-length", metavar="N", default=24, show_default=True, help="Periods kept from each solve."
)
@click.option(
    "--look-ahead",
    metavar="N",
    default=12,
    show_default=True,
    help="Periods after them that each solve also sees.",
)
@json_option
@quiet_option
@solve_options
def simulate(
    instance: str, output: str, directory: str | None, as_json: bool, quiet: bool, **keywords: Any
) -> None:
    """Solve a long horizon day by day.

    Each day starts from the state in which the last one ended. Run the same command again to go on
    from where it stopped.
    """
    import linscuc

    stem = _prepare(output, [instance])
    with redirect_stdout(sys.stderr):
        result = linscuc.simulate(
            instance, directory=directory or f"{stem}.days", progress=not quiet, **keywords
        )
    fields = _simulation_fields(result) if as_json else None
    _finish(result, output, fields, _simulation_text(result), quiet)


def _prepare(output: str, inputs: Sequence[str]) -> str:
    """The name of the output without its ending."""
    from linscuc import InputError

    if not output.lower().endswith(".nc"):
        raise InputError("expected a name that ends in .nc", output)
    prepare_output(output, inputs)
    return output[: -len(".nc")]


def _finish(
    result: xr.Dataset, output: str, fields: dict[str, Any] | None, text: str, quiet: bool
) -> None:
    import linscuc

    whole = result.attrs["status"] in ("optimal", "feasible")
    if fields is not None:
        print_json(fields)
    if fields is None and not quiet:
        say(text)
    elif not whole:
        say(text, err=True)
    if result.data_vars:
        linscuc.write(result, output)
        if not quiet:
            say(f"Wrote {printable(output)}", err=True)
    sys.exit(0 if whole else 1)


def _study_fields(result: xr.Dataset) -> dict[str, Any]:
    from linscuc._results.verdict import label

    columns = {name: result[name].to_numpy() for name in (*_OF_EACH, "weight", "reused", "error")}
    return {
        **{name: result.attrs[name] for name in ("status", *_EXPECTED)},
        "secure": bool(result.attrs["secure"]),
        **{name: result.attrs[name] for name in ("seconds", "method", "solver")},
        "scenarios": [
            {"scenario": label(name), **{key: column[i] for key, column in columns.items()}}
            for i, name in enumerate(result["scenario"].to_numpy())
        ],
    }


def _study_text(result: xr.Dataset) -> str:
    from linscuc._results.verdict import figure, label, megawatts

    count, facts = result.sizes["scenario"], result.attrs
    reused = int(result["reused"].sum())
    rows = {
        "Scenarios": facts["message"] + (f"; {reused} from an earlier run" if reused else ""),
        "Expected cost": figure(facts["expected_objective"], unit="$"),
        "Expected shed": megawatts(facts["expected_shed_mw"]),
        "Worst gap": figure(result["gap"].to_numpy().max(), ".3%"),
        "Secure": f"{int(result['secure'].sum())} of {count}",
        "Time": f"{facts['seconds']:,.1f} s ({facts['method']}, {facts['solver']})",
    }
    lines = [f"{name:<15}{value}" for name, value in rows.items()]
    names, errors = result["scenario"].to_numpy(), result["error"].to_numpy()
    failures = [
        f"{label(n)}: {' '.join(e.split())}" for n, e in zip(names, errors, strict=True) if e
    ]
    lines += _listed("Without a schedule", failures)
    return "\n".join(printable(line) for line in lines)


def _simulation_fields(result: xr.Dataset) -> dict[str, Any]:
    from _linscuc_cli.summary import summary_fields

    return summary_fields(result) | {"periods_solved": result.attrs["periods_solved"]}


def _simulation_text(result: xr.Dataset) -> str:
    """From the totals alone: naming every overload would load the whole year."""
    from linscuc._results.verdict import conflicts, figure, megawatts

    facts = result.attrs
    if facts["message"]:
        rows = {"Status": facts["status"], "Why": facts["message"]}
    else:
        worst = figure(result["day_gap"].to_numpy().max(), ".3%")
        reused = int(result["day_reused"].sum())
        rows = {
            "Status": f"{facts['status']} (worst gap within a day: {worst})",
            "Days": f"{result.sizes['day']}"
            + (f"; {reused} from an earlier run" if reused else ""),
            "Cost": figure(facts["objective"], unit="$"),
            "Secure": "yes" if facts["secure"] else f"NO: {megawatts(facts['overflow_mw'])} over",
            "Shed": megawatts(facts["shed_mw"]),
        }
    rows["Time"] = f"{facts['seconds']:,.1f} s ({facts['method']}, {facts['solver']})"
    lines = [f"{name:<8}{value}" for name, value in rows.items()]
    broken = [
        f"{c.rule} {c.item} at time {c.time}, by {megawatts(c.mw)}" for c in conflicts(result)
    ]
    return "\n".join(printable(line) for line in [*lines, *_listed("Rules in conflict", broken)])


def _listed(title: str, items: list[str]) -> list[str]:
    more = [f"... and {len(items) - _NAMED:,} more"] if len(items) > _NAMED else []
    return ["", f"{title}:", *(f"  {item}" for item in [*items[:_NAMED], *more])] if items else []
