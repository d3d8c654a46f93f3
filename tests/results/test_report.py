import base64
import re
import zlib
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import linscuc
from linscuc._cli.summary import simulation_summary, solution_summary, study_summary
from linscuc._io.tables.template import template_instance
from linscuc._report import _page
from linscuc._report.blocks import Map, Table
from linscuc._report.layout import places
from linscuc._report.network import network_map
from linscuc._results.selection import as_solution
from linscuc._studies.stack import stack
from tests.results import browsers
from tests.results.systems import ODD_BUS, ODD_LINE, enlarged, infeasible, solved, strained

SMALL_PHONE = {"width": 360, "height": 740}
LIGHT_LOAD = [[0, 0, 0], [50, 90, 100], [0, 0, 0]]
HOSTILE = "</script><a href='x'>%{y}</a>"


@pytest.fixture(scope="module")
def chromium():
    with browsers.chromium() as reader:
        yield reader


@pytest.fixture(scope="module")
def firefox(tmp_path_factory):
    with browsers.firefox(tmp_path_factory.mktemp("profile")) as reader:
        yield reader


@pytest.fixture
def show(chromium, tmp_path):
    """Open a report offline on a phone; afterwards, see that it fitted, ran and fetched nothing."""
    page, path = chromium.page, tmp_path / "report.html"
    chromium.fetched.clear()

    def show(solution):
        linscuc.report(solution, path)
        page.set_viewport_size(SMALL_PHONE)
        return chromium.open(path).page

    yield show
    assert not chromium.errors
    assert {url for url in chromium.fetched if not url.startswith("data:")} == {path.as_uri()}
    assert page.evaluate("document.documentElement.scrollWidth") <= SMALL_PHONE["width"]
    boxes = "[...document.querySelectorAll('.scroll, .lines, .answer')]"
    assert page.evaluate(f"{boxes}.every(box => box.scrollWidth <= box.clientWidth)")
    page.set_viewport_size(browsers.PHONE)


@pytest.fixture(scope="module")
def template(tmp_path_factory):
    path = tmp_path_factory.mktemp("template") / "report.html"
    linscuc.report(solved(linscuc.n_minus_1(template_instance())[0]), path)
    return path


@pytest.fixture(params=["chromium", "firefox"])
def reader(request, template):
    """Each browser in turn, on the report of the tutorial's ring."""
    reader = request.getfixturevalue(request.param)
    if reader.js("location.href") != template.as_uri():
        reader.open(template)
    reader.js("document.querySelector('[aria-label=\"Show all\"]').click()")
    yield reader
    assert not reader.errors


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


def unpacked(data, name):
    packed = zlib.decompress(base64.b64decode(data["arrays"][name]["data"]))
    return np.frombuffer(packed, "<f4").reshape(-1, len(data["times"]))


def drawn(page, kind):
    """How many branches the map has of one kind."""
    return page.get_attribute(f".view path[data-name='{kind}']", "d").count("M")


def ask(page, words):
    noun, _, name = words.partition(" ") if words.startswith(("bus ", "line ")) else ("", "", words)
    page.fill("[type=search]", name)
    page.locator(".matches button", has_text=noun).first.click()
    return page.inner_text(".answer")


def told(page, noun, names, pattern):
    """By name: a number in the map's answer; 0 if it has none."""
    script = """async ([noun, names]) => {
        const [field, texts] = [document.querySelector("[type=search]"), []];
        for (field.value of names) {
            field.oninput();
            const found = [...document.querySelectorAll(".matches button")];
            await found.find((each) => each.textContent === `${noun} ${field.value}`).onclick();
            texts.push(document.querySelector(".answer").textContent);
        }
        return texts;
    }"""
    found = (re.search(pattern, text) for text in page.evaluate(script, [noun, list(names)]))
    return pd.Series([float(each[1].replace(",", "")) if each else 0 for each in found], names)


def hovered(reader, title, share):
    """The words that appear when the mouse is at that share of a chart's width."""
    chart = f".plot[aria-label='{title}']"
    reader.hover([2, 2])
    reader.until("!document.querySelector('.hoverlayer text')")
    left, top, right, bottom = reader.box(f"{chart} .nsewdrag")
    reader.hover([left + share * (right - left), (top + 9 * bottom) / 10])
    label = f'document.querySelector("{chart} .hoverlayer")'
    reader.until(f"{label}.textContent")
    left, _, right, _ = reader.box(f"{chart} .hoverlayer", scroll=False)
    assert left >= 0 and right <= browsers.PHONE["width"]
    return reader.js(f"{label}.textContent")


def test_the_verdict_comes_first_and_names_stay_text(show, solution):
    page = show(solution)
    assert page.inner_text("h1") == "Not secure: limits are exceeded, and load is shed"
    header = page.inner_text("header")
    assert f"华北 {HOSTILE}" in header
    assert "2 outages studied, 1 skipped; 3 lines with limits" in header
    cost = f"{solution.attrs['objective']:,.0f} €"
    assert page.locator(".value").all_inner_texts() == [cost, "0.000%", "No", "30.0 MWh"]
    cards = page.locator(".cards").bounding_box()
    assert cards["y"] + cards["height"] < SMALL_PHONE["height"]
    assert "spur out" in section(page, "Outages not studied").inner_text()
    assert ODD_LINE in section(page, "Overloaded lines").inner_text()

    dispatch = section(page, "Dispatch")
    legend = dispatch.locator(".legendtext").all_text_contents()
    assert legend == ["煤", HOSTILE, "Load shed", "Load"]
    assert traces(dispatch)["煤"]["y"] == [80, 100, 100, 100]
    dispatch.locator(".nsewdrag").hover(force=True)
    dispatch.locator(".hoverlayer").get_by_text(HOSTILE).first.wait_for()
    choose(page, 2, "spur out")
    assert "cannot be studied" in page.inner_text(".lines [role=status]")
    choose(page, 2, "east out")
    assert [ODD_LINE, "east out", "100.0", "125.0%", "100.00"] in rows(page.locator(".lines"))
    assert drawn(page, "Overloaded") == 1
    assert ODD_LINE in ask(page, "<img")
    assert page.locator(".list td *, .map button *, h3 *, option *, img, a").count() == 0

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
        expected = flows_without(period, [lost] * (outage == lost))
        shown = told(page, "line", ds["line"].values, r": ([\d,.]+) MW")
        np.testing.assert_allclose(shown, expected.reindex(shown.index, fill_value=0), atol=0.061)
        buses = told(page, "bus", ds["bus"].values, r"made of:(-?[\d,]+\.\d\d)")
        np.testing.assert_allclose(buses, solution["price"][:, period], atol=0.0051)
    assert drawn(page, "Out") == 2

    choose(page, 5, "The worst for each line")
    after = abs(linscuc.outage_flows(ds, solution, time=5)) / ds["emergency_limit"]
    worst = np.maximum(after.max("contingency"), abs(solution["flow"][:, 5]) / ds["normal_limit"])
    listed = rows(page.locator(".lines"))
    shares = [float(row[3].rstrip("%")) / 100 for row in listed]
    np.testing.assert_allclose(shares, np.sort(worst)[::-1][:12], atol=6e-4)
    assert f"The first 12 of {ds.sizes['line']}" in page.inner_text(".lines")
    line, outage = listed[0][0], listed[0][1].split(" or ")[0]
    assert float(after.sel(line=line, contingency=outage)) == pytest.approx(shares[0], abs=6e-4)

    # A dear bus in the period in which most limits bind.
    period = int(solution["binding_time"].to_series().mode()[0])
    bus = solution["price"][:, period].idxmax().item()
    parts = linscuc.price_components(ds, solution, bus=bus, time=period).to_series().round(2)
    choose(page, period, "Nothing out")
    ask(page, f"bus {bus}")
    _, *shown = rows(page.locator(".answer"))
    shown = {name.removesuffix(" with nothing out"): float(part) for name, part in shown}
    assert len(shown) > 1 and shown == parts[parts != 0].rename({"energy": "Energy"}).to_dict()


def test_hover_gives_the_period_under_the_mouse(reader):
    # The ring's six hours start at 05:00, and the price in the south rises at 08:00.
    for hours, time, south in [(2.1, "07", 55), (2.8, "07", 55), (3.1, "08", 120), (5.9, "10", 55)]:
        text = hovered(reader, "Bus prices", hours / 6)
        assert f"2030-01-14 {time}:00" in text and f"south: {south}.00" in text
    assert hovered(reader, "Commitment", 3.8 / 6) == "peaker2030-01-14 08:00: 100% on"


def test_a_tap_on_a_chart_gives_its_values(reader):
    chart = ".plot[aria-label='Dispatch']"
    left, top, right, bottom = reader.box(f"{chart} .nsewdrag")
    reader.touch([left + 2.8 / 6 * (right - left), (top + bottom) / 2])
    label = f'document.querySelector("{chart} .hoverlayer").textContent'
    reader.until(label)
    assert "07:00" in reader.js(label) and "Load: 310.00" in reader.js(label)


def test_a_finger_taps_the_map_and_drags_it_once_zoomed_in(reader):
    def all_whole():
        left, top, right, _ = reader.box(".view", scroll=False)
        boxes = reader.js(
            "[...document.querySelectorAll('.view text, .tip:not([hidden])')]"
            ".map(each => each.getBoundingClientRect().toJSON())"
        )
        across = all(left <= box["left"] and box["right"] <= right + 1 for box in boxes)
        return boxes and across and all(top <= box["top"] for box in boxes)

    reader.box(".view")
    north, south = (
        reader.middle(f"circle[data-name={name}]", False) for name in ("north", "south")
    )
    reader.touch(north)
    reader.until("document.querySelector('.answer').innerText.startsWith('Bus north')")
    assert reader.text(".tip").split() == ["north", "25.00", "$/MWh"] and all_whole()
    reader.touch(np.mean([north, south], axis=0).tolist())
    reader.until("document.querySelector('.answer').innerText.startsWith('Line north-south')")
    assert "100.0% of 210.0 MW" in reader.text(".tip") and all_whole()

    def start_of_a_line():
        path = "document.querySelector('[data-name=\"At the limit\"]').getAttribute('d')"
        return np.array(reader.js(path)[1:].partition("L")[0].split(","), float)

    whole = start_of_a_line()
    reader.touch(reader.middle("[aria-label='Zoom in']"))
    reader.until("document.querySelector('.view svg').style.touchAction === 'none'")
    (x, y), before, scrolled = reader.middle(".view"), start_of_a_line(), reader.js("scrollY")
    reader.touch(*([x + 36 * step, y + 25 * step] for step in range(5)))
    assert start_of_a_line() - before == pytest.approx([144, 100], abs=1.5)
    assert reader.js("scrollY") == scrolled and (before != whole).any()
    assert reader.js("document.querySelector('.view text').textContent") == "north" and all_whole()


def test_the_map_answers_by_keyboard(reader):
    def search(*keys):
        reader.js("(f => (f.focus(), f.select()))(document.querySelector('[type=search]'))")
        reader.press(*keys, "Enter")
        reader.until("document.activeElement.matches('.answer')")

    search(*"south")
    reader.js("(s => (s.value = 4, s.focus()))(document.querySelector('[type=range]'))")
    reader.press("ArrowLeft")
    reader.until("document.querySelector('.answer').innerText.includes('08:00')")
    assert " ".join(reader.text(".answer table").split()) == (
        "Price, $/MWh, made of: 120.00 Energy 97.16 north-south after east-south +22.84"
    )
    search(*"north-s")
    assert reader.js("document.querySelectorAll('.answer rect').length") == 6 + 1  # and the limit
    assert "Worst: 100.0% after north-east, at 2030-01-14 07:00" in reader.text(".answer")
    reader.press("Tab", "Enter")
    reader.until("document.querySelector('output').textContent.endsWith('07:00')")

    reader.js("document.querySelector('.view svg').focus()")
    places = []
    for key in ("+", "ArrowLeft", "0"):
        reader.press(key)
        places.append(reader.box("[data-name='At the limit']", scroll=False)[0])
    assert places[1] - places[0] == pytest.approx(60, abs=0.1) and places[2] > places[0]


def test_clock_changes_links_ties_and_long_names(show, chromium):
    buses = [
        f"Substation of the northern {word} region at 380 kV" for word in ("old", "new", "far")
    ]
    units = [f"Combined cycle plant number {n} of the northern utility" for n in (1, 2, 3)]
    # Twin lines, so that the loss of either loads the third as much.
    ds = linscuc.make_instance(
        time=pd.date_range("2030-10-27 00:00", periods=6, freq="h", tz="Europe/Berlin"),
        **{"bus": buses, "load": {buses[1]: [100, 110, 120, 130, 140, 150]}},
        **{"generator": units, "generator_bus": buses, "p_max": 200, "marginal_cost": [10, 50, 90]},
        line=["twin 1", "twin 2", "weak", "spur"],
        **{"line_from": buses[0], "line_to": [buses[1]] * 3 + [buses[2]], "susceptance": 1},
        normal_limit=[200, 200, 55, 200],
        **{"link": ["cable"], "link_from": buses[0], "link_to": buses[2], "link_max": 7},
        link_min=7,
    )
    solution = solved(linscuc.n_minus_1(ds)[0])
    for outage in ("twin 1", "twin 2"):
        solution["worst_outage"].loc["weak"] = outage
        data = network_map(solution.drop_dims("binding")).data
        assert (
            outage in data["worstNames"]
            and unpacked(data, "worst")[2].tolist() == [data["worstNames"].index(outage)] * 6
        )
    page = show(solution.assign(loss_price=0 * solution["price"] + 2))

    # 02:00 comes twice, and the axis has five hours.
    for share, period in [(2.2 / 5, 2), (2.8 / 5, 3), (4.9 / 5, 5)]:
        time = solution.indexes["time"][period].isoformat(" ", "minutes")
        text = hovered(chromium, "Dispatch", share)
        assert time in text and f"Load: {100 + 10 * period}.00" in text
    choose(page, 3, "The worst for each line")
    assert page.inner_text("output") == "2030-10-27 02:00+01:00"
    assert rows(section(page, "Prices by bus"))[0][1] in data["times"]
    assert rows(section(page, "Binding limits"))[0][2] in data["times"]

    for labels in (".view text", ".chart .ytick", "[aria-label='Bus prices'] .legendtext"):
        shown = " ".join(page.locator(labels).all_text_contents())
        assert all(
            word in shown
            for word in (["r 1", "r 2", "r 3"] if "tick" in labels else ["old", "new", "far"])
        )
    link, spur = (page.get_attribute(f"[data-name='{n}']", "d") for n in ("Link", "Under 60%"))
    assert link.split("L")[1] not in spur and "7.0 MW on this link" in ask(page, "cable")
    outages = {row[0]: row[1] for row in rows(page.locator(".lines"))}["weak"].split(" or ")
    assert {"twin 2", rows(section(page, "Binding limits"))[0][1]} <= set(outages)
    ask(page, "bus Substation of the northern new")
    parts = dict(rows(page.locator(".answer")))
    assert (parts["Losses"], parts["The rest"]) == ("+2.00", "-2.00")

    page.get_by_label("At the limit").uncheck()
    choose(page, 4, "The worst for each line")
    assert drawn(page, "At the limit") == 0
    page.get_by_label("At the limit").check()
    assert drawn(page, "At the limit") == 1


def test_a_study_names_its_troubled_scenarios(show, study):
    page = show(study)
    headline = "Of 3 scenarios: 1 without a schedule, 1 not secure, 1 shedding load"
    assert page.inner_text("h1") == headline
    assert "dead" in section(page, "without a schedule").inner_text()
    assert "<b>cold</b>" in section(page, "Overloaded lines").inner_text()
    assert "100.00" in section(page, "Binding limits").inner_text()
    assert section(page, "worst scenario: <b>cold</b>").locator("select").is_visible()
    cost = section(page, "Cost by scenario")
    assert cost.locator(".xtick").all_text_contents() == ["calm", "<b>cold</b>"]
    assert traces(cost)["Expected"]["y"][0] == pytest.approx(study.attrs["expected_objective"])
    assert traces(section(page, "Energy by scenario"))["煤"]["y"] == [210, 280]
    panels = [section(page, f"Dispatch in {name}") for name in ("calm", "<b>cold</b>")]
    calm, cold = (traces(panel)["煤"]["fillcolor"] for panel in panels)
    assert calm == cold == traces(section(page, "Energy by scenario"))["煤"]["marker"]["color"]


def test_a_year_is_shown_by_month_and_says_what_it_thinned(show, simulation, tmp_path):
    year = simulation.compute().isel(time=np.arange(8760) % 3)
    year["time"] = pd.date_range("2025-01-01", periods=8760, freq="h")
    page = show(year)
    assert (tmp_path / "report.html").stat().st_size < 15e6
    months = rows(section(page, "Totals by month"))
    assert [row[0] for row in months] == [f"2025-{month:02}" for month in range(1, 13)]
    # January has 248 runs of the three hours, each with 420 MWh of load, 30 shed and 80 over.
    assert [months[0][2], *months[0][-2:]] == [f"{248 * mwh:,}" for mwh in (420, 30, 80)]
    assert "The slider has 730 of 8,760 periods" in page.inner_text(".map")
    assert "mean of 11 periods" in section(page, "Commitment").inner_text()
    assert pd.Timestamp(page.inner_text("output")).hour % 3 == 2  # the hour that sheds load
    dispatch = section(page, "Dispatch")
    assert traces(dispatch)["Load"]["y"] == pytest.approx([140] * 366)
    assert "Each step is the mean of a day" in dispatch.inner_text()
    zoom = "plot => Plotly.relayout(plot, {'xaxis.range': ['2025-03-01', '2025-03-03']})"
    dispatch.locator(".plot").evaluate(zoom)
    dispatch.get_by_text("Each step is the mean of a day").wait_for(state="hidden")
    assert traces(dispatch)["Load"]["y"][:4] == [90, 150, 180, 90]


def test_daily_means_keep_to_the_calendar_past_a_clock_change(show, calm):
    times = pd.date_range("2030-10-01", "2030-10-31 23:00", freq="h", tz="Europe/Berlin")
    month = calm.drop_dims("binding", errors="ignore").isel(time=np.zeros(len(times), int))
    page = show(month.assign_coords(time=times).assign(total_load=("time", times.day.to_numpy())))
    assert traces(section(page, "Dispatch"))["Load"]["y"] == [*range(1, 32), 31]
    assert "The slider has" not in page.inner_text(".map")


def test_ticks_of_time_keep_apart_on_a_phone(show, calm):
    hours = pd.date_range("2030-01-01", periods=6, freq="h")
    result = calm.drop_dims("binding", errors="ignore").isel(time=[0, 1, 2] * 2)
    page = show(result.assign_coords(time=hours, generator=[f"{'long ' * 9}{n}" for n in "ab"]))
    edges = section(page, "Commitment").locator(
        ".xtick tspan:first-child, .xtick text:not(:has(*))"
    )
    boxes = [box for tick in edges.all() if (box := tick.bounding_box())]
    assert len(boxes) > 1 and all(a["x"] + a["width"] < b["x"] for a, b in pairwise(boxes))


def test_of_periods_that_tie_a_line_names_the_outage_of_the_table(show):
    """Line a carries 60 MW in the first period if b is lost, and in the second if c is."""
    ds = linscuc.make_instance(
        **{"bus": list("uvw"), "load": {"v": [60, 0], "w": [0, 60]}, "time": ["first", "second"]},
        **{"generator": ["g"], "generator_bus": "u", "p_max": 60, "committable": False},
        **{"line": list("abc"), "line_from": list("vuu"), "line_to": list("wvw")},
        **{"susceptance": 1, "normal_limit": 100},
    )
    solution = solved(linscuc.n_minus_1(ds)[0])
    solution["worst_outage"].loc["a"] = "c"
    page = show(solution)
    page.locator(".lines").get_by_role("button", name="a", exact=True).click()
    assert "Worst: 60.0% after c, at second" in page.inner_text(".answer")


def test_buses_that_share_the_origin_have_no_coordinates():
    place, computed = places(np.array([0, 0, 9 + 50j, 10 + 51j]), np.arange(3), np.arange(1, 4))
    assert not computed and len(set(place)) == 4 and np.abs(place - (9 + 50j)).max() < 2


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


def test_a_reserve_shortfall_turns_every_verdict_amber(words):
    ds = linscuc.n_minus_1(template_instance())[0]
    short = ds.assign(reserve_requirement=400.0, reserve_penalty=50.0).assign_coords(product=["up"])
    solution = solved(short)
    study = stack([solved(ds), solution], pd.Index(["easy", "tight"]), np.array([0.5, 0.5]))
    study = study.assign_attrs(seconds=1, method="full", solver="highs")
    days = linscuc.simulate(short, day_length=6, look_ahead=0, method="full", gap=0)
    assert solution.attrs["reserve_shortfall_mwh"] == pytest.approx(630)
    assert days.attrs["reserve_shortfall_mwh"] == pytest.approx(630)
    assert study.attrs["reserve_shortfall_mwh"] == pytest.approx(315)
    alone = "Secure, with all load served, but reserve is short"
    older = solution.copy()
    del older.attrs["reserve_shortfall_mwh"]
    for result, summary, headline in [
        (solution, solution_summary, alone),
        (older, solution_summary, alone),
        (days, simulation_summary, alone),
        (study, study_summary, "Of 2 scenarios: 1 short of reserve"),
    ]:
        opening = f"{headline} Penalties are paid for 630.0 MWh of reserve shortfall"
        assert opening in words(result) and " ".join(summary(result).text.split()).startswith(
            opening
        )
        assert _page(result).tone == "doubt"


def test_outages_that_n_minus_1_left_out_are_named(words, tmp_path):
    ds = linscuc.n_minus_1(strained(load=LIGHT_LOAD).drop_dims("contingency"))[0]
    solution = solved(ds)
    study = stack([solution] * 2, pd.Index([1, 2]), np.array([0.5, 0.5]))
    results = [study, linscuc.simulate(ds, day_length=2, look_ahead=0, method="full")]
    for name in ("solution.nc", "solution.xlsx"):
        linscuc.write(solution, tmp_path / name)
        results.append(linscuc.read(tmp_path / name))
    for result in results:
        assert re.search("Outages not studied 1 .* Outage spur", words(result))


def test_a_market_names_the_rents_of_lines_and_of_links():
    link = {"link": ["cable"], "link_from": "a", "link_to": ODD_BUS, "link_max": 5}
    ds = strained(load=LIGHT_LOAD, **link)
    result = linscuc.simulate(ds, actual=ds, day_length=3, look_ahead=0, method="full").compute()
    tables = {block.title: block for block in _page(result).blocks if isinstance(block, Table)}
    paid, totals = dict(tables["Settlement"].rows), tables["Totals by day"]
    # The south's price is 40 higher in two periods, in which the lines carry 80 MW and the link 5.
    assert (paid["Congestion rent of lines"], paid["Congestion rent of links"]) == ("6,400", "400")
    assert totals.rows[0][1 + totals.numbers.index("Congestion rent of lines, $")] == "6,400"


def test_an_infeasible_simulation_is_one_and_lists_its_rules_once(words):
    result = linscuc.simulate(infeasible(), day_length=2, look_ahead=0)
    assert "Simulation Infeasible" in words(result)
    for text in (words(result), simulation_summary(result).text):
        assert "cannot all hold; 0 of 2 periods are solved" in text and text.count("stubborn") == 1


def test_each_scenario_has_its_map_where_one_adds_a_line(calm):
    ds = strained(load=LIGHT_LOAD)
    fewer = solved(ds.isel(line=[0, 1], contingency=[0, 1]))
    other = solved(ds.isel(contingency=[0]).assign_coords(line=["east", "west", "new"]))
    study = stack([fewer, calm, other], pd.Index(["a", "b", "c"]), np.ones(3) / 3)
    assert next(block for block in _page(study).blocks if isinstance(block, Map)).data
    for name, solution in zip("abc", (fewer, calm, other), strict=True):
        data = network_map(as_solution(study.sel(scenario=name))).data
        assert sorted(data["branches"]) == sorted(solution["line"].values)
    assert not network_map(as_solution(study.sel(scenario="b").isel(line=[0, 1]))).data


def test_a_capped_colour_scale_and_limits_left_in_the_rest_say_so(solution, monkeypatch):
    block = network_map(
        solution.assign(price=solution["price"].where(solution["price"] < 999, 1e5))
    )
    assert "The colour scale is capped: prices run from 10.00 to 100,000.00" in block.note
    assert block.data["priceScale"][1].startswith("≥")
    monkeypatch.setattr("linscuc._report.prices._MOST_PARTS", 3)
    data = network_map(solution).data
    assert sorted(limit["row"] for limits in data["limits"] for limit in limits)[-2:] == [-1, 0]
    assert unpacked(data, "rest").any()


def test_a_short_simulation_is_shown_by_day(words, simulation):
    text = words(simulation)
    assert "2 of 2 steps optimal" in text and "Totals by day 1" in text
    assert "2 days" not in text and "Gap by" not in text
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
