"""Time the report of solved cases, and of a year, and how long Chromium takes to draw each.

    python benchmarks/bench_report.py SOLUTION.nc ... [--year SIMULATION.nc] [--keep FOLDER]

The year is a simulation's periods repeated to 8,760 hours.
"""

import argparse
import shutil
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from playwright.sync_api import sync_playwright

import linscuc


def year_of(path):
    simulation = linscuc.read(path)
    year = simulation.isel(
        time=np.arange(8760) % simulation.sizes["time"],
        day=np.arange(365) % simulation.sizes["day"],
    )
    hours = pd.date_range("2025-01-01", periods=8760, freq="h")
    return year.assign_coords(time=hours, day=np.arange(1, 366))


def measure(browser, result, path):
    began = time.perf_counter()
    linscuc.report(result, path)
    written = time.perf_counter()
    page = browser.new_context(offline=True).new_page()
    page.goto(path.as_uri())
    page.wait_for_selector("body[data-drawn]")
    drawn = time.perf_counter()
    slider = page.locator("input[type=range]")
    other = "1" if slider.input_value() == "0" else "0"
    slider.fill(other)
    page.wait_for_selector(f"[data-shown^='{other} ']")
    moved = time.perf_counter()
    page.context.close()
    print(
        f"{path.stem}: {path.stat().st_size / 1e6:.1f} MB, written in {written - began:.1f} s, "
        f"drawn in {drawn - written:.1f} s; a move of the slider takes {moved - drawn:.2f} s"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("solutions", nargs="*", type=Path)
    parser.add_argument("--year", type=Path)
    parser.add_argument("--keep", type=Path, help="where to leave the pages")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary, sync_playwright() as driver:
        folder = (given.keep or Path(temporary)).resolve()
        flags = ["--disable-gpu", "--disable-quic", "--disable-background-networking"]
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"), args=flags)
        for path in given.solutions:
            measure(browser, linscuc.read(path), folder / f"{path.stem}.html")
        if given.year:
            measure(browser, year_of(given.year), folder / "year.html")


if __name__ == "__main__":
    main()
