"""`linscuc adequacy`."""

from __future__ import annotations

import sys
from contextlib import redirect_stdout
from typing import Any

import click
import xarray as xr

import linscuc
from linscuc._cli.files import prepare_result
from linscuc._cli.options import Reading, json_option, quiet_option, reading_options, result_option
from linscuc._cli.output import print_json, printable, say
from linscuc._cli.study import scenario_options, sources
from linscuc._results.risk import by_item, indices, sampling

_NAMED = 10


@click.command()
@click.argument("inputs", metavar="INSTANCE...", nargs=-1, required=True)
@result_option()
@click.option("--samples", metavar="N", default=2000, show_default=True, help="Histories to draw.")
@click.option("--seed", metavar="N", default=0, show_default=True, help="Seed of the outages.")
@click.option(
    "--relative-error",
    type=float,
    metavar="SHARE",
    help="Stop early once both standard errors are within this share of their figures.",
)
@scenario_options(workers="none")
@json_option
@quiet_option
@reading_options
def adequacy(
    inputs: tuple[str, ...],
    output: str | None,
    as_json: bool,
    quiet: bool,
    reading: Reading,
    **keywords: Any,
) -> None:
    """Estimate the loss of load that forced outages cause.

    The scenarios of INSTANCE, or several files, are weather years. Ctrl-C ends the run with the
    estimate so far.
    """
    prepare_result(output, inputs)
    with redirect_stdout(sys.stderr):
        risk = linscuc.adequacy(sources(reading, inputs), progress=not quiet, **keywords)
    try:
        if output is not None:
            linscuc.write(risk, output)
    finally:
        if as_json:
            facts = {key: fact for key, fact in risk.attrs.items() if "linscuc" not in key}
            dims = [dim for dim in ("zone", "scenario") if dim in risk.dims]
            print_json(facts | {f"{dim}s": by_item(risk, dim).to_dict("records") for dim in dims})
        elif not quiet:
            say(_summary(risk))
    if output is not None and not quiet:
        say(f"Wrote {printable(output)}", err=True)


def _summary(risk: xr.Dataset) -> str:
    lole, eens = indices(risk.attrs)
    lines = [f"LOLE     {lole}", f"EENS     {eens}", f"Samples  {sampling(risk)}"]
    lines += [f"Note     {risk.attrs['message']}"] * bool(risk.attrs["message"])
    lines.append(f"Time     {risk.attrs['seconds']:,.1f} s")
    for dim in ("zone", "scenario"):
        if risk.sizes.get(dim, 0) > 1 and risk.attrs["lole"]:
            rows = by_item(risk, dim).nlargest(_NAMED, "eens").to_dict("records")
            lines += ["", f"By {dim}" + f", the worst {_NAMED}" * (risk.sizes[dim] > _NAMED) + ":"]
            lines += [f"  {row[dim]}: {', '.join(indices(row))}" for row in rows]
    return "\n".join(map(printable, lines))
