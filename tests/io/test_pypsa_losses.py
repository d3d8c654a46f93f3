"""Losses and optimised phase shifts, beside PyPSA's own."""

import numpy as np
import pandas as pd
import pytest

import linscuc
from linscuc import InputError, InputWarning

pypsa = pytest.importorskip("pypsa")
pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")

QUIET = {"io_api": "direct", "solver_options": {"output_flag": False}}
LINES = ["ab", "bc", "cd", "da"]


def network(seed):
    """A congested ring. Of its two chords, one has a shifter to set and one a fixed shift."""
    rng = np.random.default_rng(seed)
    n = pypsa.Network()
    n.set_snapshots(range(3))
    n.add("Bus", list("abcd"), v_nom=110.0)
    starts, ends = zip(*LINES, strict=True)
    x, r = rng.uniform(5, 20, 4), rng.uniform(1, 4, 4)
    n.add("Line", LINES, bus0=starts, bus1=ends, x=x, r=r, s_nom=60.0)
    n.add(
        "Transformer",
        ["ac", "bd"],
        bus0=["a", "b"],
        bus1=["c", "d"],
        x=0.1,
        r=0.01,
        s_nom=70.0,
        tap_ratio=1.05,
        phase_shift=[7.0, 0.5],
        phase_shift_min=[-2.0, 0.0],
        phase_shift_max=[1.0, 0.0],
    )
    load = pd.DataFrame(rng.uniform(20, 90, (3, 3)), columns=list("bcd"))
    n.add("Load", list("bcd"), bus=list("bcd"), p_set=load)
    cost = [10, *rng.uniform(30, 60, 3)]
    n.add("Generator", list("abcd"), bus=list("abcd"), p_nom=300.0, marginal_cost=cost)
    return n


def obeys_kirchhoff(n, out=()):
    """The written flows, losses, shifts and angles belong together."""
    angle, given = n.buses_t.v_ang, n.buses_t.p.copy()
    for static, found in ((n.lines, n.lines_t), (n.transformers, n.transformers_t)):
        for name, branch in static.iterrows():
            p0, p1 = found.p0[name], found.p1[name]
            shift = np.radians(found["phase_shift_opt"][name]) if "tap_ratio" in branch else 0
            flow = (angle[branch.bus0] - angle[branch.bus1] - shift) / branch.x_pu_eff
            flow[[t for line, t in out if line == name]] = 0
            np.testing.assert_allclose((p0 - p1) / 2, flow, atol=1e-6)
            given[branch.bus0] -= p0
            given[branch.bus1] -= p1
    np.testing.assert_allclose(given, 0, atol=1e-3)


@pytest.mark.parametrize(("seed", "secure"), [(0, False), (1, True)])
def test_the_optimum_with_a_shifter_is_pypsas(seed, secure):
    n = network(seed)
    outages = pd.MultiIndex.from_tuples([*(("Line", k) for k in LINES), ("Transformer", "ac")])
    ds = linscuc.from_pypsa(n, branch_outages=outages if secure else None)
    ours = linscuc.solve(ds, gap=0)
    if secure:
        status = n.optimize.optimize_security_constrained(branch_outages=outages, **QUIET)
    else:
        status = n.optimize(**QUIET)
    assert status == ("ok", "optimal")
    assert ours.attrs["objective"] == pytest.approx(n.objective, rel=1e-6)

    shift = linscuc.to_pypsa(ours, n).transformers_t.phase_shift_opt
    assert shift["ac"].between(-2 - 1e-9, 1 + 1e-9).all() and shift["ac"].abs().max() > 0.1
    assert shift["bd"].tolist() == pytest.approx([0.5] * 3)
    obeys_kirchhoff(n)


def test_losses_are_pypsas_and_are_written_back():
    n = network(3)
    solution = linscuc.solve(linscuc.from_pypsa(n, losses=True), gap=1e-5)
    n.calculate_dependent_values()
    for static in (n.lines, n.transformers):  # PyPSA's limit is on flow plus loss.
        static["s_max_pu"] = 1 + static.r_pu_eff * static.s_nom
    tangents = {"mode": "tangents", "segments": 5}
    assert n.optimize(transmission_losses=tangents, **QUIET) == ("ok", "optimal")
    assert n.objective <= solution.attrs["objective"] <= n.objective * 1.001

    linscuc.to_pypsa(solution, n)
    for static, found in ((n.lines, n.lines_t), (n.transformers, n.transformers_t)):
        lost = static.r_pu_eff * ((found.p0 - found.p1) / 2) ** 2
        np.testing.assert_allclose(found.p0 + found.p1, lost, atol=1e-9)
    obeys_kirchhoff(n)


def test_angles_pass_over_lines_that_are_out():
    ds = linscuc.from_pypsa(n := network(0), losses=True)
    out = [("ab", 1), ("cd", 2), ("da", 2), ("bd", 2)]  # Bus d is then an island.
    active = [[(line, t) not in out for t in range(3)] for line in ds.indexes["line"]]
    linscuc.to_pypsa(linscuc.solve(ds.assign(line_active=(("line", "time"), active))), n)
    obeys_kirchhoff(n, out)


def test_standard_types_in_a_network_and_its_files(tmp_path):
    n = network(0)
    kind = "243-AL1/39-ST1A 110.0"
    n.add(
        "Line", ["typed", "open"], bus0="a", bus1="c", type=kind, length=30.0, num_parallel=[2, 0]
    )
    n.add("Transformer", "standard", bus0="a", bus1="d", type="100 MVA 220/110 kV", tap_position=2)
    n.export_to_netcdf(tmp_path / "n.nc")
    n.export_to_csv_folder(tmp_path / "n")
    found = [
        linscuc.from_pypsa(each, losses=True) for each in (n, tmp_path / "n.nc", tmp_path / "n")
    ]
    n.calculate_dependent_values()
    theirs = pd.concat([n.lines.r_pu_eff, n.transformers.r_pu_eff]).replace(np.inf, 0)
    for ds in found:
        np.testing.assert_allclose(ds["loss_coefficient"].sel(line=theirs.index.tolist()), theirs)
        assert np.degrees(ds["phase_shift_min"].sel(line="ac")) == pytest.approx(-2)


def test_ranges_that_are_none():
    n = network(0)
    n.transformers.loc["ac", "phase_shift_min"] = 3.0
    with pytest.warns(InputWarning, match="'ac': phase_shift_min is above its maximum"):
        ds = linscuc.from_pypsa(n)
    assert "phase_shift_min" not in ds
    assert np.degrees(ds["phase_shift"].sel(line="ac")) == pytest.approx(7)
    n.transformers.loc["ac", "phase_shift_max"] = np.inf
    with pytest.raises(InputError, match="'ac': phase_shift_max is inf"):
        linscuc.from_pypsa(n)


def test_a_shift_on_a_line_has_no_place():
    ds = linscuc.from_pypsa(n := network(0))
    fixed = {f"phase_shift_{end}": 0.01 * (ds["line"] == "ab") for end in ("min", "max")}
    with pytest.warns(InputWarning, match="shifts the phase of a Line"):
        linscuc.to_pypsa(linscuc.solve(ds.assign(fixed)), n)
