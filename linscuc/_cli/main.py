"""The `linscuc` command: its subcommands, and how a fault becomes an exit code."""

from __future__ import annotations

import gc
import os
import sys
import warnings
from contextlib import suppress
from functools import partial
from typing import Any

import click

from linscuc._cli.adequacy import adequacy
from linscuc._cli.bench import bench
from linscuc._cli.foreign import screen, secure
from linscuc._cli.output import printable, say
from linscuc._cli.solve import example, redispatch, solve
from linscuc._cli.study import simulate, stochastic, study
from linscuc._cli.tools import check, convert, report, template
from linscuc._errors import InputError, SolverError


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            with warnings.catch_warnings():
                warnings.showwarning = partial(_show_warning, [])
                return super().invoke(ctx)
        except BrokenPipeError:
            raise
        # Any other exception is a bug of ours, and keeps its traceback.
        except (InputError, OSError, SolverError, MemoryError) as error:
            say(f"error: {str(error) or 'out of memory'}", err=True)
            ctx.exit(2 if isinstance(error, InputError | OSError) else 1)


def _show_warning(shown: list[str], message: Warning | str, *_where: Any, **_named: Any) -> None:
    # An instance is validated when read and again when used, then without its file's name.
    if not any(earlier.endswith(str(message)) for earlier in shown):
        shown.append(str(message))
        say(f"warning: {printable(message)}", err=True)


@click.group(
    "linscuc",
    cls=_Commands,
    commands=[
        *(solve, example, template, check, convert, report),
        *(study, stochastic, simulate, redispatch, adequacy, secure, screen, bench),
    ],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(package_name="linscuc", prog_name="linscuc")
def cli() -> None:
    """Security-constrained unit commitment.

    Exit codes: 0 a schedule or a passed check; 1 no schedule or a failed check; 2 bad input.
    """


def _reserve_standard_output() -> None:
    """Send what native code and child processes print to standard error instead."""
    ours = os.dup(1)
    os.dup2(2, 1)
    sys.stdout = os.fdopen(ours, "w", encoding=sys.stdout.encoding, errors="backslashreplace")


def _hide_unused_packages() -> None:
    """xarray imports dask to look for lazy arrays and a cluster; linopy, a client for its cloud."""
    names = ["distributed", "dask.array", "linopy.remote.oetc"]
    # dask itself can go only if xarray forgets that it has seen it.
    with suppress(ImportError, AttributeError):
        from xarray.namedarray.utils import module_available

        module_available.cache_clear()
        names.append("dask")
    for name in names:
        sys.modules.setdefault(name, None)  # type: ignore[arg-type]


def main() -> None:
    """Run as a process of its own, which lets us tune the interpreter."""
    if sys.stdout and sys.stderr:
        _reserve_standard_output()
    if sys.argv[1:2] in (["solve"], ["example"], ["convert"]):
        _hide_unused_packages()
    # Imports and JSON make millions of lasting objects, which the collector would walk often.
    gc.set_threshold(100_000)
    try:
        cli(prog_name="linscuc")
    finally:
        # Nor need it walk them at exit.
        gc.freeze()
