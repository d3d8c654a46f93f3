"""`linscuc bench`."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

import linscuc
from linscuc._cli.files import read_kind
from linscuc._cli.options import Reading, quiet_option, reading_options
from linscuc._cli.output import printable, say
from linscuc._io.files import as_path


@click.command(short_help="Time methods and solvers, and tabulate the runs.")
@click.argument("instances", nargs=-1)
@click.option(
    "-o", "--output", "folder", required=True, metavar="FOLDER", help="For the runs and results."
)
@click.option(
    "--method",
    "methods",
    multiple=True,
    metavar="[NAME=]METHOD[:OPTION=VALUE,...]",
    help="auto, Full+TF, Full+Cut, TD+TF, TD-E+TF, TD-R+TF, TD-R+Cut or TD-R+Cut+RINS, with any "
    "options of solve. May be repeated.  [default: all eight]",
)
@click.option(
    "--solver",
    "solvers",
    multiple=True,
    metavar="highs|gurobi|scip",
    help="May be repeated.  [default: highs]",
)
@click.option(
    "--threads", multiple=True, type=int, metavar="N", help="May be repeated.  [default: 1]"
)
@click.option("--time-limit", type=float, metavar="SECONDS", help="For each solve.  [default: 600]")
@click.option(
    "--cap-factor",
    type=float,
    metavar="FACTOR",
    help="Give other methods at most this multiple of auto's time on the instance.",
)
@click.option(
    "--memory-limit", type=float, metavar="MB", help="For each run.  [default: 80% of all memory]"
)
@click.option(
    "--reference", metavar="CSV", help="Known results, in columns case, lower_bound, best_cost."
)
@quiet_option
@reading_options
def bench(
    instances: tuple[str, ...], folder: str, quiet: bool, reading: Reading, **options: Any
) -> None:
    """Run every method on each of INSTANCES, one checked process at a time.

    Runs already in the folder are kept, so the same command resumes. Without INSTANCES, only
    the tables and plots are written anew. A run that fails is shown there; the exit code is 0.
    """
    from linscuc._studies.bench.tables import summary

    def show(line: str) -> None:
        say(printable(line), err=True)

    given = {name: value for name, value in options.items() if value not in (None, ())}
    paths = _as_read(instances, reading, folder)
    results = linscuc.bench(paths, folder, progress=False if quiet else show, **given)
    if not quiet:
        say(f"{summary(results)}\n\nAll tables: {Path(folder) / 'tables.md'}")


def _as_read(instances: tuple[str, ...], reading: Reading, folder: str) -> list[str]:
    """Runs belong to a file's content, so what the reading flags make of a file is saved first."""
    from linscuc._studies.bench.instances import names

    files = {str(as_path(path).absolute()): reading(path) for path in instances}
    if not any(file.options or file.n_minus_1 for file in files.values()):
        return list(instances)
    copies = {
        path: as_path(folder) / "instances" / f"{name.lstrip('/')}.nc"
        for path, name in names(files).items()
    }
    for path, copy in copies.items():
        ds = read_kind(files[path], "instance")
        if not copy.exists():
            copy.parent.mkdir(parents=True, exist_ok=True)
            linscuc.write(ds, copy)
        elif not linscuc.read(copy).equals(ds):
            fault = "its runs were saved from other data or flags; use another folder"
            raise linscuc.InputError(fault, str(files[path]))
    return [str(copy) for copy in copies.values()]
