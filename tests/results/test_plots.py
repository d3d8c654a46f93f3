import io
import subprocess
import sys

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import linscuc
from tests.results.systems import ODD_UNIT, enlarged, infeasible, strained

PLOTS = ["dispatch", "commitment", "lines", "prices", "convergence"]


@pytest.fixture(scope="module")
def solution():
    return linscuc.solve(strained(), method="full", gap=0)


def legend(figure):
    return [text.get_text() for text in figure.axes[0].get_legend().get_texts()]


def top_of_stack(figure):
    return max(layer.get_paths()[0].vertices[:, 1].max() for layer in figure.axes[0].collections)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", PLOTS)
def test_each_plot_renders_odd_names_and_changes_no_setting(solution, name):
    before = matplotlib.rcParams.copy()
    figure = getattr(solution.scuc.plot, name)()
    assert isinstance(figure, Figure)
    assert figure._repr_png_().startswith(b"\x89PNG")
    assert dict.items(matplotlib.rcParams) == dict.items(before)


def test_plots_do_not_import_pyplot(solution, tmp_path):
    linscuc.write(solution, tmp_path / "s.nc")
    program = (
        "import sys, linscuc; plot = linscuc.read('s.nc').scuc.plot\n"
        f"for name in {PLOTS}: getattr(plot, name)()\n"
        "print('matplotlib.pyplot' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path) == b"False\n"


def test_the_stack_with_shed_load_reaches_the_load(solution):
    figure = solution.scuc.plot.dispatch()
    assert legend(figure)[0] == "coal"
    assert legend(figure)[-2:] == ["Load shed", "Load"]
    assert top_of_stack(figure) == pytest.approx(180)
    assert figure.axes[0].lines[0].get_ydata()[:3].tolist() == [90, 150, 180]


def test_units_can_be_grouped(solution):
    figure = solution.scuc.plot.dispatch(by={"coal": "thermal", ODD_UNIT: "thermal"})
    assert legend(figure) == ["thermal", "Load shed", "Load"]
    with pytest.raises(linscuc.InputError, match="no group for generator 'coal'"):
        solution.scuc.plot.dispatch(by={ODD_UNIT: "gas"})


def test_many_units_are_banded_by_cost_and_none_is_lost(solution):
    large = enlarged(solution, generator=4000).drop_vars("shed")
    figure = large.scuc.plot.dispatch()
    assert legend(figure) == [r"10 \$/MWh", r"50 \$/MWh", "Load"]
    assert top_of_stack(figure) == pytest.approx(2000 * 150)
    without_costs = large.drop_vars("production_cost").scuc.plot.dispatch()
    assert "3,991 others" in legend(without_costs)
    assert top_of_stack(without_costs) == pytest.approx(2000 * 150)


def test_charging_is_drawn_below_zero():
    ds = linscuc.make_instance(
        generator=["A", "B"],
        p_max=[100, 100],
        marginal_cost=[10, 50],
        load=[50, 130],
        storage=["battery"],
        level_max=30,
        charge_max=30,
        discharge_max=30,
    )
    figure = linscuc.solve(ds, method="full").scuc.plot.dispatch()
    assert {"Charge", "Discharge"} <= set(legend(figure))
    assert figure.axes[0].get_ylim()[0] <= -30


def test_of_many_units_those_that_switch_are_shown_and_the_rest_counted(solution):
    large = enlarged(solution, generator=40)
    on = np.array([[1, 1, 1]] * 30 + [[0, 0, 0]] * 7 + [[0, 1, 1]] * 3)
    ax = large.assign(commitment=(("generator", "time"), on)).scuc.plot.commitment().axes[0]
    assert "30 always on, 7 off" in ax.get_title("left")
    assert [t.get_text() for t in ax.get_yticklabels()] == [f"generator-{i}" for i in (37, 38, 39)]


def test_lines_name_their_worst_outage(solution):
    ax = solution.scuc.plot.lines(top=2).axes[0]
    assert {text.get_text() for text in ax.texts} == {
        "125.0% after east out",
        "125.0% after west out",
    }


@pytest.mark.parametrize(
    "times",
    [
        pd.date_range("2030-01-01", periods=3, freq="15min"),
        pd.to_datetime(["2030-10-27 02:00", "2030-10-27 02:30", "2030-10-27 02:15"]),
        ["night", "noon", "dusk"],
        [100, 101, 102],
    ],
)
def test_any_time_labels_and_any_order_of_dimensions(solution, times):
    figure = solution.assign_coords(time=times).transpose("time", ...).scuc.plot.dispatch()
    figure.savefig(io.BytesIO(), format="svg")
    assert top_of_stack(figure) == pytest.approx(180)
    assert any(tick.get_text() for tick in figure.axes[0].get_xticklabels())


def test_given_axes_are_drawn_on(solution):
    figure = Figure()
    ax = figure.subfigures(1, 2)[0].add_subplot()
    assert solution.scuc.plot.prices(ax=ax) is figure
    assert len(ax.lines) == 3


def test_what_cannot_be_plotted_is_refused_by_name(solution):
    for ds in (strained(), linscuc.solve(infeasible())):
        with pytest.raises(linscuc.InputError, match="no 'production'"):
            ds.scuc.plot.dispatch()
    with pytest.raises(linscuc.InputError, match="scenario"):
        solution.expand_dims(scenario=["a", "b"]).scuc.plot.dispatch()
    with pytest.raises(linscuc.InputError, match="select with a list"):
        solution.isel(time=0).scuc.plot.dispatch()
    with pytest.raises(linscuc.InputError, match="top is 0"):
        solution.scuc.plot.lines(top=0)
