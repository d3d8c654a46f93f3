import re
import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import linscuc
from linscuc._cli.summary import solution_summary
from linscuc._report.layout import places
from linscuc._studies.stack import stack
from tests.results.systems import ODD_LINE, enlarged, infeasible, solved, strained

PHONE = {"width": 360, "height": 740}
LIGHT_LOAD = [[0, 0, 0], [50, 90, 100], [0, 0, 0]]
HOSTILE = "</script><a href='x'>%{y}</a>"


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None:
        pytest.skip("chromium is not on PATH")
    playwright = pytest.importorskip("playwright.sync_api")
    flags = ["--disable-gpu", "--disable-quic", "--disable-background-networking"]
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=chromium, args=flags)
        yield browser
        browser.close()


@pytest.fixture
def show(browser, tmp_path):
    """Open a report offline on a phone; afterwards, see that it fitted, ran and fetched nothing."""
    context = browser.new_context(offline=True, viewport=PHONE)
    page, path, fetched, errors = context.new_page(), tmp_path / "report.html", [], []
    page.on("request", lambda request: fetched.append(request.url))
    page.on("pageerror", lambda error: errors.append(error))
    page.on("console", lambda message: message.type == "error" and errors.append(message.text))
    page.set_default_timeout(300_000)

    def show(solution):
        linscuc.report(solution, path)
        page.goto(path.as_uri())
        page.wait_for_selector("body[data-drawn]")
        return page

    yield show
    assert not errors
    assert {url for url in fetched if not url.startswith("data:")} == {path.as_uri()}
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]
    boxes = "[...document.querySelectorAll('.scroll')]"
    assert page.evaluate(f"{boxes}.every(box => box.scrollWidth <= box.clientWidth)")
    context.close()


@pytest.fixture
def words(tmp_path):
    """The text of a report, for what needs no browser."""

    def words(solution):
        linscuc.report(solution, tmp_path / "words.html")
        html = (tmp_path / "words.html").read_text(encoding="utf-8")
        body = re.sub(r"<(script|style).*?</\1>", "", html, flags=re.DOTALL)
        return " ".join(re.sub(r"<[^>]*>", " ", body).split())

    return words


@pytest.fixture(scope="module")
def solution():
    ds = strained(carrier=["煤", HOSTILE])
    return solved(ds.assign_attrs(name=f"华北 {HOSTILE}", currency="€"))


@pytest.fixture(scope="module")
def calm():
    return solved(strained(load=LIGHT_LOAD, carrier=["煤", HOSTILE]))


@pytest.fixture(scope="module")
def study(solution, calm):
    names = pd.Index(["calm", "<b>cold</b>", "dead"])
    return stack([calm, solution, linscuc.solve(infeasible())], names, np.array([0.5, 0.5, 0]))


@pytest.fixture(scope="module")
def simulation():
    days = pd.date_range("2025-01-01", periods=3, freq="h")
    return linscuc.simulate(strained(time=days), day_length=2, look_ahead=0, method="full")


def section(page, title):
    return page.locator("section", has=page.get_by_role("heading", name=title))


def rows(part):
    return part.locator("tbody tr").evaluate_all(
        "rows => rows.map(row => [...row.cells].map(cell => cell.textContent))"
    )


def traces(part):
    """What plotly has drawn, by name."""
    data = part.locator(".plot").evaluate("plot => plot.data")
    return {trace.get("name"): trace for trace in data}


def choose(page, period, outage):
    page.locator("input[type=range]").fill(str(period))
    (value,) = page.locator("select").select_option(label=outage)
    page.wait_for_selector(f"[data-shown='{period} {value}']")


def megawatts_on_hover(page):
    """By line: the flow that its hover gives."""
    found = (
        re.match(r"<b>(.*?)</b>.*?<br>([\d,.]*)", text).groups()
        for text in traces(page.locator(".map"))["lines"]["hovertext"]
    )
    return pd.Series({name: float(mw.replace(",", "") or 0) for name, mw in found})


def test_the_verdict_comes_first_and_names_stay_text(show, solution):
    page = show(solution)
    assert page.inner_text("h1") == "Not secure: limits are exceeded, and load is shed"
    header = page.inner_text("header")
    assert f"华北 {HOSTILE}" in header
    assert "2 outages studied, 1 skipped; 3 lines with limits" in header
    cost = f"{solution.attrs['objective']:,.0f} €"
    assert page.locator(".value").all_inner_texts() == [cost, "0.000%", "No", "30.0 MWh"]
    cards = page.locator(".cards").bounding_box()
    assert cards["y"] + cards["height"] < PHONE["height"]
    assert "spur out" in section(page, "Outages not studied").inner_text()
    assert ODD_LINE in section(page, "Overloaded lines").inner_text()

    dispatch = section(page, "Dispatch")
    legend = dispatch.locator(".legendtext").all_text_contents()
    assert legend == ["煤", HOSTILE, "Load shed", "Load"]
    assert traces(dispatch)["煤"]["y"] == [80, 100, 100, 100]
    dispatch.locator(".nsewdrag").hover(force=True)
    dispatch.locator(".hoverlayer").get_by_text(HOSTILE).wait_for()
    choose(page, 2, "spur out")
    assert "cannot be studied" in page.inner_text(".map [role=status]")
    choose(page, 2, "east out")
    assert rows(page.locator(".map"))[0] == [ODD_LINE, "east out", "100.0", "125.0%"]
    assert len(traces(page.locator(".map"))["Overloaded"]["x"]) == 4
    assert page.locator("td *, option *, img, a").count() == 0

    units = section(page, "Units")
    assert [row[0] for row in rows(units)] == list(solution["generator"].values)
    for order in ("煤", HOSTILE), (HOSTILE, "煤"):
        units.get_by_role("button", name="Capacity, MW").click()
        assert tuple(row[1] for row in rows(units)) == order


def test_the_map_shows_the_flows_and_prices_of_the_period_and_outage_chosen(show):
    ds = linscuc.examples.generate(24, 6, seed=2).drop_vars(["bus_x", "bus_y"])
    ds = linscuc.n_minus_1(ds, generators=True)[0]
    out = ds["line"].isin(ds["outage_line"][3]) & (ds["time"] == 4)
    ds = ds.assign(line_active=~out)
    solution = linscuc.solve(ds, gap=0.05)
    page = show(solution)

    def flows_without(period, lost):
        """From the check, on the network without that line."""
        now = ds.isel(time=[period]).drop_dims("contingency").drop_sel(line=lost)
        decisions = solution[["commitment", "production", "shed"]].isel(time=[period])
        return abs(linscuc.check(now, decisions).flow).squeeze().to_series()

    lost = str(ds["contingency"].values[0])
    for period, outage in [(1, "Nothing out"), (5, lost), (4, lost)]:
        choose(page, period, outage)
        assert page.inner_text("output") == str(period)
        expected, shown = flows_without(period, [lost] * (outage == lost)), megawatts_on_hover(page)
        np.testing.assert_allclose(shown, expected.reindex(shown.index, fill_value=0), atol=0.061)
        buses = traces(page.locator(".map"))["buses"]["marker"]["color"]
        np.testing.assert_allclose(buses, solution["price"][:, period], atol=0.0051)
    assert len(traces(page.locator(".map"))["Out"]["x"]) == 2 * 4

    choose(page, 5, "The worst for each line")
    after = abs(linscuc.outage_flows(ds, solution, time=5)) / ds["emergency_limit"]
    worst = np.maximum(after.max("contingency"), abs(solution["flow"][:, 5]) / ds["normal_limit"])
    listed = rows(page.locator(".map"))
    shares = [float(row[3].rstrip("%")) / 100 for row in listed]
    np.testing.assert_allclose(shares, np.sort(worst)[::-1][:12], atol=6e-4)
    line, outage, *_ = listed[0]
    assert float(after.sel(line=line, contingency=outage)) == pytest.approx(shares[0], abs=6e-4)


def test_a_study_names_its_troubled_scenarios(show, study):
    page = show(study)
    headline = "Of 3 scenarios: 1 without a schedule, 1 not secure, 1 shedding load"
    assert page.inner_text("h1") == headline
    assert "dead" in section(page, "without a schedule").inner_text()
    assert "<b>cold</b>" in section(page, "Overloaded lines").inner_text()
    assert "100.00" in section(page, "Binding limits").inner_text()
    assert section(page, "worst scenario: <b>cold</b>").locator("select").is_visible()
    cost = section(page, "Cost by scenario")
    assert cost.locator(".xtick").all_text_contents() == ["<b>cold</b>", "calm"]
    assert traces(cost)["Expected"]["y"][0] == pytest.approx(study.attrs["expected_objective"])
    assert traces(section(page, "Energy by scenario"))["煤"]["y"] == [210, 280]


def test_a_year_is_shown_by_month_and_says_what_it_thinned(show, simulation, tmp_path):
    year = simulation.compute().isel(time=np.arange(8760) % 3)
    year["time"] = pd.date_range("2025-01-01", periods=8760, freq="h")
    page = show(year)
    assert (tmp_path / "report.html").stat().st_size < 15e6
    months = rows(section(page, "Totals by month"))
    assert [row[0] for row in months] == [f"2025-{month:02}" for month in range(1, 13)]
    # January has 248 runs of the three hours, each with 420 MWh of load, 30 shed and 80 over.
    assert [months[0][2], *months[0][-2:]] == [f"{248 * mwh:,}" for mwh in (420, 30, 80)]
    assert "The slider has 399 of 8,760 periods" in page.inner_text(".map")
    assert "mean of 11 periods" in section(page, "Commitment").inner_text()
    assert pd.Timestamp(page.inner_text("output")).hour % 3 == 2  # the hour that sheds load
    dispatch = section(page, "Dispatch")
    assert traces(dispatch)["Load"]["y"] == pytest.approx([140] * 366)
    zoom = "plot => Plotly.relayout(plot, {'xaxis.range': ['2025-03-01', '2025-03-03']})"
    dispatch.locator(".plot").evaluate(zoom)
    dispatch.get_by_text("Each step is the mean of 24 periods").wait_for(state="hidden")
    assert traces(dispatch)["Load"]["y"][:4] == [90, 150, 180, 90]


def test_long_tables_are_folded_and_a_selection_has_no_map(show, solution):
    page = show(enlarged(solution, generator=4000, bus=3000, line=6000))
    assert "4,000 units" in page.inner_text("header")
    assert "There is no map" in section(page, "Network").inner_text()
    overloads = section(page, "Overloaded lines")
    assert overloads.locator("tbody tr:visible").count() == 10
    overloads.get_by_text("990 more").click()
    assert overloads.locator("tbody tr:visible").count() == 1000
    assert "The other 3,000" in overloads.inner_text()


def test_an_infeasible_instance_shows_why(show):
    page = show(linscuc.solve(infeasible()))
    assert page.inner_text("h1").startswith("Infeasible")
    assert "stubborn" in section(page, "Rules in conflict").inner_text()


def test_a_secure_schedule_shows_what_binds(words, calm):
    text = words(calm)
    assert "Secure, with all load served" in text
    assert re.search("Binding limits .* 40.00 .*Most loaded lines", text)
    assert "Overloaded lines" not in text


def test_with_no_limits_no_page_says_secure(words):
    solution = solved(strained(load=LIGHT_LOAD).drop_vars(["normal_limit", "emergency_limit"]))
    for result in (solution, stack([solution] * 2, pd.Index([1, 2]), np.array([0.5, 0.5]))):
        text = words(result)
        assert "flows not examined, as no line has a limit" in text
        assert "secure" not in text.lower()


def test_a_missed_budget_and_over_generation_are_told_with_the_verdict(words):
    ds = linscuc.make_instance(
        **{"generator": ["g"], "p_min": [60], "p_max": [100], "must_run": [True]},
        **{"time": ["night", "day"], "load": [50, 80], "surplus_penalty": 5},
        **{"budget": ["CO2"], "budget_weight": 0.5, "budget_max": 30, "budget_penalty": 2},
    )
    solution = solved(ds)
    study = stack([solution, linscuc.solve(infeasible())], pd.Index([1, 2]), np.array([1, 0]))
    opening = words(solution).partition("Dispatch")[0]
    for text in (opening, words(study), solution_summary(solution).text):
        assert "10.0 MWh of over-generation" in text and "CO2 is missed by 40" in text


def test_a_short_simulation_is_shown_by_day(words, simulation):
    text = words(simulation)
    assert "2 of 2 days optimal" in text and "Totals by day 1" in text
    assert "There is no map" not in text


def test_one_scenario_of_a_study_has_its_own_verdict_and_map(words, study):
    text = words(study.sel(scenario="calm"))
    assert "Secure, with all load served" in text and "The worst for each line" in text
    assert "Infeasible" in words(study.sel(scenario="dead"))


def test_a_schedule_from_json_claims_no_verdict(words, solution, tmp_path):
    linscuc.write(solution, tmp_path / "solution.json")
    text = words(linscuc.read(tmp_path / "solution.json"))
    assert "not been judged" in text and "Dispatch" in text


def test_a_computed_layout_draws_a_ring_as_a_ring_and_keeps_islands_apart():
    ring = np.arange(12)
    place, computed = places(np.full(14, np.nan, complex), ring, np.roll(ring, 1))
    radius = np.abs(place[:12] - place[:12].mean())
    assert computed and radius.max() < 1.25 * radius.min()
    assert np.sort(np.abs(place[:, None] - place), axis=1)[:, 1].min() > 0.5


def test_a_bus_without_coordinates_stands_beside_its_neighbour():
    place, computed = places(np.array([0, 10 + 5j, np.nan]), np.array([0, 1]), np.array([1, 2]))
    assert not computed and place[1] == 10 + 5j and 0 < abs(place[2] - place[1]) < 1


def test_what_is_no_result_is_refused_and_nothing_is_written(tmp_path):
    for wrong in (strained(), xr.Dataset(), "solution.nc"):
        with pytest.raises(linscuc.InputError, match="a report needs a solution"):
            linscuc.report(wrong, tmp_path / "report.html")
    assert not list(tmp_path.iterdir())
