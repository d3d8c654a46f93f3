"""`linscuc check`, `convert` and `report`: the commands that solve nothing."""

from __future__ import annotations

import sys

import click

from linscuc._cli.files import prepare_output, protect_inputs, read_kind
from linscuc._cli.options import json_option
from linscuc._cli.output import print_json, say


@click.command()
@click.argument("instance")
@click.argument("solution")
@json_option
def check(instance: str, solution: str, as_json: bool) -> None:
    """Judge a schedule against every rule of its instance.

    The cost and all flows are computed anew. SOLUTION may come from another program, as
    UnitCommitment.jl JSON.
    """
    import linscuc

    verdict = linscuc.check(read_kind(instance, "instance"), read_kind(solution, "solution"))
    if as_json:
        print_json(verdict.to_dict())
    else:
        say(verdict)
    sys.exit(0 if verdict.ok else 1)


@click.command()
@click.argument("source", metavar="IN")
@click.argument("target", metavar="OUT")
def convert(source: str, target: str) -> None:
    """Write an instance or a solution in another format.

    OUT ends in .nc for netCDF, or in .json or .json.gz for UnitCommitment.jl JSON.
    """
    import linscuc

    prepare_output(target, inputs=[source])
    linscuc.write(linscuc.read(source), target)


@click.command()
@click.argument("solution")
@click.option("-o", "--output", metavar="OUT.html", required=True, help="The page to write.")
def report(solution: str, output: str) -> None:
    """Write an HTML page on a solution or a study.

    The page is one file, and works offline.
    """
    import linscuc

    protect_inputs(output, [solution])
    linscuc.report(read_kind(solution, "solution", "study"), output)
