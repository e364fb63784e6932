import json

import pytest

from agvtwin.plan_files import load_plan
from planners.solve import plan
from tests.lines import crossing_line
from tests.programs import agvtwin, agvtwin_json


@pytest.fixture
def line(tmp_path):
    path = tmp_path / "line.json"
    path.write_text(json.dumps(crossing_line(name="[red]crossing").model_dump(mode="json", by_alias=True)))
    return path


def test_json_holds_the_plan(line):
    document, expected = agvtwin_json("plan", line, "--time-limit", 30), plan(crossing_line(), "exact")
    assert (document["planner"], document["makespan"], document["optimal"]) == ("auto", expected.makespan, True)
    assert [set(task) for task in document["tasks"]] == [
        {"job", "type", "from", "to", "pickup", "drop", "vehicle"}
    ] * 12


def test_the_table_lists_each_task_and_then_the_result(line):
    heading, *tasks, _, result = agvtwin("plan", line, "--planner", "greedy").stdout.splitlines()
    assert heading.split()[:5] == ["task", "job", "type", "from", "to"]
    assert tasks[0].split() == ["1", "A-1", "A", "In", "Weld", "0", "2"]
    assert len(tasks) == 12
    assert result.startswith(f"[red]crossing: makespan {plan(crossing_line(), 'greedy').makespan:g} min, lower bound")


def test_the_model_can_be_exported(line, tmp_path):
    assert agvtwin("plan", line, "--export-model", tmp_path / "model.lp").returncode == 0
    assert "Minimize" in (tmp_path / "model.lp").read_text()


def test_an_unknown_planner_is_bad_input(line):
    done = agvtwin("plan", line, "--planner", "fastest")
    assert (done.returncode, done.stdout) == (2, "")
    assert "'fastest' is not one of auto" in done.stderr


def test_each_order_is_listed_with_its_finish_and_a_plan_file_keeps_the_tardiness(tmp_path):
    data = crossing_line().to_dict()
    data["job_types"][1] |= {"due": 5, "weight": 2}
    (tmp_path / "line.json").write_text(json.dumps(data))
    text = agvtwin("plan", tmp_path / "line.json", "-o", tmp_path / "plan.json", "--planner", "exact").stdout
    stored = load_plan(tmp_path / "plan.json", crossing_line())
    drops = sorted(task.drop for task in stored.tasks if (task.type, task.target) == ("B", "Out"))
    assert stored.tardiness == stored.tardiness_bound == 2 * (sum(drops) - 10)
    assert f"{drops[1]:g}  2 late, by up to {drops[1] - 5:g}" in text and f"tardiness {stored.tardiness:g} min" in text
