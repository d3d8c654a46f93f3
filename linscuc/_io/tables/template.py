"""The example that `linscuc template` writes: three buses in a ring, for one morning."""

from __future__ import annotations

import pandas as pd
import xarray as xr

from linscuc._instance.construct import make_instance


def template_instance() -> xr.Dataset:
    return make_instance(
        time=pd.date_range("2030-01-14 05:00", periods=6, freq="h"),
        bus=["north", "east", "south"],
        load={"east": [60, 80, 110, 130, 120, 110], "south": [120, 150, 200, 240, 230, 210]},
        generator=["coal", "gas", "peaker", "wind"],
        generator_bus=["north", "east", "south", "north"],
        carrier=["coal", "gas", "oil", "wind"],
        p_max=[300, 150, 120, [90, 80, 60, 40, 50, 70]],
        p_min=[80, 40, 10, 0],
        committable=[True, True, True, False],
        marginal_cost=[25, 55, 120, 0],
        no_load_cost=[400, 200, 50, 0],
        start_cost=[5000, 1500, 200, 0],
        min_up=[6, 2, 1, 0],
        min_down=[4, 2, 1, 0],
        ramp_up=[120, 150, 120, 90],
        ramp_down=[120, 150, 120, 90],
        initial_status=[12, -8, -8, 12],
        line=["north-east", "east-south", "north-south"],
        line_from=["north", "east", "north"],
        line_to=["east", "south", "south"],
        susceptance=[1000, 1000, 500],
        normal_limit=[200, 180, 180],
        emergency_limit=[240, 210, 210],
    )
