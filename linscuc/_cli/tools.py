"""`linscuc check`, `convert`, `report` and `template`: the commands that solve nothing."""

from __future__ import annotations

import sys

import click

import linscuc
from linscuc._cli.files import prepare_output, protect_inputs, read_kind
from linscuc._cli.options import Reading, json_option, reading_options
from linscuc._cli.output import print_json, printable, say
from linscuc._io.files import as_path


@click.command()
@click.argument("instance")
@click.argument("solution")
@json_option
@reading_options
def check(instance: str, solution: str, as_json: bool, reading: Reading) -> None:
    """Judge a schedule against every rule of its instance.

    The cost and all flows are computed anew. SOLUTION may come from another program, as
    UnitCommitment.jl JSON.
    """
    ds = read_kind(reading(instance), "instance")
    verdict = linscuc.check(
        ds, read_kind(solution, "solution", *["study"] * ("scenario" in ds.dims))
    )
    if as_json:
        print_json(verdict.to_dict())
    else:
        say(verdict)
    sys.exit(0 if verdict.ok else 1)


@click.command()
@click.argument("source", metavar="IN")
@click.argument("target", metavar="OUT")
@reading_options
def convert(source: str, target: str, reading: Reading) -> None:
    """Write an instance or a solution in another format.

    OUT ends in .nc for netCDF, in .xlsx for a workbook, in .json or .json.gz for UnitCommitment.jl
    JSON, or in / for a folder of CSV tables.
    """
    prepare_output(target, inputs=[source])
    linscuc.write(reading(source).read(), target)


@click.command()
@click.argument("solution")
@click.option("-o", "--output", metavar="OUT.html", required=True, help="The page to write.")
def report(solution: str, output: str) -> None:
    """Write an HTML page on a solution, a study, a verdict or a result of adequacy.

    The page is one file, and works offline.
    """
    protect_inputs(output, [solution])
    linscuc.report(read_kind(solution, "solution", "study", "verdict", "adequacy"), output)


@click.command()
@click.argument("target", metavar="OUT.xlsx|FOLDER/")
def template(target: str) -> None:
    """Write a small filled example of the tables, to start your own from."""
    from linscuc._io.tables.template import template_instance

    prepare_output(target)
    if (path := as_path(target)).is_file() or (path / "summary.csv").exists():
        raise linscuc.InputError("exists, and may hold your data; choose another name", target)
    linscuc.write(template_instance(), target)
    say(f"Wrote {printable(target)}; try: linscuc solve {printable(target)} --n-1", err=True)
