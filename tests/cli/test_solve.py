import json

import pytest

import linscuc

KEYS = "status objective bound gap secure overflow_mw shed_mw seconds method solver"
KEYS += " shed_mwh overflow_mwh reserve_shortfall_mwh surplus_mwh loss_mwh"
KEYS += " outages_studied outages_skipped limited_lines monitored_lines"
KEYS += " limited_interfaces ignored_columns"
# Coal 280 MWh, the dear unit 110 MWh, 80 MWh of overflow and 30 MWh shed.
COST = 280 * 10 + 110 * 50 + 80 * 100 + 30 * 1000


def strict(text):
    return json.loads(text, parse_constant=lambda constant: pytest.fail(f"{constant} is no JSON"))


def test_json_is_one_strict_object_and_progress_goes_elsewhere(run):
    result = run("solve case.nc --json --method full --gap 0")
    fields = strict(result.stdout)
    assert result.exit_code == 0
    assert list(fields) == KEYS.split()
    assert fields["objective"] == pytest.approx(COST)
    assert fields["secure"] is False
    assert (fields["overflow_mw"], fields["shed_mw"]) == pytest.approx((80, 30))
    assert (fields["status"], fields["method"], fields["solver"]) == ("optimal", "full", "highs")
    assert "rows +" in result.stderr


def test_the_summary_names_overloads_shed_load_and_outages_left_out(run):
    summary = run("solve case.nc --method full").stdout
    assert f"Cost    {COST:,.2f} $" in summary
    assert "Secure  NO" in summary
    assert "east: 20.0 MW at time 1; 40.0 MWh over 2 periods" in summary
    assert r"süd\x1b[2J\nline: 30.0 MW at time 2" in summary
    assert "spur out" in summary
    assert "\x1b" not in summary


def test_quiet_prints_no_progress_and_no_summary(run, folder):
    result = run("solve case.nc --quiet -o out.nc")
    assert (result.exit_code, result.stdout) == (0, "")
    assert all(line.startswith("warning: ") for line in result.stderr.splitlines())
    assert linscuc.read("out.nc").attrs["objective"] == pytest.approx(COST, rel=1e-3)


def test_infeasible_exits_1_and_says_why(run):
    result = run("solve infeasible.nc -o why.nc")
    assert result.exit_code == 1
    assert "infeasible" in result.stdout
    assert "stubborn" in result.stdout
    assert "10.0 MW" in result.stdout
    assert linscuc.read("why.nc").attrs["status"] == "infeasible"


def test_with_no_schedule_the_unknown_is_null_and_an_earlier_file_stays(run, folder):
    (folder / "out.json").write_text("earlier")
    result = run("solve infeasible.nc --json -o out.json")
    fields = strict(result.stdout)
    assert (result.exit_code, fields["status"]) == (1, "infeasible")
    assert [fields[key] for key in ("objective", "gap", "secure", "overflow_mw", "shed_mw")] == [
        None
    ] * 5
    assert "stubborn" in result.stderr
    assert "out.json was not written" in result.stderr
    assert (folder / "out.json").read_text() == "earlier"


@pytest.mark.parametrize("command", ["solve", "simulate"])
def test_a_solver_that_fails_exits_1_with_the_reason_and_an_earlier_file_stays(
    run, folder, command
):
    (folder / "out.nc").write_text("earlier")
    # HiGHS then refuses to load any coefficient above 1.
    result = run(f"{command} case.nc -o out.nc --json --solver-option large_matrix_value=1")
    fields = strict(result.stdout)
    assert (result.exit_code, fields["status"]) == (1, "no_solution")
    assert fields["objective"] is fields["bound"] is fields["secure"] is None
    assert "the solve failed: HiGHS" in result.stderr
    assert "out.nc was not written" in result.stderr
    assert (folder / "out.nc").read_text() == "earlier"


def test_a_solver_that_fails_in_a_study_exits_1_with_the_reason(run):
    result = run("study case.nc -o out.nc --workers 0 --solver-option large_matrix_value=1")
    assert result.exit_code == 1
    assert "Without a schedule (1):\n  case: " in result.stdout
    assert "HiGHS" in result.stdout
    assert "Traceback" not in result.output


def test_a_study_names_the_scenarios_and_outages_that_need_a_look(run):
    summary = run("study case.nc -o out.nc --workers 0").stdout
    assert "Not secure (1):\n  case: 80.0 MW" in summary
    assert "Shedding load (1):\n  case: 30.0 MW" in summary
    assert "spur out" in summary
    linscuc.write(linscuc.read("out.nc").sel(scenario="case"), "one.nc")
    assert run("check case.nc one.nc").exit_code == 0


@pytest.mark.parametrize("command", ["study --workers 0", "simulate"])
def test_bad_data_is_named_with_its_file_however_late_it_is_read(run, command):
    ds = linscuc.read("infeasible.nc")
    ds.assign(load=ds["load"].where(ds.time == 0)).to_netcdf("holed.nc")
    result = run(f"{command} holed.nc -o out.nc")
    assert result.exit_code == 2
    assert "error: holed.nc" in result.stderr


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("solve cse.nc", "did you mean 'case.nc'"),
        ("solve case.nc --method ful", "did you mean 'full'"),
        ("solve case.nc --gap 5", "a fraction"),
        ("solve case.nc --gap nan", "a fraction"),
        ("solve case.nc --threads two", "--threads"),
        ("solve case.nc --integer-window 2 --step 3", "at most integer_window"),
        ("solve case.nc --time-limt 3", "--time-limit"),
        ("solve case.nc --solver-option presolve", "KEY=VALUE"),
        ("solve case.nc --solver-option a=1 --solver-option a=2", "twice"),
        ("solve case.nc --solver-option no_such_option=1", "no_such_option"),
        ("solve case.nc -o nowhere/out.nc", "cannot be written"),
        ("solve case.nc -o out.pdf", ".nc"),
        ("solve case.nc -o ./case.nc", "also the input"),
        ("example --buses 0", "buses"),
        ("example --save-instance same.nc -o same.nc", "also the input"),
    ],
)
def test_bad_usage_exits_2_before_any_solve(run, line, message):
    result = run(f"{line} --json")
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr
    assert "rows +" not in result.stderr


def test_a_broken_file_is_named_with_its_item_and_field(run, folder):
    unit = {"Bus": "b9", "Type": "Profiled", "Cost ($/MW)": 1, "Maximum power (MW)": 9}
    instance = {
        "Parameters": {"Version": "0.4", "Time horizon (h)": 1},
        "Buses": {"b1": {"Load (MW)": 5}},
        "Generators": {"wind": unit},
    }
    (folder / "broken.json").write_text(json.dumps(instance))
    result = run("solve broken.json")
    assert result.exit_code == 2
    assert all(word in result.stderr for word in ("broken.json", "wind", "Bus", "b9"))


def test_a_warning_is_one_plain_line(run):
    with pytest.warns(linscuc.InputWarning):
        ds = linscuc.make_instance(generator=["A"], p_min=20, p_max=100, start_limit=10, load=[50])
        linscuc.write(ds, "odd.nc")
    lines = run("solve odd.nc --quiet").stderr.splitlines()
    assert len(lines) == 1
    assert lines[0].startswith("warning: ")
    assert "'A'" in lines[0]


def test_every_flag_reaches_the_solve(run):
    result = run(
        "solve case.nc -o out.nc --method relax-and-cut --security filter --solver highs "
        "--integer-window 2 --relaxed-window 1 --step 1 --gap 0 --time-limit 100 --threads 1 "
        "--refine --refine-width 2 --refine-step 1 --refine-gap 0 --extended-prices all "
        "--solver-option presolve=off --solver-option mip_detect_symmetry=false "
        "--solver-option random_seed=3 --solver-option mip_heuristic_effort=0.1"
    )
    assert result.exit_code == 0
    solution = linscuc.read("out.nc")
    assert solution.attrs["method"] == "relax-and-cut"
    assert "extended_price" in solution


def test_the_example_saves_an_instance_that_its_solution_fits(run):
    result = run("example --buses 14 --periods 4 --seed 2 --save-instance in.nc -o out.nc")
    assert result.exit_code == 0
    assert linscuc.read("in.nc").equals(linscuc.examples.generate(buses=14, periods=4, seed=2))
    assert run("check in.nc out.nc").exit_code == 0
