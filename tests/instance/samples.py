"""Small instances shared by the tests of validation, windows and files."""

import numpy as np
import pytest

import linscuc


def minimal(**changes):
    variables = {
        "generator": ["coal", "gas"],
        "p_max": [100, 80],
        "marginal_cost": [20, 45],
        "load": [90, 150, 120],
    }
    return linscuc.make_instance(**variables | changes)


def every_feature():
    """Three buses in a ring and one beyond a link, with every kind of item."""
    return linscuc.make_instance(
        bus=["north", "south", "Zürich", "island"],
        generator=["coal", "gas", "wind"],
        line=["ns", "sz", "zn"],
        load={"south": [60, 110, 150, 80], "Zürich": [20, 30, 40, 20], "island": 5},
        generator_bus=["north", "south", "Zürich"],
        p_max=[160, 100, [30, 10, 0, 40]],
        p_min=[30, 10, 0],
        committable=[True, True, False],
        marginal_cost={"gas": 45},
        no_load_cost={"gas": 100},
        curve_mw={"coal": [30, 90, 160]},
        curve_cost={"coal": [700, 1900, 3650]},
        start_cost={"coal": [400, 900], "gas": 150},
        start_delay={"coal": [1, 4], "gas": 1},
        min_up=[3, 2, 0],
        min_down=[2, 1, 0],
        ramp_up={"coal": 60},
        initial_status={"coal": 2, "gas": -3},
        initial_power={"coal": 50},
        reserve_requirement={"fast": 5, "any": 15},
        reserve_kind=["spinning", "non-spinning"],
        reserve_parent={"fast": "any"},
        non_spinning_capacity={"gas": 20},
        line_from=["north", "south", "Zürich"],
        line_to=["south", "Zürich", "north"],
        susceptance=[10, 20, 10],
        normal_limit=[80, np.inf, np.inf],
        emergency_limit={"ns": 120},
        outage_line={"lose ns": "ns", "lose zn": ["zn"]},
        outage_generator={"lose gas": "gas"},
        interface_weight={"export": {"ns": 1, "zn": -1}},
        interface_max=150,
        link=["cable"],
        link_from="south",
        link_to="island",
        link_max=20,
        link_efficiency=0.875,
        bid_max={"smelter": 10},
        bid_bus="north",
        bid_price=30,
        level_max={"battery": 40},
        storage_bus="south",
        charge_max=10,
        discharge_max=10,
        initial_level=20,
        end_level_min=10,
    )


def faults_of(ds, **keywords):
    with pytest.raises(linscuc.InputError) as caught:
        linscuc.validate(ds, **keywords)
    return caught.value.faults


def edited(ds, name, value, **labels):
    """A copy of the complete form with one part of one variable changed."""
    complete = linscuc.validate(ds)
    variable = complete[name].copy(data=complete[name].values.copy())
    variable.loc[labels] = value
    return complete.assign({name: variable})
