"""What a verdict on security rests on. With no limits or no outages, `secure` says little."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import xarray as xr

from linscuc._instance.outage_list import left_out


class Scope(NamedTuple):
    """What was examined. A count is None if an older solution does not tell it."""

    outages_studied: int = 0
    outages_skipped: int = 0
    limited_lines: int | None = 0
    # Those with a limit that holds after an outage.
    monitored_lines: int | None = 0
    limited_interfaces: int | None = 0
    ignored_columns: str = ""

    @classmethod
    def of(cls, ds: xr.Dataset, studied: np.ndarray) -> Scope:
        """Of a complete instance, and a flag for each contingency."""

        def limited(*names: str) -> int:
            finite = [np.isfinite(ds.variables[name].values).any(axis=1) for name in names]
            return int(np.any(finite, axis=0).sum())

        outages = int(studied.sum())
        return cls(
            outages_studied=outages,
            outages_skipped=len(studied) - outages + len(left_out(ds)),
            # Without an outage, an emergency limit limits nothing.
            limited_lines=limited("normal_limit", *["emergency_limit"] * bool(outages)),
            monitored_lines=limited("emergency_limit") if outages else 0,
            limited_interfaces=limited("interface_min", "interface_max"),
            ignored_columns=str(ds.attrs.get("ignored_columns", "")),
        )

    @property
    def has_limits(self) -> bool:
        return self.limited_lines != 0 or self.limited_interfaces != 0

    @property
    def caveat(self) -> str:
        """What to say, in place of "secure", of flows that exceed no limit; '' if they are."""
        if not self.has_limits:
            return "not examined, as no line has a limit"
        if not self.outages_studied:
            return "within limits, but no outage was studied"
        if self.monitored_lines == 0:
            return "within limits, but no line has a limit after an outage"
        return ""

    def __str__(self) -> str:
        outages = f"{count(self.outages_studied, 'outage')} studied"
        if self.outages_skipped:
            outages += f", {self.outages_skipped:,} skipped"
        if self.limited_lines is None:
            return f"{outages}; the number of lines with limits was not recorded"
        limits = count(self.limited_lines, "line")
        if self.limited_interfaces:
            limits += f" and {count(self.limited_interfaces, 'interface')}"
        return f"{outages}; {limits} with limits"


def count(number: int, noun: str) -> str:
    plural = f"{noun}es" if noun.endswith("s") else f"{noun}s"
    return f"{number:,} {noun if number == 1 else plural}"
