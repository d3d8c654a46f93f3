"""Every summary and check says what was examined, and "secure" only if something was."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import linscuc
from linscuc._cli.summary import solution_summary, study_summary
from linscuc._studies.stack import stack
from tests.results.systems import solved, strained

STORED = Path(__file__).parents[1] / "stored"
LIGHT_LOAD = [[0, 0, 0], [50, 90, 100], [0, 0, 0]]


def study_of(*solutions):
    weights = np.full(len(solutions), 1 / len(solutions))
    study = stack(solutions, pd.Index(list("abc")[: len(solutions)]), weights)
    return study.assign_attrs(seconds=1, method="full", solver="highs")


@pytest.fixture(scope="module")
def quarter_hours():
    ds = strained(duration=0.25).assign_attrs(currency="EUR", ignored_columns="lines: 'Rating'")
    return ds, solved(ds)


@pytest.mark.parametrize(
    ("dropped", "words", "counts"),
    [
        (["normal_limit", "emergency_limit"], "not examined, as no line has a limit", (2, 0)),
        (["outage_line", "contingency"], "within limits, but no outage was studied", (0, 3)),
        (["emergency_limit"], "no line has a limit after an outage", (2, 3)),
    ],
)
def test_with_nothing_examined_nothing_is_called_secure(dropped, words, counts):
    ds = strained(load=LIGHT_LOAD).drop_vars(dropped)
    if "normal_limit" in ds and "outage_line" in ds:
        ds["emergency_limit"] = np.inf
    solution = solved(ds)
    summary, report = solution_summary(solution), linscuc.check(ds, solution)
    of_study = study_summary(study_of(solution, solution))
    assert solution.attrs["secure"] == 1 and report.secure
    for text in (summary.text, str(report), of_study.text):
        assert words in text
        assert "secure" not in text.lower()
    for facts in (solution.attrs, summary.fields, report.to_dict(), of_study.fields):
        assert (facts["outages_studied"], facts["limited_lines"]) == counts


def test_a_secure_schedule_says_against_what():
    text = solution_summary(solved(strained(load=LIGHT_LOAD))).text
    assert "Secure  yes\nScope   2 outages studied, 1 skipped; 3 lines with limits" in text


def test_breaches_are_given_as_energy_with_the_currency_and_ignored_columns(quarter_hours):
    ds, solution = quarter_hours
    summary, report = solution_summary(solution), linscuc.check(ds, solution)
    study = study_of(solution, solution)
    for facts in (solution.attrs, summary.fields, report.to_dict(), study.attrs):
        assert (facts["shed_mwh"], facts["overflow_mwh"]) == pytest.approx((7.5, 20))
    for text in (summary.text, str(report), study_summary(study).text):
        assert "7.5 MWh" in text and "lines: 'Rating'" in text
    assert "11,575.00 EUR" in summary.text


def test_a_false_energy_is_a_fault(quarter_hours):
    ds, solution = quarter_hours
    report = linscuc.check(ds, solution.assign_attrs(shed_mwh=30))
    assert [fault.rule for fault in report.faults] == ["claimed_shed_mwh"]


def test_a_study_holds_the_network_once_unless_scenarios_differ(quarter_hours):
    _, solution = quarter_hours
    study = study_of(solution, solution.assign(susceptance=2 * solution["susceptance"]))
    assert study["line_from"].dims == ("line",)
    assert study["susceptance"].dims == ("scenario", "line")


def test_a_result_without_the_counts_is_told_from_its_arrays(quarter_hours):
    _, solution = quarter_hours
    old = solution.copy()
    old.attrs = {k: v for k, v in old.attrs.items() if "mwh" not in k and "limited" not in k}
    for summary in (solution_summary(old), study_summary(study_of(old, solution))):
        assert summary.fields["shed_mwh"] == pytest.approx(7.5)
        assert (summary.fields["outages_studied"], summary.fields["limited_lines"]) == (2, None)
        assert "lines with limits was not recorded" in summary.text
    assert "studied" in solution_summary(linscuc.read(STORED / "solution-1.nc")).text
