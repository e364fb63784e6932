import json
import math
from dataclasses import replace

import openpyxl
import pytest

from agvtwin.plan_files import load_plan, save_plan
from planners.model.actions import Carry, Charge, carrying
from planners.model.result import Plan
from planners.model.rules import schedule, timetable
from planners.model.state import LineState
from tests.scenarios.samples import line, refusal, wide_line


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


@pytest.fixture
def wide_plan():
    def job(name, vehicle, last):
        carries = [Carry(name, target, vehicle) for target in ("Schweißen", "010", last, "Out")]
        return [*carries[:2], Charge(vehicle, 2 / 3), *carries[2:]]

    actions = [*job("NO-1", 0, "Mill"), *job("NO-2", 1, "Schweißen")]
    tasks, charges = timetable(wide_line(), LineState.initial(wide_line()), actions)
    return Plan("file", tasks, max(task.drop for task in tasks), 0.0, False, 0.0, charges)


@pytest.mark.parametrize("suffix", [".json", ".csv", ".xlsx"])
def test_vehicles_and_charges_come_back(tmp_path, wide_plan, suffix):
    save_plan(wide_plan, tmp_path / f"plan{suffix}")
    plan = load_plan(tmp_path / f"plan{suffix}", wide_line())
    assert (plan.tasks, plan.charges) == (wide_plan.tasks, wide_plan.charges)
    assert len(plan.charges) == 2


@pytest.mark.parametrize("suffix", [".json", ".csv"])
def test_a_charge_without_a_level_keeps_its_times(tmp_path, wide_plan, suffix):
    charges = tuple(charge._replace(level=math.nan) for charge in wide_plan.charges)
    save_plan(replace(wide_plan, charges=charges), tmp_path / f"plan{suffix}")
    for read, written in zip(load_plan(tmp_path / f"plan{suffix}", wide_line()).charges, charges, strict=True):
        assert read == pytest.approx(written, nan_ok=True)


@pytest.mark.parametrize(
    ("names", "count", "expected"),
    [
        (["V10", "V2"], 2, ["AGV-2", "AGV-1"]),
        ([0, 1], 3, ["AGV-1", "AGV-2"]),
        (["AGV-1", "AGV-0"], 2, ["AGV-1", "AGV-2"]),
        (["AGV-2", None], 2, ["AGV-2", "AGV-2"]),
        ([None, None], 2, ["AGV-1", "AGV-1"]),
        (["Fritz", "Fritz"], 1, ["AGV", "AGV"]),
    ],
)
def test_vehicles_named_in_any_way_get_the_scenarios_names(tmp_path, names, count, expected):
    (tmp_path / "p.json").write_text(json.dumps([{"job": "NO-1", "vehicle": name} for name in names]))
    assert [task.vehicle for task in load_plan(tmp_path / "p.json", wide_line(count=count)).tasks] == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("job,agv\nNO-1,a\nNO-1,b\nNO-1,c", "line 4: the plan has 3 vehicles (a, b, c), but vehicle.count is 2"),
        ("job,agv\nNO-1,a\nNO-1,b\nNO-1,", "line 4: 'vehicle' is missing"),
        ("job,action\nNO-1\n,charge", "'level' for every charge"),
        ("job,action,level\nNO-1\n,charge,80", "line 3: a charge ends after it starts, and its level is a share"),
    ],
)
def test_unclear_vehicles_and_charges_are_refused(tmp_path, text, message):
    (tmp_path / "p.csv").write_text(text)
    assert message in refusal(load_plan, tmp_path / "p.csv", wide_line())


def test_the_scenario_names_the_headers_of_a_plan(tmp_path):
    (tmp_path / "p.csv").write_text("Los\nNO-1")
    assert load_plan(tmp_path / "p.csv", line("columns", {"plan": {"job": "Los"}})).tasks[0].job == "NO-1"
    assert "columns.plan.jbo: unknown column 'jbo'" in refusal(line, "columns", {"plan": {"jbo": "Los"}})
