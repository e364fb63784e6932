import json
import math

import openpyxl
import pytest

from agvtwin.plan_files import load_plan, save_plan
from planners.model.actions import carrying
from planners.model.result import Plan
from planners.model.rules import schedule
from planners.model.state import LineState
from tests.scenarios.samples import line, refusal


@pytest.fixture
def plan():
    tasks = schedule(line(), LineState.initial(line()), carrying(["NO-1"] * 3 + ["NO-2"] * 3))
    return Plan("greedy", tasks, tasks[-1].drop, 10.0, False, 0.5)


def test_a_json_plan_comes_back_as_it_was(tmp_path, plan):
    save_plan(plan, tmp_path / "plan.json")
    assert load_plan(tmp_path / "plan.json", line()) == plan


def test_rows_moved_in_excel_give_the_new_order_without_times(tmp_path, plan):
    path = tmp_path / "plan.xlsx"
    save_plan(plan, path)
    book = openpyxl.load_workbook(path)
    book["tasks"].move_range("A4:H4", rows=5)
    book.save(path)
    moved = load_plan(path, line())
    assert [task[:4] for task in moved.tasks] == [plan.tasks[i][:4] for i in (0, 1, 3, 4, 5, 2)]
    assert all(map(math.isnan, [moved.makespan, *(time for task in moved.tasks for time in task[4:])]))


def test_a_csv_plan_survives_being_saved_by_a_german_excel(tmp_path, plan):
    path = tmp_path / "plan.csv"
    save_plan(plan, path)
    text = path.read_text("utf-8-sig").replace(",", ";").replace(".", ",").replace(";010;", ";10;")
    path.write_text(text, "cp1252")
    assert [task[:4] for task in load_plan(path, line()).tasks] == [task[:4] for task in plan.tasks]


@pytest.mark.parametrize(
    ("name", "text"), [("p.json", '{"tasks": [{"from": "In", "type": "NO", "agv": 1}]}'), ("p.csv", "From,Type\nIn,NO")]
)
def test_another_tool_need_give_only_origin_and_type(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    plan = load_plan(tmp_path / name, line())
    assert plan.tasks[0][:4] == ("", "NO", "In", "")
    assert math.isnan(plan.tasks[0].pickup)
    assert math.isnan(plan.makespan)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("p.json", json.dumps({"version": 2, "tasks": []}), "upgrade"),
        ("p.csv", "job,version\nNO-1,2", "upgrade"),
        ("p.json", "{}", "not a plan"),
        ("p.json", '{"tasks": [{"job": "NO-1"},\n{"job": "NO-1", "drop": NaN}]}', "line 2, tasks[1].drop"),
        ("p.json", '{"tasks": [{"to": "Out"}]}', "task 1: a task needs"),
        ("p.csv", "a,b\n1,2", "the column 'job' is missing"),
    ],
)
def test_a_malformed_plan_is_refused(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    assert message in refusal(load_plan, tmp_path / name, line())
