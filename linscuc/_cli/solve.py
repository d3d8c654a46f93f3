"""`linscuc solve`, `example` and `redispatch`: the commands that give one solution."""

from __future__ import annotations

import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click
import xarray as xr

import linscuc
from linscuc._cli.ending import conclude, deaf_to_ctrl_c
from linscuc._cli.files import prepare_output, prepare_result, read_kind
from linscuc._cli.options import (
    Reading,
    json_option,
    quiet_option,
    result_option,
    solve_options,
    solving_options,
)
from linscuc._cli.progress import show_progress
from linscuc._cli.summary import Summary, redispatch_summary, solution_summary
from linscuc._options import Options

_output_option = click.option(
    "-o", "--output", metavar="OUT", help="Write the solution: .nc, .xlsx, .json, or FOLDER/."
)


@click.command()
@click.argument("instance")
@click.option("--warm-start", metavar="SOLUTION", help="Begin at this earlier schedule.")
@_output_option
@solving_options
def solve(
    instance: str, warm_start: str | None, output: str | None, reading: Reading, **flags: Any
) -> None:
    """Find a secure schedule for an instance.

    INSTANCE is in any format that linscuc reads. Ctrl-C ends the search with the best schedule so
    far.
    """
    prepare_output(output, inputs=[instance])

    def run(**options: Any) -> xr.Dataset:
        ds = read_kind(reading(instance), "instance")
        return linscuc.solve(ds, warm_start=warm_start, **options)

    _solve_and_tell(run, Path(instance).name, output, **flags)


@click.command()
@click.option("--buses", type=int, metavar="N", default=118, show_default=True)
@click.option("--periods", type=int, metavar="N", default=24, show_default=True)
@click.option("--seed", type=int, metavar="N", default=0, show_default=True)
@click.option("--save-instance", metavar="IN", help="Also write the instance.")
@_output_option
@json_option
@quiet_option
@solve_options
def example(
    buses: int, periods: int, seed: int, save_instance: str | None, output: str | None, **flags: Any
) -> None:
    """Generate a congested network and solve it."""
    prepare_output(save_instance)
    prepare_output(output, inputs=[save_instance])

    def run(**options: Any) -> xr.Dataset:
        ds = linscuc.examples.generate(buses=buses, periods=periods, seed=seed)
        if save_instance is not None:
            linscuc.write(ds, save_instance)
        return linscuc.solve(ds, **options)

    _solve_and_tell(run, f"a generated network of {buses:,} buses", output, **flags)


def _capacities(_context: click.Context, _option: click.Parameter, given: tuple[Any, ...]) -> Any:
    capacities = {(source, target): mw for source, target, mw in given}
    if len(capacities) < len(given):
        raise click.BadParameter("a pair of zones is given twice")
    return capacities


@click.command()
@click.argument("instance")
@result_option()
@click.option(
    "--capacity",
    "capacities",
    type=(str, str, float),
    multiple=True,
    metavar="FROM TO MW",
    callback=_capacities,
    help="The most that two zones may exchange. May be repeated.  [default: the tie lines' limits]",
)
@click.option("--hold-commitments", is_flag=True, help="Start and stop no unit after the market.")
@solving_options
def redispatch(instance: str, output: str | None, reading: Reading, **flags: Any) -> None:
    """Clear a zonal market, then make its schedule secure.

    The market ignores the lines inside each zone; without zones, all of them.
    """
    prepare_result(output, [instance])
    stages = {name: flags.pop(name) for name in ("capacities", "hold_commitments")}

    def run(**options: Any) -> xr.Dataset:
        return linscuc.redispatch(read_kind(reading(instance), "instance"), **stages, **options)

    _solve_and_tell(run, Path(instance).name, output, summarise=redispatch_summary, **flags)


def _solve_and_tell(
    run: Callable[..., xr.Dataset],
    name: str,
    output: str | None,
    as_json: bool,
    quiet: bool,
    summarise: Callable[[xr.Dataset], Summary] = solution_summary,
    **given: Any,
) -> None:
    """There is a solution in every case but bad input, if only one that says why it is empty."""
    options, began = Options.parse(given), time.perf_counter()

    def none(**why: str) -> xr.Dataset:
        spent = {"seconds": time.perf_counter() - began}
        how = {"method": options.method, "solver": options.solver}
        return xr.Dataset(attrs={"status": "no_solution", **why, **spent, **how})

    try:
        with show_progress(f"Solving {name}", quiet=quiet) as progress:
            solution = run(progress=progress, **given)
    except KeyboardInterrupt:
        solution = none(stopped="interrupt")
    except linscuc.SolverError as error:
        solution = none(message=f"the solve failed: {error}")
    with deaf_to_ctrl_c():
        conclude(solution, summarise(solution), output, as_json=as_json, quiet=quiet)
