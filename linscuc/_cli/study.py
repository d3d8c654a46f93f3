"""`linscuc study`, `stochastic` and `simulate`: the commands for many scenarios or days."""

from __future__ import annotations

import sys
from collections.abc import Callable, Sequence
from contextlib import redirect_stdout
from typing import Any

import click

import linscuc
from linscuc._cli.ending import conclude, deaf_to_ctrl_c
from linscuc._cli.files import prepare_result, stem
from linscuc._cli.options import Command, Reading, result_option, solving_options, together
from linscuc._cli.progress import show_progress
from linscuc._cli.summary import simulation_summary, stochastic_summary, study_summary


def _directory_option(parts: str) -> Callable[[Command], Command]:
    help = f"Where {parts} are saved as they end, for a rerun to skip.  [default: OUT.{parts}]"
    return click.option("--directory", metavar="FOLDER", help=help)


def _numbers(_context: click.Context, _option: click.Parameter, text: str | None) -> Any:
    try:
        return None if text is None else [float(number) for number in text.split(",")]
    except ValueError:
        raise click.BadParameter(f"{text!r} is not a list of numbers such as 1,3") from None


_weights_option = click.option(
    "--weights",
    metavar="W1,W2,...",
    callback=_numbers,
    help="One weight for each scenario.  [default: those of the input, else equal]",
)


def scenario_options(workers: str) -> Callable[[Command], Command]:
    """Add the flags that are passed as `weights`, `client` and `workers`, with that default."""
    client = click.option(
        "--scheduler", "client", metavar="ADDRESS", help="Work on this dask cluster."
    )
    help = f"Local worker processes; with 0, all is done in this one.  [default: {workers}]"
    local = click.option("--workers", type=int, metavar="N", help=help)
    return together(_weights_option, client, local)


def sources(reading: Reading, inputs: Sequence[str]) -> Any:
    return reading(inputs[0]) if len(inputs) == 1 else [reading(path) for path in inputs]


@click.command()
@click.argument("inputs", metavar="INPUT...", nargs=-1, required=True)
@result_option(required=True)
@_directory_option("scenarios")
@scenario_options(workers="one for each core")
@solving_options
def study(
    inputs: tuple[str, ...],
    output: str,
    directory: str | None,
    as_json: bool,
    quiet: bool,
    reading: Reading,
    **keywords: Any,
) -> None:
    """Solve many scenarios, and give their expected cost.

    INPUT is one instance with a scenario dimension or column, or one file for each scenario. Run
    the same command again to solve only what is missing or has changed.
    """
    prepare_result(output, inputs)
    with redirect_stdout(sys.stderr):
        result = linscuc.solve_study(
            sources(reading, inputs),
            directory=directory or f"{stem(output)}.scenarios",
            progress=not quiet,
            **keywords,
        )
    conclude(result, study_summary(result), output, as_json=as_json, quiet=quiet)


@click.command()
@click.argument("inputs", metavar="INPUT...", nargs=-1, required=True)
@result_option()
@click.option("--vss", is_flag=True, help="Also give the value of the stochastic solution.")
@click.option("--evpi", is_flag=True, help="Also give the expected value of perfect information.")
@scenario_options(workers="some, if there are many scenarios")
@solving_options
def stochastic(
    inputs: tuple[str, ...],
    output: str | None,
    as_json: bool,
    quiet: bool,
    reading: Reading,
    **keywords: Any,
) -> None:
    """Find one commitment for all scenarios, at the least expected cost.

    INPUT is one instance with a scenario dimension or column, or one file for each scenario.
    Ctrl-C ends the search with the best schedule so far.
    """
    prepare_result(output, inputs)
    with show_progress("Solving the scenarios", quiet=quiet) as progress:
        result = linscuc.solve_stochastic(sources(reading, inputs), progress=progress, **keywords)
    with deaf_to_ctrl_c():
        conclude(result, stochastic_summary(result), output, as_json=as_json, quiet=quiet)


@click.command()
@click.argument("instance")
@result_option(required=True)
@_directory_option("days")
@click.option(
    "--actual",
    metavar="INSTANCE",
    help="Commit each day on the forecast, then dispatch it step by step on these data. "
    "Of an RTS-GMLC folder, the real-time series.",
)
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
@click.option(
    "--plan-storage",
    is_flag=True,
    help="Value what large stores keep for later days, from a plan of the whole horizon.",
)
@solving_options
def simulate(
    instance: str,
    actual: str | None,
    output: str,
    directory: str | None,
    as_json: bool,
    quiet: bool,
    reading: Reading,
    **keywords: Any,
) -> None:
    """Solve a long horizon day by day.

    Each day starts from the state in which the last one ended. Run the same command again to go on
    from where it stopped.
    """
    prepare_result(output, [instance, actual])
    with redirect_stdout(sys.stderr):
        result = linscuc.simulate(
            reading(instance),
            actual=None if actual is None else reading(actual),
            directory=directory or f"{stem(output)}.days",
            progress=not quiet,
            **keywords,
        )
    conclude(result, simulation_summary(result), output, as_json=as_json, quiet=quiet)
