"""What every command promises about its files and its standard output."""

import json

import pytest

import agvtwin as package
from agvtwin.cli.common import figure
from scenarios.save import save_scenario
from tests.lines import crossing_line
from tests.programs import agvtwin, agvtwin_json


@pytest.mark.parametrize(
    "command",
    [
        "plan line.xlsx --output line.xlsx",
        "plan line.xlsx --output nowhere/plan.json",
        "simulate line.xlsx --events tables/../line.xlsx",
        "simulate tables --events tables/events.csv",
        "simulate line.xlsx --journal out.csv --events out.csv",
        "study tables --output tables",
        "generate --output tables",
        "schema --output line.xlsx",
    ],
)
def test_no_output_destroys_an_input(tmp_path, command):
    def contents():
        return {path: path.read_bytes() for path in tmp_path.rglob("*.*")}

    for name in ("line.xlsx", "tables"):
        save_scenario(crossing_line(), tmp_path / name)
    before = contents()
    done = agvtwin(*command.split(), cwd=tmp_path)
    assert (done.returncode, contents()) == (2, before), done.stderr


def test_a_plan_written_as_a_workbook_runs_in_the_twin(tmp_path):
    files = ["--output", tmp_path / "plan.xlsx", "--report", tmp_path / "plan.html"]
    planned = agvtwin_json("plan", "example:demo", "--planner", "greedy", *files)
    assert agvtwin_json("simulate", "example:demo", "--plan", files[1])["makespan"] == planned["makespan"]
    assert "lower bound" in files[3].read_text(encoding="utf-8")


def test_a_failure_is_one_json_document_too(tmp_path):
    done = agvtwin("check", "missing.yaml", "--json", cwd=tmp_path)
    assert (done.returncode, "missing.yaml" in json.loads(done.stdout)["error"]) == (2, True)
    save_scenario(crossing_line(events=[{"event": "station_down", "at": 5, "station": "Weld"}]), tmp_path / "dead.json")
    done = agvtwin("simulate", tmp_path / "dead.json", "--policy", "greedy", "--json")
    assert (done.returncode, json.loads(done.stdout)["makespan"]) == (1, None)
    assert "Weld never returns" in done.stderr


def test_the_version_can_be_asked_for():
    assert agvtwin("--version").stdout == f"agvtwin {package.__version__}\n"


def test_figures_keep_small_and_large_times_readable():
    assert [figure(value, 4) for value in (0, 1 / 300, 12.5, 300, 2000100.4)] == [
        "0",
        "0.003333",
        "12.5",
        "300",
        "2000100",
    ]
