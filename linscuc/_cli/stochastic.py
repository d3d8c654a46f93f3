"""`linscuc stochastic`."""

from __future__ import annotations

import sys
from contextlib import redirect_stdout
from typing import Any

import click

from linscuc._cli.options import Reading, json_option, quiet_option, reading_options, solve_options
from linscuc._cli.progress import show_progress
from linscuc._cli.solve import deaf_to_ctrl_c
from linscuc._cli.study import prepare_result, scenario_options, sources


@click.command()
@click.argument("inputs", metavar="INPUT...", nargs=-1, required=True)
@click.option("-o", "--output", metavar="OUT", help="Write the result: .nc, .xlsx, or FOLDER/.")
@click.option("--vss", is_flag=True, help="Also give the value of the stochastic solution.")
@click.option("--evpi", is_flag=True, help="Also give the expected value of perfect information.")
@scenario_options(workers="some, if there are many scenarios")
@json_option
@quiet_option
@reading_options
@solve_options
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
    import linscuc
    from linscuc._cli.ending import conclude
    from linscuc._cli.summary import stochastic_summary

    if output is not None:
        prepare_result(output, inputs)
    with (
        redirect_stdout(sys.stderr),
        show_progress("Solving the scenarios", quiet=quiet) as progress,
    ):
        result = linscuc.solve_stochastic(sources(reading, inputs), progress=progress, **keywords)
    with deaf_to_ctrl_c():
        conclude(result, stochastic_summary(result), output, as_json=as_json, quiet=quiet)
