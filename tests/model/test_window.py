import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import linscuc
from linscuc._model.export import export
from linscuc._model.terms import Span
from linscuc._model.window import advance, window
from tests.instance.samples import every_feature, minimal
from tests.tiny import FEATURES, tiny

FULL = every_feature()
GT = ("generator", "time")
SCHEDULE = xr.Dataset(
    {
        "commitment": (GT, [[1, 1, 1], [0, 1, 1], [1, 1, 1]]),
        "production": (GT, [[50, 60, 70], [0, 10, 20], [30, 10, 0]]),
        "reserve": (("product", *GT), [[[5] * 3, [2] * 3, [0] * 3], [[9] * 3] * 3]),
        "level": (("storage", "time"), [[25, 30, 15]]),
    },
    {dim: FULL[dim] for dim in ("generator", "product", "storage")},
)


def test_all_state_is_carried():
    rest = advance(FULL.assign(duration=("time", [1, 0.5, 0.25, 1])), SCHEDULE)
    assert rest.time.values.tolist() == [3]
    assert rest.initial_status.values.tolist() == [3.75, 0.75, np.inf]
    assert rest.initial_power.values.tolist() == [70, 20, 0]
    assert rest.initial_reserve.values.tolist() == [5, 2, 0]
    assert rest.initial_level.values.tolist() == [15]


def test_time_off_adds_to_the_history():
    schedule = SCHEDULE.isel(time=[0, 1]).assign(commitment=(GT, [[0, 0], [0, 0], [1, 1]]))
    rest = advance(FULL, schedule)
    assert rest.initial_status.values.tolist() == [-2, -5, np.inf]
    assert rest.initial_power.values.tolist() == [0, 0, 10]


def test_two_steps_equal_one():
    halfway = advance(FULL, SCHEDULE.isel(time=[0, 1]))
    assert advance(halfway, SCHEDULE.isel(time=[2])).identical(advance(FULL, SCHEDULE))


def test_the_schedule_is_matched_by_label():
    shuffled = SCHEDULE.isel(generator=[2, 0, 1], product=[1, 0]).transpose("time", ...)
    assert advance(FULL, shuffled).identical(advance(FULL, SCHEDULE))
    with pytest.raises(linscuc.InputError, match="no generator 'gas'"):
        advance(FULL, SCHEDULE.drop_sel(generator="gas"))


@pytest.mark.parametrize("ds", [FULL, FULL.assign(cyclic=True)], ids=["plain", "cyclic"])
def test_compact_and_complete_forms_agree(ds):
    complete = linscuc.validate(ds)
    for cut in (lambda d: window(d, 0, 2), lambda d: advance(d, SCHEDULE)):
        assert linscuc.validate(cut(ds)).identical(cut(complete))


def test_the_end_level_binds_only_at_the_end():
    assert window(FULL, 0, 3).end_level_min == -np.inf
    assert window(FULL, 0, 99).end_level_min == 10


def test_a_cycle_is_opened_at_a_level_where_it_can_end():
    ds = FULL.assign(cyclic=True, initial_level=0)
    assert window(ds, 0, 4).cyclic
    first, rest = window(ds, 0, 2), advance(ds, SCHEDULE)
    assert not first.cyclic and not rest.cyclic
    assert (first.initial_level.item(), first.end_level_max.item()) == (10, np.inf)
    assert rest.end_level_min.item() == rest.end_level_max.item() == 10


def test_defaults_of_the_whole_horizon_are_kept():
    time = pd.to_datetime(["2030-01-01 12:00", "2030-01-01 12:15", "2030-01-01 13:00"])
    ds = linscuc.validate(window(minimal(time=time, p_max=[[1, 2, 3], 8]), 0, 1))
    assert ds.duration.values.tolist() == [0.25]
    assert ds.participation.values.tolist() == [3, 8]
    assert window(minimal().drop_vars("time"), 1, 3).time.values.tolist() == [1, 2]


def test_lazy_data_stays_lazy():
    def refuse(*args, **keywords):
        raise AssertionError("computed")

    lazy = FULL.assign(load=FULL["load"].chunk(time=1), p_max=FULL.p_max.chunk(time=1))
    lazy = window(lazy, 0, 4)  # reads p_max once, for the default participation
    with dask.config.set(scheduler=refuse):
        last = window(advance(lazy, SCHEDULE), 0, 1)
    assert last.p_max.chunks is not None
    assert last.compute().identical(window(advance(FULL, SCHEDULE), 0, 1))


def test_an_empty_window_is_refused():
    with pytest.raises(linscuc.InputError, match="none of 4 periods"):
        window(FULL, 4, 6)


def test_the_declared_spans_are_those_of_the_rows():
    matrix = export(linscuc.validate(tiny(0, list(FEATURES))))
    first, last = matrix.reach(np.arange(len(matrix.span)))
    assert (first == last)[matrix.span == Span.PERIOD].all()
    assert (last - first <= 1)[matrix.span == Span.RAMP].all()
    assert set(matrix.span) == set(Span)
