"""What only a process of its own can show: imports, streams, signals and a terminal."""

import json
import os
import signal
import subprocess
import sys
from contextlib import suppress

import pytest

import linscuc

COMMAND = [sys.executable, "-c", "from linscuc._cli.main import main; main()"]
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and terminals")


def imported(result):
    return {line.rpartition("|")[2].strip() for line in result.stderr.splitlines()}


def test_help_lists_every_command_and_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", *COMMAND[1:], "--help"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "click" in imported(result)
    assert not {"linopy", "numba", "highspy", "scipy", "rich", "dask"} & imported(result)
    for name in ("solve", "example", "check", "convert", "report", "study", "simulate", "bench"):
        assert f"  {name} " in result.stdout


def test_a_solve_keeps_the_solvers_log_out_of_the_json_and_imports_no_extra():
    flags = "solve case.nc -o out.nc --json --method full --solver-option output_flag=true"
    command = [sys.executable, "-X", "importtime", "-m", "linscuc", *flags.split()]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    assert json.loads(result.stdout)["status"] == "optimal"
    assert "HiGHS" in result.stderr
    assert "highspy" in imported(result)
    assert not {"rich", "matplotlib", "distributed.client", "pypsa"} & imported(result)
    assert not {"dask.base", "requests"} & imported(result)


@posix
def test_a_terminal_gets_the_live_table_with_names_as_text(folder):
    name = "[red]:smile:\x1b]0;title\x07.nc"
    (folder / "case.nc").rename(folder / name)
    reader, terminal = os.openpty()
    command = [*COMMAND, "solve", name, "--json", "--method", "full"]
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "100", "TTY_COMPATIBLE": "1"}
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=terminal, env=environment) as job:
        os.close(terminal)
        shown = b""
        with suppress(OSError):  # which is how Linux tells that the terminal has closed
            while block := os.read(reader, 4096):
                shown += block
        os.close(reader)
        assert json.load(job.stdout)["status"] == "optimal"
    assert rb"Solving [red]:smile:\x1b]0;title\x07.nc" in shown
    assert b"rows added" in shown
    assert b"\x1b]0;" not in shown


@posix
def test_ctrl_c_writes_the_best_schedule_so_far():
    ds = linscuc.examples.generate(buses=60, periods=24)
    linscuc.write(ds, "slow.nc")
    flags = "solve slow.nc -o out.nc --json --gap 0 --time-limit 600 --threads 1"
    with subprocess.Popen(
        [*COMMAND, *flags.split()],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        # A shell that starts the tests in the background has told them to ignore Ctrl-C.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as job:
        next(line for line in job.stderr if " cost " in line)
        job.send_signal(signal.SIGINT)
        printed, log = job.communicate()
    assert job.returncode == 0, log
    solution = linscuc.read("out.nc")
    assert solution.attrs["stopped"] == "interrupt"
    assert json.loads(printed)["objective"] == solution.attrs["objective"]
    assert linscuc.check(ds, solution).ok


def test_the_first_solve_says_that_it_is_compiling(tmp_path):
    code = (
        "import numpy as np\n"
        "from linscuc._compiled import announcing, kernel\n"
        "def fill(x):\n    x[0] = 1\n"
        "with announcing(print):\n    kernel()(fill).choose(tiny=False)(np.zeros(1))\n"
    )
    (script := tmp_path / "first.py").write_text(code)
    first, second = (subprocess.check_output([sys.executable, script], text=True) for _ in "12")
    assert ("compiling" in first, second) == (True, "")
