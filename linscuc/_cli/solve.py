"""`linscuc solve` and `linscuc example`."""

from __future__ import annotations

import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from linscuc._cli.files import prepare_output, read_kind
from linscuc._cli.options import Reading, json_option, quiet_option, reading_options, solve_options
from linscuc._cli.progress import show_progress

if TYPE_CHECKING:
    import xarray as xr

    from linscuc._cli.summary import Summary

_output_option = click.option(
    "-o", "--output", metavar="OUT", help="Write the solution: .nc, .xlsx, .json, or FOLDER/."
)


@click.command()
@click.argument("instance")
@_output_option
@json_option
@quiet_option
@reading_options
@solve_options
def solve(instance: str, output: str | None, reading: Reading, **flags: Any) -> None:
    """Find a secure schedule for an instance.

    INSTANCE is in any format that linscuc reads. Ctrl-C ends the search with the best schedule so
    far.
    """
    import linscuc

    if output is not None:
        prepare_output(output, inputs=[instance])

    def run(**options: Any) -> xr.Dataset:
        return linscuc.solve(read_kind(reading(instance), "instance"), **options)

    solve_and_tell(run, Path(instance).name, output, **flags)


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
    import linscuc

    if save_instance is not None:
        prepare_output(save_instance)
    if output is not None:
        prepare_output(output, inputs=[save_instance] if save_instance else [])

    def run(**options: Any) -> xr.Dataset:
        ds = linscuc.examples.generate(buses=buses, periods=periods, seed=seed)
        if save_instance is not None:
            linscuc.write(ds, save_instance)
        return linscuc.solve(ds, **options)

    solve_and_tell(run, f"a generated network of {buses:,} buses", output, **flags)


def solve_and_tell(
    run: Callable[..., xr.Dataset],
    name: str,
    output: str | None,
    as_json: bool,
    quiet: bool,
    summarise: Callable[[xr.Dataset], Summary] | None = None,
    **options: Any,
) -> None:
    from linscuc._cli.ending import conclude
    from linscuc._cli.summary import solution_summary

    solution = _solve(run, name, quiet, options)
    with deaf_to_ctrl_c():
        summary = (summarise or solution_summary)(solution)
        conclude(solution, summary, output, as_json=as_json, quiet=quiet)


def _solve(
    run: Callable[..., xr.Dataset], name: str, quiet: bool, given: dict[str, Any]
) -> xr.Dataset:
    """A solution in every case but bad input, if only one that says why it has no schedule."""
    import xarray as xr

    import linscuc
    from linscuc._options import Options

    options = Options.parse(given)
    began = time.perf_counter()
    try:
        # Gurobi prints its banner through Python's standard output.
        with redirect_stdout(sys.stderr), show_progress(f"Solving {name}", quiet=quiet) as progress:
            return run(progress=progress, **given)
    except KeyboardInterrupt:
        why = {"stopped": "interrupt"}
    except linscuc.SolverError as error:
        why = {"message": f"the solve failed: {error}"}
    spent = {"seconds": time.perf_counter() - began}
    how = {"method": options.method, "solver": options.solver}
    return xr.Dataset(attrs={"status": "no_solution", **why, **spent, **how})


@contextmanager
def deaf_to_ctrl_c() -> Iterator[None]:
    """An impatient second Ctrl-C must not cost the schedule that the first one asked for."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
