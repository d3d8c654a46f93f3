"""Run the manual's code, and hold it to the output that the manual shows.

A page's `python` and `sh` blocks run in order, in a folder that has the tutorial's workbook. Each
line of a `text` block that directly follows one must be in what it printed. A block under
`<!-- not run -->` needs the reader's own files or cluster, and is only parsed.
"""

import re
import runpy
import shlex
from pathlib import Path

import pytest
from click.testing import CliRunner

from linscuc._cli.main import cli

ROOT = Path(__file__).resolve().parents[1]
PAGES = {
    path.relative_to(ROOT).as_posix(): path.read_text(encoding="utf-8")
    for path in [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
}
# The code on these pages is fragments, or works on data that is not here.
ONLY_PARSED = re.compile(
    r"docs/(bench|benchmarks|contributing|formats|input|markets|pypsa|solvers|studies)\.md"
)
BLOCK = re.compile(
    r"(?P<not_run><!-- not run -->\n)?^```(?P<language>python|sh)\n(?P<code>(?:(?!```).*\n)*)```\n"
    r"(?:\n```text\n(?P<shown>(?:(?!```).*\n)*)```)?",
    re.MULTILINE,
)


def commands(code):
    lines = [shlex.split(line, comments=True) for line in code.replace("\\\n", " ").splitlines()]
    return [words[1:] for words in lines if words[:1] == ["linscuc"]]


def invoke(words):
    result = CliRunner().invoke(cli, words, catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def lines(text):
    return [line.split() for line in text.splitlines() if line.strip()]


@pytest.mark.parametrize("page", [page for page in PAGES if BLOCK.search(PAGES[page])])
def test_page(page, tmp_path, monkeypatch, capsys, request):
    text, names = PAGES[page], {"__name__": "__main__"}
    monkeypatch.chdir(tmp_path)
    if "fleet.xlsx" in text and "\nlinscuc template fleet.xlsx" not in text:
        invoke(["template", "fleet.xlsx"])
    if page.startswith("docs/how-to") and "RTS_Data" in text:
        # The same format and dates, in five buses.
        Path("RTS_Data").symlink_to(request.getfixturevalue("shared") / "data/prescient/5bus")

    for block in BLOCK.finditer(text):
        is_python = block["language"] == "python"
        code = compile(block["code"], page, "exec") if is_python else commands(block["code"])
        if block["not_run"] or ONLY_PARSED.fullmatch(page):
            for words in [] if is_python else code:
                invoke([*words, "--help"])  # refuses an unknown command or flag
            continue
        if is_python:
            exec(code, names)
            printed = capsys.readouterr().out
        else:
            printed = "".join(map(invoke, code))
        missing = [line for line in lines(block["shown"] or "") if line not in lines(printed)]
        assert not missing, printed


@pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")
def test_the_check_of_a_pypsa_plan():
    script = runpy.run_path(str(ROOT / "examples" / "pypsa_check.py"))
    planned, committed, secured, daily = (r.attrs["objective"] for r in script["results"].values())
    assert planned < committed < secured <= daily * (1 + 1e-3)
    assert script["results"]["day by day"]["shed"].sel(bus="heat").max() < 1e-6
    assert script["plan"]["initial_level"].item() > 0


def test_the_example_script(capsys):
    runpy.run_path(str(ROOT / "examples" / "from_arrays.py"), run_name="__main__")
    printed = capsys.readouterr().out
    assert "optimal: 8,300 $" in printed
    assert "Check passed" in printed
