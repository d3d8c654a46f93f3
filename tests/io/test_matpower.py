import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.io import savemat

import linscuc
from linscuc import InputError, InputWarning
from tests.io.damage import damaged

CASE = """function mpc = tiny
% A case with one of each trap; it's from Tromsø.
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
\t1\t3\t0\t0\t0\t0\t1\t1\t0\t230\t1\t1.1\t0.9;
\t2\t1\t90\t5\t2\t0\t1\t1\t0\t230\t1\t1.1\t0.9;
\t30\t1\t40\t5\t0\t0\t1\t1\t0\t230\t1\t1.1\t0.9;
\t4\t4\t0\t0\t0\t0\t1\t1\t0\t230\t1\t1.1\t0.9;
];
mpc.gen = [
\t1\t0\t0\tInf\t-Inf\t1\t100\t1\t200\t40;
\t2\t0\t0\t10\t-10\t1\t100\t0\t500\t0;
\t30\t0\t0\t10\t-10\t1\t100\t1\t100\t0;
\t4\t0\t0\t10\t-10\t1\t100\t1\t500\t0;
\t2\t0\t0\t10\t-10\t1\t100\t1\t0\t-20;
];
mpc.branch = [
\t1\t2\t0\t0.1\t0\t0\t0\t0\t0\t0\t1\t-360\t360;
\t2\t30\t0\t0.2\t0\t50\t60\t70\t1.25\t-3\t1\t0\t0;
\t1\t30\t0\t0.1\t0\t80\t0\t0\t0\t0\t1\t-30\t30;
\t1\t2\t0\t0\t0\t80\t0\t0\t0\t0\t0\t-360\t360;
\t1\t4\t0\t0.1\t0\t80\t0\t0\t0\t0\t1\t-360\t360;
];
mpc.gencost = [
\t2\t500\t50\t3\t0.01\t10\t100\t0\t0\t0;
\t2\t0\t0\t2\t1\t0\t0\t0\t0\t0;
\t1\t0\t0\t3\t0\t0\t50\t1000\t100\t2500;
\t2\t0\t0\t2\t1\t0\t0\t0\t0\t0;
\t2\t0\t0\t2\t15\t0\t0\t0\t0\t0;
];
mpc.dcline = [
\t1\t30\t1\t0\t0\t0\t0\t1\t1\t5\t25\t0\t0\t0\t0\t1\t0.02;
];
mpc.dclinecost = [2 0 0 2 0.5 0];
mpc.bus_name = {'a % b'; 'it''s }'; 'c'; 'd'};
"""


@pytest.fixture
def read(tmp_path):
    def read(content=CASE, encoding="utf-8", **options):
        path = tmp_path / "tiny.m"
        path.write_bytes(content.encode(encoding))
        return linscuc.from_matpower(path, **options)

    return read


def changed(old, new):
    assert old in CASE
    return CASE.replace(old, new, 1)


def test_the_network_follows_matpowers_dc_model(read):
    ds = read()
    assert ds.bus.values.tolist() == ["b1", "b2", "b30"]
    assert ds.line.values.tolist() == ["l1", "l2", "l3"]
    assert ds.susceptance.values == pytest.approx([1000, 400, 1000])
    assert ds.phase_shift.values == pytest.approx(np.radians([0, -3, 0]))
    assert ds.normal_limit.values.tolist() == [np.inf, 50, 80]
    assert ds.emergency_limit.values.tolist() == [np.inf, 70, 80]
    assert ds["load"].values.tolist() == [[0], [92], [41]]
    link = ds.sel(link="dc1")
    assert (link.link_min, link.link_efficiency, link.link_cost) == (5, 0.98, 0.5)


def test_both_cost_models(read):
    with pytest.warns(InputWarning, match=r"'g1': chords .* overstate it by up to 1\.8%"):
        ds = read(cost_segments=2)
    assert ds.generator.values.tolist() == ["g1", "g3", "g5"]
    assert ds.committable.values.tolist() == [True, True, False]
    first = ds.sel(generator="g1")
    assert (first.start_cost, first.stop_cost) == (500, 50)
    cost = first.no_load_cost + first.marginal_cost * first.curve_mw + first.curve_cost
    assert cost.values == pytest.approx([516, 1444, 2500])
    assert ds.curve_cost.sel(generator="g3").values.tolist() == [0, 1000, 2500]


def test_a_curve_bent_by_rounding_is_straightened_but_no_other(read):
    for points, end in (
        ("1 1000.0001 2 2000", 2),
        ("46.67 1094.42 100 2345", 100),
        ("33.33 781.67 100 2345", 100),
    ):
        ds = read(changed("50\t1000\t100\t2500", points))
        assert ds.curve_mw.sel(generator="g3").dropna("point").values.tolist() == [0, end]
    with pytest.raises(InputError, match=r"'g3'.*gencost.*convex"):
        read(changed("50\t1000", "50\t2000"))


def test_angle_limits_and_interfaces(read):
    even = read(changed("-30\t30", "-2\t2"))
    assert even.normal_limit.sel(line="l3") == pytest.approx(1000 * np.radians(2))
    assert even.emergency_limit.sel(line="l3") == 80
    ds = read(changed("-30\t30", "-2\t360") + "mpc.if.map = [7 -1; 7 3]; mpc.if.lims = [7 -5 9];")
    assert ds.interface.values.tolist() == ["angle l3", "if7"]
    assert ds.interface_weight.values.tolist() == [[0, 0, 1], [-1, 0, 1]]
    assert ds.interface_min.values == pytest.approx([-1000 * np.radians(2), -5])
    assert ds.interface_max.values.tolist() == [np.inf, 9]


def test_a_profile_scales_demand_but_not_losses(read, tmp_path):
    time = pd.date_range("2030-01-01", periods=2, freq="30min")
    (tmp_path / "profile.csv").write_text("hour;factor\n1;1\n2;0,5\n")
    for profile in ([1, 0.5], pd.Series([1, 0.5], time), tmp_path / "profile.csv"):
        assert read(load_profile=profile)["load"].values.tolist() == [[0, 0], [92, 47], [41, 21]]
    ds = read(load_profile=pd.DataFrame({"b2": [10.0, 20.0]}, time))
    assert ds["load"].values.tolist() == [[0, 0], [12, 22], [41, 41]]
    assert ds.indexes["time"].equals(time)


def test_unit_data_go_on_top_of_the_case(read):
    assert read(units={"min_up": 4}).min_up.values.tolist() == [4, 4, 4]
    units = pd.DataFrame({"p_max": [120, None], "marginal_cost": [None, 7]}, ["g1", "g3"])
    ds = read(units=units)
    assert ds.p_max.values.tolist() == [120, 100, 0]
    assert ds.marginal_cost.values.tolist() == [10, 7, 15]
    np.testing.assert_array_equal(ds.curve_mw.max("point"), [120, np.nan, np.nan])
    assert read(units={"ramp_up": [1, 2, 3, 4, 5]}).ramp_up.values.tolist() == [1, 3, 5]
    ds = read(units={"ramp": [1, 2, 3, 4, 5], "in_service": [1, 1, 0, 1, 1]})
    assert ds.ramp_down.to_series().to_dict() == {"g1": 1, "g5": 5}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"units": {"min_upp": 4}}, "did you mean 'min_up'"),
        ({"units": {"min_up": [1, 2, 3]}}, "all 5 rows"),
        ({"units": pd.DataFrame({"min_up": [1]}, ["g9"])}, "'g9' is no unit"),
        ({"load_profile": [1, np.nan]}, "gap"),
        ({"load_profile": []}, "no values"),
        ({"load_profile": pd.DataFrame({"b7": [1.0]})}, "'b7' is no bus"),
        ({"cost_segments": 0}, "cost_segments"),
    ],
)
def test_bad_options_are_refused(read, options, message):
    with pytest.raises(InputError, match=message):
        read(**options)


@pytest.mark.parametrize(
    "content",
    [
        CASE.replace("\n", "\r\n"),
        CASE.replace("\t", ", ").replace("\n, ", "\n"),
        CASE.replace(";\n\t", "; "),
        CASE.replace("mpc", "grid") + "end\n",
        changed("\t230", " ... base\n 230"),
        changed("mpc.bus =", "% mpc.bus = [9 9];\n%{\nmpc.gen = [];\n%}\nmpc.bus ="),
        changed("mpc.baseMVA", "mpc.baseMVA = 1; mpc.baseMVA"),
        changed("0.9;", "0.9; % see [1];"),
        changed("baseMVA = 100", "baseMVA = 300/3"),
        changed("\t90\t", "\t(4 + 5) * 10\t").replace("\t230", "\t12 / sqrt(3)"),
        changed("\t90\t", "\t-2^2 + 94\t"),
        changed("\t90\t", "\t9e4\t") + "mpc.bus(2, [PD QD]) = mpc.bus(2, PD:QD) ./ 1e3;",
        CASE + "[~, ~, ~, ~, A, B, C] = idx_bus; k = 2; mpc.bus(end, C) = k - 2;",
        CASE + "on = 0;\nif on\n for k = 1:2\n run(k);\n end\n mpc = 1;\nend\nend",
        changed(
            "= 100;", "= 1; if 1 == 2, stop(); elseif ~0, mpc.baseMVA = 100; else, stop(); end"
        ),
        CASE + "mpc.bus(:, QD) = tand(30); note = date(); mpc.bus_name = cellstr(note);",
        changed("\t230", "\tkV").replace("\t1\t2\t0\t0\t0\t80", "\t1\t9\t0\tNaN\t0\t80"),
    ],
    ids=lambda content: "",
)
def test_other_ways_to_write_the_same_case(read, content):
    xr.testing.assert_identical(read(content), read())


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252", "cp850"])
def test_encodings(read, encoding):
    xr.testing.assert_identical(read(encoding=encoding), read())


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CASE + "mpc.bus(:, 3) = rand(4, 1);", r"line 37: 'mpc.bus\(:, 3\).* is code"),
        (CASE + "k = scale(); mpc.bus(:, PD) = k * mpc.bus(:, PD);", "is code"),
        (CASE + "mpc.bus(:, QD) = q(); mpc.bus(:, PD) = mpc.bus(:, QD);", "row 1, PD: NaN"),
        (CASE + "mpc.bus(:, QD) = [];", "is code"),
        (CASE + "mpc.bus(mpc.bus(:, PD) > -1, PD) = 0;", "is code"),
        (CASE + "mpc.bus(9, PD) = 0;", "is code"),
        (CASE + "mpc.bus(2, PD) = 2^3^2;", "is code"),
        (CASE + "x = evalc('mpc.baseMVA = 1');", "is code"),
        (CASE + "if nargin\nmpc.baseMVA = 1;\nend", "'if nargin' is code"),
        (CASE + "for k = 1:2\nmpc.baseMVA = k;\nend", "is code"),
        (CASE + "if 0\nmpc.baseMVA = 1;", "no 'end'"),
        (changed("\tInf\t-Inf", "\tzeros(1, 2)\t0"), "row 1, QMAX"),
        (changed("mpc.dcline =", "mpc.dclines ="), "did you mean 'dcline'"),
        (CASE + "mpc = scale_load(2, mpc);", "is code"),
        (changed("0.9;\n];", "0.9;\n] * 2;"), "is code"),
        (changed("0.9;\n];", "0.9;\n]';"), "is code"),
        (changed("mpc.dcline", "return\nmpc.dcline"), "is code"),
        (changed("\t90\t", "\t9*x\t"), r"mpc.bus, row 2, PD: '9\*x' is not a number"),
        (changed("\t50\t60", "\tNaN\t60"), "row 2, RATE_A"),
        (changed("\t90\t", "\t"), "row 2: 12 values, but row 1 has 13"),
        (CASE[: CASE.index("\t1\t30\t0\t0.1")], "cut short"),
        (CASE[: CASE.index("mpc.branch")], "mpc.branch is missing"),
        (CASE[: CASE.index("mpc.gencost")], "give every unit a marginal_cost"),
        (CASE + "mpc.reserves.req = [60];", "mpc.reserves.req is not modelled"),
        (changed("'2'", "'3'"), "mpc.version"),
        (changed("\t2\t30\t0\t0.2", "\t2\t31\t0\t0.2"), "row 2, T_BUS: 31 is no bus"),
        (changed("\t30\t1\t40", "\t2\t1\t40"), "row 3, BUS_I: 2 is a duplicate"),
        (changed("500\t50\t3", "500\t50\t9"), "row 1, NCOST"),
        (changed("200\t40", "20\t40"), "'g1'.*PMIN.*PMAX"),
        (changed("0.5 0]", "0.5 3]"), "mpc.dclinecost, row 1"),
    ],
    ids=lambda value: value if len(value) < 60 else "",
)
def test_bad_files_are_refused(read, content, message):
    with pytest.raises(InputError, match=f"(?s)tiny.m.*{message}"):
        read(content)


def test_load_at_an_isolated_bus_is_named(read):
    with pytest.warns(InputWarning, match=r"7 MW .*\('b4'\)"):
        read(changed("\t4\t4\t0", "\t4\t4\t7"))


@pytest.mark.filterwarnings("ignore::linscuc.InputWarning")
def test_a_damaged_file_is_read_or_refused_but_never_crashes(read):
    rng, refused = np.random.default_rng(0), 0
    for _ in range(60):
        try:
            read(damaged(CASE, rng))
        except InputError:
            refused += 1
    assert refused > 20


@pytest.mark.parametrize("limits", ["1 -5 5; 1 -90 90", "1 -5 5; 2 -5 5"])
def test_each_interface_has_branches_and_one_row_of_limits(read, limits):
    with pytest.raises(InputError, match=r"mpc\.if\.lims, row 2"):
        read(CASE + f"mpc.if.map = [1 1]; mpc.if.lims = [{limits}];")


def test_a_factor_may_be_per_unit(read):
    ds = read(load_profile={"factor (p.u.)": [0.5, 1]})
    assert ds["load"].sel(bus="b2").values.tolist() == [47, 92]


def triangle(p_max=200.0, load=100.0, reactance=0.1):
    """A cheap unit at bus 1, a dear one and the load at bus 3, and 30 MW allowed from 2 to 3."""
    ends = [(1, 2, reactance, 0), (2, 3, 0.1, 30), (1, 3, 0.1, 0)]
    return {
        "baseMVA": 100.0,
        "bus": [[1, 3, 0, 0, 0], [2, 1, 0, 0, 0], [3, 1, load, 0, 0]],
        "gen": [[bus, 0, 0, 0, 0, 1, 100, 1, most, 0] for bus, most in ((1, 200), (3, p_max))],
        "branch": [[a, b, 0, x, 0, rate, 0, 0, 0, 0, 1] for a, b, x, rate in ends],
        "gencost": [[2, 0, 0, 2, 10, 0], [2, 0, 0, 2, 50, 0]],
    }


def as_text(fields):
    rows = {name: str(value).replace("], [", "; ").strip("[]") for name, value in fields.items()}
    return "".join(f"mpc.{name} = [{text}];\n" for name, text in rows.items())


def test_an_infinite_bound_is_one_that_the_load_cannot_reach(read):
    with pytest.warns(InputWarning, match="'g2': an infinite PMAX"):
        ds = read(as_text(triangle(p_max=np.inf)))
    assert ds.p_max.values.tolist() == [200, 100]
    assert linscuc.solve(ds, gap=0).objective == pytest.approx(1400)


def quadratic(load, p_max, *costs):
    return as_text(
        triangle(load=load)
        | {
            "gen": [[3, 0, 0, 0, 0, 1, 100, 1, p_max, 0]] * len(costs),
            "gencost": [[2, 0, 0, 3, *terms] for terms in costs],
        }
    )


def test_chords_are_short_where_units_can_run(read):
    with pytest.warns(InputWarning, match=r"overstate it by up to 0\.\d+%; the marginal cost"):
        ds = read(quadratic(240, 2000, (0.1, 4, 0), (0.1, 8, 0)))
    exact = 0.1 * 130**2 + 4 * 130 + 0.1 * 110**2 + 8 * 110
    assert exact <= linscuc.solve(ds, gap=0).objective <= 1.002 * exact


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("square", "points"), [(0.001, 9), (0.03, 28)])
def test_with_no_warning_chords_are_within_the_tolerance(read, square, points):
    unit = read(quadratic(300, 200, (square, 20, 0))).isel(generator=0)
    mw, cost = unit.curve_mw.values, unit.curve_cost.values
    p = np.linspace(20, 200, 1000)
    assert len(mw) == points
    assert np.interp(p, mw, cost) + 20 * p == pytest.approx(square * p**2 + 20 * p, rel=1e-3)
    slope = (np.diff(cost) / np.diff(mw))[np.searchsorted(mw, p) - 1]
    assert slope + 20 == pytest.approx(2 * square * p + 20, rel=1e-2)


def test_columns_that_are_not_read_are_recorded(read):
    fields = triangle()
    fields["gen"] = [[*row, *[0] * 6, 5, *[0] * 8, 1] for row in fields["gen"]]
    assert read(as_text(fields)).attrs["ignored_columns"] == "mpc.gen: RAMP_AGC, column 26"


def test_columns_are_rescaled(read):
    rescale = "mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) / 1e3;"
    xr.testing.assert_identical(
        read(as_text(triangle(load=1e5)) + rescale), read(as_text(triangle()))
    )


def test_a_branch_with_no_reactance_joins_its_buses_and_can_be_lost(read):
    ds = read(as_text(triangle(reactance=0)))
    assert linscuc.solve(ds, gap=0).objective == pytest.approx(2600)
    secure, left_out = linscuc.n_minus_1(ds)
    assert not len(left_out)
    assert linscuc.solve(secure, gap=0).objective == pytest.approx(30 * 10 + 70 * 50)


@pytest.mark.parametrize("nested", [True, False])
def test_a_binary_case(read, tmp_path, nested):
    fields = triangle() | {"version": "2", "genfuel": np.array([["coal"], ["ng"]], object)}
    fields |= {"branch": np.array(fields["branch"], complex), "bus_dc": np.zeros((0, 11))}
    path = tmp_path / "case.mat"
    savemat(path, {"mpc": fields} if nested else fields, do_compression=nested)
    ds = linscuc.read(path)
    assert ds.carrier.values.tolist() == ["coal", "ng"]
    xr.testing.assert_identical(ds, read(as_text(triangle()) + "mpc.genfuel = {'coal'; 'ng'};"))
    path.write_bytes(path.read_bytes()[:-40])
    with pytest.raises(InputError, match="damaged or cut short"):
        linscuc.from_matpower(path)


def test_a_binary_file_is_capped_by_its_unpacked_size(tmp_path, monkeypatch):
    monkeypatch.setattr("linscuc._io.matpower.binary.MAX_FILE_BYTES", 10**5)
    savemat(tmp_path / "case.mat", {"mpc": {"bus": np.zeros((10**4, 13))}}, do_compression=True)
    with pytest.raises(InputError, match="unpacks to more"):
        linscuc.from_matpower(tmp_path / "case.mat")


def test_areas_become_zones_and_what_is_ignored_is_recorded(read):
    with pytest.warns(InputWarning, match=r"ignored mpc\.bus_xy"):
        ds = read(CASE + "mpc.bus(3, BUS_AREA) = 7; mpc.bus_xy = [1 2; 3 4];")
    assert ds.zone.values.tolist() == ["1", "1", "7"]
    assert ds.attrs["ignored_columns"] == "mpc.bus_xy"
