"""The problem statement."""

from __future__ import annotations

from typing import NamedTuple

import linopy
import numpy as np
import xarray as xr

from linscuc._model.balance import (
    add_balance,
    add_bids,
    add_links,
    add_overflow,
    add_shedding,
    add_surplus,
)
from linscuc._model.budgets import BUDGETS_LEFT, add_budgets
from linscuc._model.commitment import STATUS, Timing, add_commitment
from linscuc._model.daily_starts import STARTS_OF_THE_DAY, add_daily_starts
from linscuc._model.lines import add_excess_losses, add_shifters
from linscuc._model.output import add_headroom, add_output
from linscuc._model.ramping import LAST_OUTPUT, add_ramping
from linscuc._model.reserves import add_reserves
from linscuc._model.size import require_memory
from linscuc._model.start_cost import add_start_cost
from linscuc._model.storage import LEVELS, add_storage
from linscuc._model.terms import Builder

# What windows, simulations and `advance` carry over.
STATES = (STATUS, LAST_OUTPUT, LEVELS, BUDGETS_LEFT, STARTS_OF_THE_DAY)


class Formulation(NamedTuple):
    builder: Builder
    timing: Timing
    segment_edges: np.ndarray
    spinning: np.ndarray
    island: np.ndarray


def formulate(ds: xr.Dataset, model: linopy.Model | None = None) -> Formulation:
    """The model of a complete instance, but for its flow rows."""
    require_memory(ds)
    builder = Builder(ds, model)

    timing = add_commitment(builder)
    add_start_cost(builder, timing)
    add_daily_starts(builder)
    segment_edges = add_output(builder, timing)
    add_storage(builder)
    spinning = add_reserves(builder)
    add_headroom(builder, timing, spinning)
    add_ramping(builder, timing, spinning)

    add_bids(builder)
    add_links(builder)
    add_shedding(builder)
    add_surplus(builder)
    add_shifters(builder)
    add_excess_losses(builder)
    island = add_balance(builder)
    add_overflow(builder)
    add_budgets(builder)

    builder.minimise_costs()
    return Formulation(builder, timing, segment_edges, spinning, island)
