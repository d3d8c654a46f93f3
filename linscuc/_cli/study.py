"""`linscuc study` and `linscuc simulate`."""

from __future__ import annotations

import sys
from collections.abc import Callable, Sequence
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

import click

from linscuc._cli.files import prepare_output
from linscuc._cli.options import (
    Command,
    Reading,
    json_option,
    quiet_option,
    reading_options,
    solve_options,
)

_output_option = click.option(
    "-o", "--output", metavar="OUT", required=True, help="Write the result: .nc, .xlsx, or FOLDER/."
)


def _directory_option(parts: str) -> Callable[[Command], Command]:
    help = f"Where {parts} are saved as they end, for a rerun to skip.  [default: OUT.{parts}]"
    return click.option("--directory", metavar="FOLDER", help=help)


def _numbers(_context: click.Context, _option: click.Parameter, text: str | None) -> Any:
    try:
        return None if text is None else [float(number) for number in text.split(",")]
    except ValueError:
        raise click.BadParameter(f"{text!r} is not a list of numbers such as 1,3") from None


weights_option = click.option(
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
    return lambda command: weights_option(client(local(command)))


def sources(reading: Reading, inputs: Sequence[str]) -> Any:
    return reading(inputs[0]) if len(inputs) == 1 else [reading(path) for path in inputs]


@click.command()
@click.argument("inputs", metavar="INPUT...", nargs=-1, required=True)
@_output_option
@_directory_option("scenarios")
@scenario_options(workers="one for each core")
@json_option
@quiet_option
@reading_options
@solve_options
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
    import linscuc
    from linscuc._cli.ending import conclude
    from linscuc._cli.summary import study_summary

    stem = prepare_result(output, inputs)
    with redirect_stdout(sys.stderr):
        result = linscuc.solve_study(
            sources(reading, inputs),
            directory=directory or f"{stem}.scenarios",
            progress=not quiet,
            **keywords,
        )
    conclude(result, study_summary(result), output, as_json=as_json, quiet=quiet)


@click.command()
@click.argument("instance")
@_output_option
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
@json_option
@quiet_option
@reading_options
@solve_options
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
    import linscuc
    from linscuc._cli.ending import conclude
    from linscuc._cli.summary import simulation_summary

    stem = prepare_result(output, [instance, actual or instance])
    with redirect_stdout(sys.stderr):
        result = linscuc.simulate(
            reading(instance),
            actual=None if actual is None else reading(actual),
            directory=directory or f"{stem}.days",
            progress=not quiet,
            **keywords,
        )
    conclude(result, simulation_summary(result), output, as_json=as_json, quiet=quiet)


def prepare_result(output: str, inputs: Sequence[str]) -> str:
    """The name of the output without its ending."""
    from linscuc import InputError
    from linscuc._io.formats import FOLDER, output_suffix

    if (suffix := output_suffix(output)) not in (".nc", ".xlsx", FOLDER):
        raise InputError("expected a name that ends in .nc, .xlsx or /", output)
    prepare_output(output, inputs)
    return str(Path(output).absolute()) if suffix == FOLDER else output[: -len(suffix)]
