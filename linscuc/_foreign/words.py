"""A verdict in words and tables, for its message, the command line and the page alike."""

from __future__ import annotations

from typing import Any

import pandas as pd
import xarray as xr

from linscuc._instance.labels import listed
from linscuc._instance.scope import Scope, count

_NAMED_CAUSES = 5


def statement(verdict: xr.Dataset) -> tuple[str, list[str]]:
    """The headline and the remarks."""
    attrs, message = verdict.attrs, verdict.attrs["message"]
    remarks = [f"{message[0].upper()}{message[1:]}."] if message else []
    if "flow" not in verdict:
        return "Infeasible" if attrs["status"] == "infeasible" else "No solution", remarks
    scope = Scope(**{name: attrs[name] for name in Scope._fields if name in attrs})
    remarks.append(f"Examined: {scope}.")
    if len(skipped := verdict.indexes["contingency"][~verdict["outage_studied"].values]):
        remarks.append(f"Not studied in some or all snapshots: the outage of {listed(skipped)}.")
    if attrs["secure"]:
        return f"Flows {scope.caveat}" if scope.caveat else "Secure", remarks
    over = verdict["overflow"] > 0
    lines, cases = int(over.any(set(over.dims) - {"line"}).sum()), over.any("line")
    when = f"{int(cases.sum()):,} of {count(cases.size, 'snapshot')}"
    return f"Not secure: {count(lines, 'line')} overloaded in {when}", remarks


def listing(verdict: xr.Dataset, prefix: str, first: dict[str, Any]) -> pd.DataFrame:
    """These columns, and then the variables whose names have the prefix, without it."""
    names = [str(name) for name in verdict.data_vars if str(name).startswith(f"{prefix}_")]
    return pd.DataFrame(first | {name[len(prefix) + 1 :]: verdict[name].data for name in names})


def worst_lines(verdict: xr.Dataset) -> pd.DataFrame:
    """Each line at its highest loading, from the highest."""
    if "flow" not in verdict or not verdict.sizes["line"]:
        return pd.DataFrame(columns=["line", "loading", "overflow_mw"], dtype=float)
    mw = verdict["overflow"].max(set(verdict["overflow"].dims) - {"line"})
    first = {"line": verdict["line"].values, "loading": verdict["loading"], "overflow_mw": mw}
    return listing(verdict, "worst", first).sort_values("loading", ascending=False, kind="stable")


def finding(verdict: xr.Dataset) -> str:
    worst = worst_lines(verdict).head(1).to_dict("records")
    return "".join(
        f"branch {w['line']!r} is loaded to {w['loading']:.1%} {_when(w)}" for w in worst
    )


def causes(verdict: xr.Dataset) -> str:
    found = listing(verdict, "conflict", {})
    named = found.head(_NAMED_CAUSES).to_dict("records")
    words = [f"branch {one['item']!r} by {one['mw']:,.6g} MW {_when(one)}" for one in named]
    words += [f"and {len(found) - len(named):,} more"] * (len(found) > len(named))
    return f"these limits would have to be exceeded: {'; '.join(words)}"


def _when(one: dict[Any, Any]) -> str:
    outage = "with nothing out" if one["outage"] == "" else f"after the outage of {one['outage']!r}"
    within = [f" in {name} {one[name]}" for name in ("period", "scenario") if name in one]
    return f"{outage}, at {one['time']}{''.join(within)}"
