"""Options, licences, signals and exit."""

import subprocess
import sys
import textwrap
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import highspy
import numpy as np
import pytest

from linscuc import InputError
from linscuc._solvers import open_solver
from linscuc._solvers.interface import Basis, Settings, Status
from linscuc._solvers.worker import Deadline, Worker
from tests.solvers.programs import knapsack, market_split, program, rows

GAP = {"highs": "mip_rel_gap", "gurobi": "MIPGap", "scip": "limits/gap"}
TIME = {"highs": "time_limit", "gurobi": "TimeLimit", "scip": "limits/time"}
LOG = {
    "highs": {"output_flag": True},
    "gurobi": {"OutputFlag": 1},
    "scip": {"display/verblevel": 4},
}


def python(script):
    command = [sys.executable, "-c", textwrap.dedent(script)]
    root = Path(__file__).parents[2]
    return subprocess.run(command, cwd=root, capture_output=True, text=True, timeout=120)


def test_an_unknown_solver_is_named():
    with pytest.raises(InputError, match="did you mean 'gurobi'"):
        open_solver("gurobbi", Settings())


def test_a_misspelt_option_gets_a_hint(name):
    with pytest.raises(InputError, match=f"no option .* did you mean '{GAP[name]}'"):
        open_solver(name, Settings(options={GAP[name] + "p": 0.1}))


@pytest.mark.parametrize("value", [-1.0, "much", None, [1], np.nan])
def test_a_bad_option_value_is_refused_in_silence(name, value, capfd):
    with pytest.raises(InputError, match=f"refuses .* for its option {GAP[name]}"):
        open_solver(name, Settings(options={GAP[name]: value}))
    assert capfd.readouterr() == ("", "")


def test_a_native_time_limit_holds(name):
    solver = open_solver(name, Settings(options={TIME[name]: 0.1}))
    assert solver.mip(market_split(slack=False), gap=0).status is Status.STOPPED


def test_a_native_option_turns_the_log_on(name, capfd):
    open_solver(name, Settings(options=LOG[name])).mip(knapsack(), gap=0)
    assert "presolv" in capfd.readouterr().out.lower()


@pytest.mark.parametrize(
    ("solver", "options"),
    [
        ("highs", {"solver": "ipm", "run_crossover": "off", "presolve": "off"}),
        ("highs", {"solver": "pdlp", "presolve": "off"}),
        ("highs", {"solve_relaxation": True}),
        ("gurobi", {"Method": 2, "Crossover": 0, "Presolve": 0}),
    ],
)
def test_no_native_option_takes_away_the_basis_or_the_integers(solver, options):
    if solver == "gurobi":
        pytest.importorskip("gurobipy")
    problem = program([1, 2], rows([[2, 2]], 1), integer=True)
    native = open_solver(solver, Settings(options=options))
    lp = native.lp(problem)
    assert lp.solve().objective == pytest.approx(0.5)
    assert lp.basis()[0].tolist() == [Basis.BASIC, Basis.LOWER]
    assert native.mip(problem, gap=0).objective == pytest.approx(1)


def test_highs_may_be_used_with_other_thread_counts_on_the_same_thread():
    def theirs():
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("threads", 2)
        highs.minimize(highs.addVariable(1, 4))
        return highs.getModelStatus() == highspy.HighsModelStatus.kOptimal

    def ours(**options):
        lp = open_solver("highs", Settings(options=options)).lp(knapsack())
        return lp.solve().status is Status.OPTIMAL

    with ThreadPoolExecutor(1) as pool:
        assert all(pool.submit(lambda: [theirs(), ours(), ours(threads=3), theirs()]).result())


@pytest.mark.parametrize("integer", [True, False])
def test_gurobis_size_limit_names_the_free_solvers(integer):
    pytest.importorskip("gurobipy")
    problem = program(np.ones(2001), rows(np.ones((1, 2001)), 1), integer=integer)
    try:
        open_solver("gurobi", Settings()).mip(problem, gap=0)
    except InputError as error:
        assert all(word in str(error) for word in ("2,000", "highs", "scip"))
    else:
        pytest.skip("this Gurobi licence has no size limit")


def test_a_missing_solver_names_its_extra():
    result = python("""
        import sys
        from linscuc import InputError
        from linscuc._solvers import Settings, open_solver
        sys.modules["gurobipy"] = sys.modules["pyscipopt"] = None
        for name in ("gurobi", "scip"):
            try:
                open_solver(name, Settings())
            except InputError as error:
                print(error)
    """)
    assert "'gurobi' extra" in result.stdout
    assert "'scip' extra" in result.stdout


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_ctrl_c_reaches_python(name):
    result = python(f"""
        import os, signal, threading
        from linscuc._solvers import Settings, open_solver
        from tests.solvers.programs import market_split

        def solve(stop):
            timer = threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGINT))
            def separate(point):
                if timer.ident is None:
                    timer.start()
            solver = open_solver({name!r}, Settings(stop=stop))
            return solver.mip(market_split(slack=True), gap=0, separate=separate)

        signal.signal(signal.SIGINT, signal.default_int_handler)
        try:
            solve(lambda: False)
        except KeyboardInterrupt:
            print("raised")
        pressed = []
        signal.signal(signal.SIGINT, lambda *_: pressed.append(True))
        outcome = solve(lambda: bool(pressed))
        print(outcome.status.value, outcome.values is not None)
    """)
    assert (result.stdout, result.stderr, result.returncode) == ("raised\nstopped True\n", "", 0)


def test_a_solve_that_ignores_its_interrupt_is_abandoned():
    release = threading.Event()
    worker = Worker(Deadline.after(0, lambda: False))
    assert worker.run(release.wait, interrupt=lambda: None) is None
    release.set()
    worker.join()


def test_an_abandoned_solve_that_ends_during_exit_leaves_the_exit_code():
    result = python("""
        import sys, time
        from linscuc._solvers import highs_binding, worker
        from tests.solvers.programs import market_split

        problem = market_split(slack=False)
        native = highs_binding.load(problem, {"threads": 1}, problem.integer)
        assert worker.Worker(worker.Deadline(0, bool)).run(native.run, bool) is None

        class EndsTheSolveDuringShutdown:
            def __del__(self, set_option=native.setOptionValue, sleep=time.sleep):
                set_option("time_limit", 0.0)
                sleep(0.5)

        sys.last_value = EndsTheSolveDuringShutdown()
        sys.exit(7)
    """)
    assert (result.returncode, result.stderr) == (7, "")
