"""`linscuc secure` and `linscuc screen`, for PyPSA's files."""

from __future__ import annotations

import logging
from pathlib import Path
from typing import Any

import click

import linscuc
from linscuc._cli.ending import conclude, deaf_to_ctrl_c
from linscuc._cli.files import prepare_output
from linscuc._cli.options import json_option, quiet_option, together
from linscuc._cli.output import printable, say
from linscuc._cli.progress import show_progress
from linscuc._cli.solve import solve
from linscuc._cli.summary import security_summary
from linscuc._errors import InputError, require
from linscuc._io.files import as_path, atomic_path, blamed_on, reading

_shared_options = together(
    click.argument("network"),
    click.option(
        "--outage",
        "branch_outages",
        multiple=True,
        metavar="NAME",
        callback=lambda _context, _option, names: names or None,
        help="A branch that may fail. May be repeated.  [default: all]",
    ),
    click.option(
        "--emergency-pu",
        type=float,
        metavar="SHARE",
        help="The limit after an outage, per unit of capacity.  [default: s_max_pu]",
    ),
    click.option("--one-circuit", is_flag=True, help="Lose one of num_parallel circuits."),
    json_option,
    quiet_option,
)


@click.command(params=[flag for flag in solve.params if flag.name == "solver_options"])
@click.option("-o", "--output", metavar="OUT.nc", help="Write the solved PyPSA network.")
@click.option("--verdict", "target", metavar="FILE.nc", help="Write the verdict.")
@_shared_options
@click.option("--overflow-penalty", type=float, metavar="PRICE", help="Allow overloads, per MWh.")
@click.option(
    "--impedance-updates", default=0, metavar="N", help="Let impedances follow expansion."
)
@click.option("--time-limit", type=float, metavar="SECONDS", help="Keep the last solution by then.")
@click.option("--solver", "solver_name", metavar="NAME", help="Any of linopy's.  [default: highs]")
def secure(
    network: str, output: str | None, target: str | None, as_json: bool, quiet: bool, **options: Any
) -> None:
    """Optimise a PyPSA network under N-1 security.

    NETWORK is a netCDF file or a CSV folder. Ctrl-C ends with the last solution.
    """
    _prepare(output, [network])
    _prepare(target, [network, output])
    n = _load(network)
    options |= {"multi_investment_periods": n.has_periods, "include_objective_constant": True}
    title = f"Securing {Path(network).name}"
    with show_progress(title, quiet=quiet) as progress:
        verdict = linscuc.secure(n, progress=progress, log_to_console=False, **options)
    paid_for = options["overflow_penalty"] is not None and not verdict.attrs["stopped"]
    flags = {"as_json": as_json, "quiet": quiet, "good": verdict.attrs["secure"] or paid_for}
    with deaf_to_ctrl_c():
        summary = security_summary(verdict)
        if output is not None and "flow" in verdict:
            try:
                with atomic_path(output) as temporary:
                    n.export_to_netcdf(temporary)
            except OSError:
                say(summary.text, err=True)  # Even on a full disk, the outcome is not lost.
                raise
        elif output is not None:
            say(f"warning: no solution, so {printable(output)} was not written", err=True)
        conclude(verdict, summary, target, **flags)


@click.command()
@click.option("-o", "--output", metavar="OUT.nc", help="Write the verdict.")
@_shared_options
def screen(network: str, output: str | None, as_json: bool, quiet: bool, **options: Any) -> None:
    """Judge whether a solved PyPSA network is N-1 secure."""
    _prepare(output, [network])
    with blamed_on(network):
        verdict = linscuc.screen(_load(network), **options)
    summary, good = security_summary(verdict), verdict.attrs["secure"]
    conclude(verdict, summary, output, as_json=as_json, quiet=quiet, good=good)


def _load(source: str) -> Any:
    """With PyPSA offline, and quiet but for its warnings."""
    with reading(path := as_path(source)):
        path.stat()
    # PyPSA would otherwise have the root logger print every step.
    logging.basicConfig(level=logging.WARNING, format="%(name)s: %(message)s")
    pypsa = require("pypsa", "pypsa")
    offline = "general.allow_network_requests", False, "api.legacy_string_dtype", True
    click.get_current_context().with_resource(pypsa.option_context(*offline))
    try:
        n = pypsa.Network(path.resolve())
    except Exception as error:  # PyPSA lets through whatever pandas or netCDF raise.
        raise InputError(f"PyPSA cannot read it: {error}", source) from error
    if n.buses.empty:
        raise InputError("has no bus; expected a PyPSA network", source)
    return n


def _prepare(path: str | None, inputs: list[str | None]) -> None:
    if path is not None and not path.lower().endswith(".nc"):
        raise InputError("expected a name that ends in .nc", path)
    prepare_output(path, inputs)
