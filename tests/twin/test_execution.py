"""The plant against the analytic timing."""

import json
import math
import random
from dataclasses import replace

import pytest
import simpy

from agvtwin import load_plan, parse_scenario, save_plan
from planners.model.actions import Carry, Charge, carrying
from planners.model.result import Plan, actions_of
from planners.model.rules import InvalidPlan, Line, schedule, timetable
from planners.model.state import LineState
from planners.solve import plan
from scenarios.load import load_scenario
from tests.lines import COMBINATIONS, SHARED, crossing_line, needs_shared, random_line, wide_line
from tests.planners.oracles import is_safe
from tests.programs import agvtwin, agvtwin_json
from twin.plant.bottleneck import bottleneck
from twin.plant.line import Fault, FlatBattery, Plant
from twin.simulation import simulate


def as_plan(tasks):
    return Plan("test", tuple(tasks), max(task.drop for task in tasks), 0.0, False, 0.0)


def untimed(tasks):
    return as_plan([task._replace(pickup=math.nan, drop=math.nan) for task in tasks])


def random_plan(scenario, rng):
    line, tasks = Line(scenario, LineState.initial(scenario)), []
    while line.jobs:
        for action in rng.sample(actions := list(line.actions()), len(actions)):
            trial = Line(scenario, line.state())
            trial.apply(action)
            if is_safe(scenario, trial.jobs.values()):
                tasks.append(line.apply(action))
                break
    return as_plan(tasks)


def test_a_small_plan_gives_the_figures_worked_out_by_hand():
    scenario = crossing_line(1, vehicle={"load_time": 1, "unload_time": 0.5})
    run = simulate(
        scenario, as_plan(schedule(scenario, LineState.initial(scenario), carrying(["A-1"] * 3 + ["B-1"] * 3)))
    )
    assert list(run.tasks["drop"]) == [3.5, 14, 22.5, 34, 40.5, 55]
    assert run.stations.loc["Weld", ["working", "blocked", "starved"]].tolist() == [16, 2, 37]
    assert run.vehicle.loc["AGV", ["loaded", "empty", "waiting", "handling"]].tolist() == [16, 6, 24, 9]
    assert run.jobs["flow_time"].tolist() == [22.5, 26.5]


@pytest.mark.parametrize("first", range(0, 300, 50))
def test_the_twin_agrees_with_the_analytic_times_on_random_lines_and_plans(first):
    for seed in range(first, first + 50):
        scenario = random_line(seed)
        expected = random_plan(scenario, random.Random(seed))
        run = simulate(scenario, untimed(expected.tasks))
        assert run.makespan == pytest.approx(expected.makespan) == run.analytic_makespan
        assert run.tasks["pickup"].tolist() == pytest.approx([task.pickup for task in expected.tasks])
        for table in (run.stations, run.vehicle):
            assert table.drop(columns="utilisation").sum(axis=1).tolist() == pytest.approx([run.makespan] * len(table))


def random_wide_plan(scenario, rng):
    line, actions = Line(scenario, start := LineState.initial(scenario)), []
    while line.jobs:
        options = list(line.actions())
        if battery := scenario.vehicle.battery:
            charge = Charge(rng.randrange(scenario.vehicle.count), rng.choice([1, rng.random()]))
            if line.level_at(battery.charger, charge.vehicle) < charge.level:
                options.append(charge)
        for action in rng.sample(options, len(options)):
            trial = Line(scenario, line.state())
            trial.apply(action)
            if isinstance(action, Charge) or is_safe(scenario, trial.jobs.values()):
                line.apply(action)
                actions.append(action)
                break
    tasks, charges = timetable(scenario, start, actions)
    return Plan("test", tasks, max(task.drop for task in tasks), 0.0, False, 0.0, charges)


@pytest.mark.parametrize("features", COMBINATIONS, ids="+".join)
def test_the_twin_agrees_with_the_analytic_times_on_wide_lines(features):
    for seed in range(25):
        scenario = wide_line(seed, features)
        expected = random_wide_plan(scenario, random.Random(seed))
        if seed % 2:
            expected = replace(expected, charges=tuple(one._replace(level=math.nan) for one in expected.charges))
        run = simulate(scenario, expected if expected.charges else untimed(expected.tasks))
        assert run.makespan == pytest.approx(expected.makespan) == run.analytic_makespan
        assert sorted(run.tasks["drop"]) == pytest.approx(sorted(task.drop for task in expected.tasks))
        assert len(run.charges) == len(expected.charges)
        for table in (run.stations.drop(columns="queued"), run.vehicle):
            assert table.drop(columns="utilisation").sum(axis=1).tolist() == pytest.approx([run.makespan] * len(table))
        work = dict.fromkeys(scenario.capacities, 0.0)
        for _, tasks in run.tasks.groupby("job"):
            for options, station in zip(scenario.stops[tasks["type"].iloc[0]], tasks["to"], strict=False):
                work[station] += options[station] / scenario.capacities[station]
        assert run.stations["working"].to_dict() == pytest.approx(work)


def planned(scenario, actions):
    tasks, charges = timetable(scenario, LineState.initial(scenario), actions)
    return Plan("test", tasks, max(task.drop for task in tasks), 0.0, False, 0.0, charges)


WELD_ONLY = [{"name": "A", "count": 2, "route": [{"station": "Weld", "time": 7}]}]
BATTERY = {"runtime": 20, "charge_time": 40, "charger": "In"}


def test_two_vehicles_and_a_buffer_give_the_figures_worked_out_by_hand():
    line = crossing_line(stations=[{"name": "Weld", "buffer": 1}, "Paint"], vehicle={"count": 2}, job_types=WELD_ONLY)
    run = simulate(line, planned(line, [Carry("A-1"), Carry("A-2", vehicle=1), Carry("A-1"), Carry("A-2", vehicle=1)]))
    assert run.tasks[["drop", "vehicle"]].values.tolist() == [[2, "AGV-1"], [2, "AGV-2"], [13, "AGV-1"], [20, "AGV-2"]]
    assert run.stations.loc["Weld"].tolist() == [14, 0, 6, 0, 0.7, 7]
    assert run.to_dict()["vehicle"]["loaded"] == run.to_dict()["vehicles"]["AGV-2"]["loaded"] == 6
    assert "next is the fleet of AGVs at 30%" in bottleneck(run).sentence


def test_a_battery_is_followed_and_its_reserve_is_kept():
    line = crossing_line(vehicle={"battery": BATTERY}, job_types=WELD_ONLY)
    good = planned(line, [*carrying(["A-1"] * 2), Charge(0, 0.9), *carrying(["A-2"] * 2)])
    run = simulate(line, good)
    assert run.charges.values.tolist() == [["AGV", 19, pytest.approx(39), 0.9]]
    assert run.battery["level"].agg(["min", "max"]).tolist() == pytest.approx([0.4, 1])
    assert "the AGV, busy or charging" in bottleneck(run).sentence
    with pytest.raises(InvalidPlan, match="task 4: AGV falls under its reserve"):
        simulate(line, untimed(good.tasks))


def test_the_plant_refuses_a_place_that_is_held_and_a_drive_on_a_flat_battery():
    line = crossing_line(vehicle={"count": 2, "battery": BATTERY})
    plant = Plant(simpy.Environment(), line, luck=None)
    plant.start()
    plant.env.run(plant.env.process(plant.pick("A-1", "Weld")))
    with pytest.raises(Fault, match="Weld is full with A-1"):
        plant.env.run(plant.env.process(plant.pick("A-2", "Weld", vehicle=1)))
    with pytest.raises(FlatBattery, match="AGV-2"):
        for target in ["Out", "In"] * 2:
            plant.env.run(plant.env.process(plant.drive(target, vehicle=1)))
    assert plant.env.now == pytest.approx(20)


def test_the_twin_and_the_rules_find_the_same_first_fault_in_a_shuffled_plan():
    faults = 0
    for seed in range(200):
        scenario, rng = random_line(seed), random.Random(seed)
        tasks = [task._replace(origin="", target="") for task in random_plan(scenario, rng).tasks]
        rng.shuffle(tasks)
        try:
            schedule(scenario, LineState.initial(scenario), carrying(task.job for task in tasks))
        except InvalidPlan as error:
            faults += 1
            with pytest.raises(InvalidPlan, match=f"^{str(error).split(':')[0]}:"):
                simulate(scenario, untimed(tasks))
        else:
            assert simulate(scenario, untimed(tasks)).finished
    assert faults > 50


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"pickup": 1000.0}, "task 3: the plan says 1000 for the pick-up"),
        ({"job": "Z-1"}, "task 3: there is no job Z-1"),
        ({"origin": "Out"}, "task 3: .* not at Out"),
        ({"target": "In"}, "task 3: .* not to In"),
    ],
)
def test_a_wrong_task_is_named(change, message):
    tasks = list(plan(crossing_line(), "greedy").tasks)
    tasks[2] = tasks[2]._replace(**change)
    with pytest.raises(InvalidPlan, match=message):
        simulate(crossing_line(), as_plan(tasks))


def test_a_short_plan_and_a_false_makespan_are_faults():
    good = plan(crossing_line(), "greedy")
    with pytest.raises(InvalidPlan, match="task 12 is missing"):
        simulate(crossing_line(), as_plan(good.tasks[:-1]))
    with pytest.raises(InvalidPlan, match="claims a makespan of 1,"):
        simulate(crossing_line(), replace(good, makespan=1.0))


def test_a_claimed_tardiness_is_checked():
    document = crossing_line().model_dump(mode="json", exclude_unset=True, by_alias=True)
    good = plan(crossing_line(), "greedy")
    kind, sink = document["job_types"][0], crossing_line().sink
    kind |= {"due": 1, "weight": 3}
    line = parse_scenario(document)
    late = sum(3 * (task.drop - 1) for task in good.tasks if (task.type, task.target) == (kind["name"], sink))
    for claim in (late, math.nan):
        assert simulate(line, replace(good, tardiness=claim)).orders["tardiness"].sum() == pytest.approx(late)
    for claim in (0.0, late + 0.01):
        with pytest.raises(InvalidPlan, match=f"claims a tardiness of .*, but in the twin it is {late:g}"):
            simulate(line, replace(good, tardiness=claim))


def test_a_plan_may_name_only_types_and_origins():
    good = plan(crossing_line(3), "greedy")
    anonymous = as_plan([task._replace(job="", target="") for task in good.tasks])
    assert simulate(crossing_line(3), anonymous).makespan == good.makespan


def test_the_plant_refuses_what_a_real_line_would():
    plant = Plant(simpy.Environment(), crossing_line(), luck=None)
    plant.start()

    def do(*activities):
        for activity in activities:
            plant.env.run(plant.env.process(activity))

    do(plant.pick("A-1"), plant.drive("Weld"), plant.drop())
    with pytest.raises(Fault, match="A-1 is not finished at Weld"):
        do(plant.pick("A-1"))
    with pytest.raises(Fault, match="B-1 is not at Weld"):
        do(plant.pick("B-1"))
    with pytest.raises(Fault, match="Weld is full with A-1"):
        do(plant.drive("In"), plant.pick("A-2"), plant.drive("Weld"), plant.drop())


@needs_shared
@pytest.mark.parametrize("planner", ["greedy", "inmcs"])
def test_benchmark_plans_pass_the_outside_checker_and_the_twin(planner):
    checker = {"__name__": "check_plan"}
    exec((SHARED / "tools" / "check_plan.py").read_text(), checker)
    files = sorted((SHARED / "benchmarks").glob("*/*.json"))
    assert files
    for file in files:
        scenario = load_scenario(file)
        found = plan(scenario, planner, work_limit=100_000)
        assert checker["check"](json.loads(file.read_text()), found.to_dict()) == simulate(scenario, found).makespan


def test_the_command_line_runs_a_plan_and_exits_1_for_a_broken_one(tmp_path):
    document = agvtwin_json("plan", "example:demo", "--planner", "greedy")
    (file := tmp_path / "plan.json").write_text(json.dumps(document))
    result = agvtwin_json("simulate", "example:demo", "--plan", file, "--events", tmp_path / "events.csv")
    assert result["makespan"] == pytest.approx(result["analytic_makespan"]) == document["makespan"]
    assert (tmp_path / "events.csv").read_text().startswith("time,event,job,type,location,target")
    del document["tasks"][0]
    file.write_text(json.dumps(document))
    broken = agvtwin("simulate", "example:demo", "--plan", file)
    assert (broken.returncode, broken.stderr.startswith("Error: task 1:")) == (1, True)


@pytest.mark.parametrize("suffix", [".json", ".csv"])
@pytest.mark.parametrize(("after", "makespan"), [(0, 1), (1, 5)])
def test_a_charge_of_no_length_keeps_its_place_beside_a_task_of_no_length(tmp_path, suffix, after, makespan):
    # All happens at time 0, but only a vehicle that visits Dock after its first task has a long way back to S.
    matrix = [[0, 0, 9, 0], [9, 0, 0, 0], [9, 9, 0, 9], [0, 5, 9, 0]]
    data = {"version": 1, "source": "In", "sink": "Out", "stations": ["S"]}
    data["travel"] = {"locations": ["In", "S", "Out", "Dock"], "matrix": matrix}
    data["vehicle"] = {"battery": {"runtime": 99, "charge_time": 9, "charger": "Dock"}}
    scenario = parse_scenario(data | {"job_types": [{"name": "A", "route": [{"station": "S", "time": 1}]}]})
    actions = [Carry("A-1", "S"), Carry("A-1", "Out")]
    actions.insert(after, Charge(0, 1.0))
    save_plan(planned(scenario, actions), tmp_path / f"plan{suffix}")
    if suffix == ".csv":  # without a level, the rows and their times are all there is
        (tmp_path / "plan.csv").write_text((tmp_path / "plan.csv").read_text().replace("charge,1.0", "charge,"))
    read = load_plan(tmp_path / f"plan{suffix}", scenario)
    assert [type(action) for action in actions_of(read)] == list(map(type, actions))
    assert simulate(scenario, read).makespan == makespan
