import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import linscuc
from linscuc._studies.stack import stack
from tests.results.systems import ODD_LINE, enlarged, infeasible, strained

PHONE = {"width": 360, "height": 740}
LIGHT_LOAD = [[0, 0, 0], [50, 90, 100], [0, 0, 0]]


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
    """Open a report offline on a phone; afterwards, see that it fitted and fetched nothing."""
    context = browser.new_context(offline=True, viewport=PHONE)
    page, path, fetched = context.new_page(), tmp_path / "report.html", []
    page.on("request", lambda request: fetched.append(request.url))

    def show(solution):
        linscuc.report(solution, path)
        page.goto(path.as_uri())
        return page

    yield show
    assert {url for url in fetched if not url.startswith("data:")} == {path.as_uri()}
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]
    boxes = "[...document.querySelectorAll('.scroll')]"
    assert page.evaluate(f"{boxes}.every(box => box.scrollWidth <= box.clientWidth)")
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
    context.close()


@pytest.fixture(scope="module")
def solution():
    return linscuc.solve(strained(), method="full", gap=0)


@pytest.fixture(scope="module")
def study(solution):
    calm = linscuc.solve(strained(load=LIGHT_LOAD), method="full")
    names = pd.Index(["calm", "<b>cold</b>", "dead"])
    return stack([calm, solution, linscuc.solve(infeasible())], names, np.array([0.5, 0.5, 0]))


def section(page, title):
    return page.locator("section", has=page.get_by_role("heading", name=title))


def test_the_verdict_comes_first_then_plots_and_tables_with_names_as_text(show, solution):
    page = show(solution)
    assert page.inner_text("h1") == "Not secure: limits are exceeded, and load is shed"
    cost = f"{solution.attrs['objective']:,.0f} $"
    assert page.locator(".value").all_inner_texts() == [cost, "0.000%", "No", "30.0 MW"]
    cards = page.locator(".cards").bounding_box()
    assert cards["y"] + cards["height"] < PHONE["height"]
    assert page.locator("figure img").count() == 5
    assert "spur out" in section(page, "Outages not studied").inner_text()
    assert ODD_LINE in section(page, "Overloaded lines").inner_text()
    assert page.locator("td *").count() == 0
    assert page.title().startswith("Unit commitment")


def test_a_secure_schedule_shows_what_binds(show):
    page = show(linscuc.solve(strained(load=LIGHT_LOAD), method="full"))
    assert page.inner_text("h1") == "Secure, with all load served"
    assert "1 outage not studied" in page.inner_text(".cards")
    assert "40.00" in section(page, "Binding limits").inner_text()
    assert section(page, "Overloaded lines").count() == 0


def test_an_infeasible_instance_shows_why(show):
    page = show(linscuc.solve(infeasible()))
    assert page.inner_text("h1").startswith("Infeasible")
    assert "stubborn" in page.inner_text("body")
    assert section(page, "Rules in conflict").count() == 1


def test_a_schedule_from_json_claims_no_verdict(show, solution, tmp_path):
    linscuc.write(solution, tmp_path / "solution.json")
    page = show(linscuc.read(tmp_path / "solution.json"))
    assert "not been judged" in page.inner_text("h1")
    assert page.get_by_alt_text("Output stacked against load").is_visible()


def test_4000_units_make_a_small_page_with_long_tables_folded(show, solution, tmp_path):
    page = show(enlarged(solution, generator=4000, bus=3000, line=6000))
    assert "4,000 units" in page.inner_text("header")
    assert (tmp_path / "report.html").stat().st_size < 1e6
    overloads = section(page, "Overloaded lines")
    assert overloads.locator("tbody tr:visible").count() == 10
    overloads.get_by_text("490 more").click()
    assert overloads.locator("tbody tr:visible").count() == 500
    assert "The other 3,500" in overloads.inner_text()


def test_a_study_names_its_troubled_scenarios(show, study):
    page = show(study)
    assert (
        page.inner_text("h1")
        == "Of 3 scenarios: 1 without a schedule, 1 not secure, 1 shedding load"
    )
    assert "dead" in section(page, "without a schedule").inner_text()
    assert "<b>cold</b>" in section(page, "Overloaded lines").inner_text()
    assert "100.00" in section(page, "Binding limits").inner_text()
    assert page.get_by_alt_text("Cost by scenario").is_visible()


def test_one_scenario_of_a_study_has_its_own_verdict(show, study):
    assert show(study.sel(scenario="calm")).inner_text("h1").startswith("Secure")
    assert show(study.sel(scenario="dead")).inner_text("h1").startswith("Infeasible")


def test_what_is_no_result_is_refused_and_nothing_is_written(tmp_path):
    for wrong in (strained(), xr.Dataset(), "solution.nc"):
        with pytest.raises(linscuc.InputError, match="a report needs a solution"):
            linscuc.report(wrong, tmp_path / "report.html")
    assert not list(tmp_path.iterdir())
