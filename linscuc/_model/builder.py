"""The problem statement."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import xarray as xr

from linscuc._model.balance import add_balance, add_bids, add_links, add_overflow, add_shedding
from linscuc._model.commitment import Timing, add_commitment
from linscuc._model.output import add_headroom, add_output
from linscuc._model.ramping import add_ramping
from linscuc._model.reserves import add_reserves
from linscuc._model.start_cost import add_start_cost
from linscuc._model.storage import add_storage
from linscuc._model.terms import Sheet


class Formulation(NamedTuple):
    sheet: Sheet
    timing: Timing
    segment_edges: np.ndarray
    spinning: np.ndarray


def formulate(ds: xr.Dataset) -> Formulation:
    """The model of a complete instance, but for its flow rows."""
    sheet = Sheet(ds)

    timing = add_commitment(sheet)
    add_start_cost(sheet, timing)
    segment_edges = add_output(sheet, timing)
    spinning = add_reserves(sheet)
    add_headroom(sheet, timing, spinning)
    add_ramping(sheet, timing, spinning)

    add_storage(sheet)
    add_bids(sheet)
    add_links(sheet)
    add_shedding(sheet)
    add_balance(sheet)
    add_overflow(sheet)

    sheet.minimise_costs()
    return Formulation(sheet, timing, segment_edges, spinning)
