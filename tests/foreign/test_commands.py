import json
from pathlib import Path

import pypsa
import pytest
from click.testing import CliRunner

import linscuc
from linscuc._cli.main import cli


@pytest.fixture
def run(insecure, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    insecure.export_to_netcdf("plain.nc")
    return lambda line: CliRunner().invoke(cli, line, catch_exceptions=False)


def test_screen_then_secure_then_report(run, verdict):
    before = run("screen plain.nc")
    assert before.exit_code == 1 and before.stdout.startswith("Not secure: ")
    assert f"{verdict.overflow_mwh:,.1f} MWh of overloads" in before.stdout
    assert f"{verdict.loading.max().item():.1%}" in before.stdout

    solved = run("secure plain.nc -o out.nc --verdict verdict.nc --one-circuit --json")
    fields, n = json.loads(solved.stdout), pypsa.Network("out.nc")
    assert solved.exit_code == 0 and "round 2" in solved.stderr
    assert (fields["status"], fields["secure"], fields["objective"]) == (
        "optimal",
        True,
        n.objective,
    )
    assert linscuc.screen(n, one_circuit=True).secure == 1

    assert run("report verdict.nc -o page.html").exit_code == 0
    page = Path("page.html").read_text()
    assert "Most loaded lines" in page and "l0, one circuit" in page


def test_no_network_is_written_if_n_minus_1_cannot_be_met(run, insecure):
    n = insecure.copy()
    n.remove("Generator", "b3 gas")
    n.export_to_netcdf("weak.nc")
    result = run("secure weak.nc -o out.nc --verdict verdict.nc --emergency-pu 0.01 --quiet")
    assert result.exit_code == 1 and not Path("out.nc").exists()
    assert "Limits in conflict" in result.stderr and not result.stdout
    linscuc.report(linscuc.read("verdict.nc"), "page.html")
    page = Path("page.html").read_text()
    assert "<p>these limits cannot all hold</p>" in page and "<button>Outage</button>" in page


def test_bad_files(run, insecure):
    n = insecure.copy()
    n.generators.loc["cheap", "bus"] = "nowhere"
    n.export_to_netcdf("odd.nc")
    Path("text.nc").write_text("no network")
    for line, words in {
        "secure odd.nc": "PyPSA refuses it",
        "screen absent.nc": "no such file",
        "screen text.nc": "PyPSA cannot read it",
        "secure plain.nc -o plain.nc": "is also the input",
        "secure plain.nc -o out.csv": "ends in .nc",
    }.items():
        result = run(line)
        assert result.exit_code == 2 and words in result.stderr
