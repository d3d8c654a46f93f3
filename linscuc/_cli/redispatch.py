"""`linscuc redispatch`."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from linscuc._cli.files import read_kind
from linscuc._cli.options import Reading, json_option, quiet_option, reading_options, solve_options
from linscuc._cli.solve import solve_and_tell
from linscuc._cli.study import prepare_result


def _capacities(_context: click.Context, _option: click.Parameter, given: tuple[Any, ...]) -> Any:
    capacities = {(source, target): mw for source, target, mw in given}
    if len(capacities) < len(given):
        raise click.BadParameter("a pair of zones is given twice")
    return capacities


@click.command()
@click.argument("instance")
@click.option("-o", "--output", metavar="OUT", help="Write the result: .nc, .xlsx, or FOLDER/.")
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
@json_option
@quiet_option
@reading_options
@solve_options
def redispatch(
    instance: str,
    output: str | None,
    capacities: dict[tuple[str, str], float],
    hold_commitments: bool,
    reading: Reading,
    **flags: Any,
) -> None:
    """Clear a zonal market, then make its schedule secure.

    The market ignores the lines inside each zone; without zones, all of them.
    """
    import linscuc
    from linscuc._cli.summary import redispatch_summary

    if output is not None:
        prepare_result(output, [instance])

    def run(**options: Any) -> Any:
        ds = read_kind(reading(instance), "instance")
        return linscuc.redispatch(
            ds, capacities=capacities, hold_commitments=hold_commitments, **options
        )

    solve_and_tell(run, Path(instance).name, output, summarise=redispatch_summary, **flags)
