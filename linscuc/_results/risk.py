"""The result of `adequacy` in words and tables, for the command line and the report."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd
import xarray as xr

_FIGURES = ("lole", "lole_error", "eens", "eens_error")
_STOPPED = {
    "relative_error": "; stopped at the relative error asked for",
    "interrupt": "; interrupted",
    "cluster": "; the cluster was lost",
}


def indices(figures: Mapping[Any, Any]) -> tuple[str, str]:
    """LOLE and EENS, each with two digits of its standard error."""

    def estimate(name: str, unit: str) -> str:
        value, error = figures[name], figures[f"{name}_error"]
        if not error > 1e-6 * value:
            return f"{value:,.6g} {unit}"
        digits = max(1 - math.floor(math.log10(error)), 0)
        return f"{value:,.{digits}f} ± {error:,.{digits}f} {unit}"

    return estimate("lole", "h"), estimate("eens", "MWh")


def sampling(risk: xr.Dataset) -> str:
    facts, hours = risk.attrs, float(risk["duration"].sum())
    years = f", each in {risk.sizes['scenario']:,} scenarios" if "scenario" in risk.dims else ""
    drawn = (
        f"{facts['samples']:,} of {hours:,.6g} h{years}; {facts['samples_with_loss']:,} lose load"
    )
    return drawn + _STOPPED.get(facts.get("stopped", ""), "")


def by_item(risk: xr.Dataset, dim: str) -> pd.DataFrame:
    """The figures of each zone or scenario."""
    figures = {name: risk[f"{dim}_{name}"].to_numpy() for name in _FIGURES}
    return pd.DataFrame({dim: risk.get_index(dim)} | figures)
