"""What the planners promise on lines with fleets, options, buffers and batteries, in every combination."""

import runpy
from collections import Counter
from dataclasses import replace
from functools import cache

import pytest

from planners.bounds.flows import flow_bound
from planners.bounds.simple import simple_bound
from planners.compiled.deadlock import can_deadlock
from planners.compiled.encoding import encode
from planners.compiled.wide_floors import Order
from planners.exact.beam import Sweep
from planners.exact.styles import STYLES
from planners.heuristics.greedy import greedy
from planners.model.actions import Carry, Charge
from planners.model.result import actions_of
from planners.model.rules import InvalidPlan, Line, timetable
from planners.model.state import Job, LineState, StationState, VehicleState
from planners.runtime.budget import Budget
from planners.search import Search
from planners.solve import plan
from scenarios.errors import InputError
from tests.lines import COMBINATIONS, SHARED, crossing_line, needs_shared, wide_line
from tests.planners.oracles import assert_valid, can_jam, mid_run, optimum

WIDE_PLANNERS = ["auto", "exact", "greedy", "greedy-finish", "inmcs"]
every_combination = pytest.mark.parametrize("features", COMBINATIONS, ids="+".join)


@cache
def solved(seed, features):
    tasks = 5 if "fleet" in features else 7
    scenario, state = mid_run(seed, tasks, features, stations=3, steps=3)
    return scenario, state, optimum(scenario, state)


@every_combination
@pytest.mark.parametrize("seed", range(6))
def test_plans_are_valid_and_bounds_are_true_from_any_state(features, seed):
    scenario, state, best = solved(seed, features)
    first = plan(scenario, "greedy", state=state).makespan
    for planner in WIDE_PLANNERS:
        found = plan(scenario, planner, state=state, work_limit=500_000, seed=seed, local_search=seed == 0)
        assert_valid(scenario, state, found)
        assert found.lower_bound <= best + 1e-7
        assert planner == "greedy-finish" or found.makespan <= first + 1e-7
        if planner in ("auto", "exact"):
            assert found.makespan <= best + 1e-4  # levels are rounded to a few millionths
        if "battery" not in features:
            assert best <= found.makespan + 1e-7
            assert found.optimal or planner not in ("auto", "exact")


@needs_shared
@every_combination
def test_plans_pass_the_independent_checker(features):
    check = runpy.run_path(str(SHARED / "tools" / "check_plan.py"))["check"]
    for seed in range(10):
        scenario = wide_line(seed, features, count=4)
        data = scenario.to_dict()
        if data["vehicle"]["battery"] is None:
            del data["vehicle"]["battery"]
        for planner in ("greedy", "auto"):
            found = plan(scenario, planner, work_limit=20_000)
            assert check(data, found.to_dict()) == pytest.approx(found.makespan)


@every_combination
def test_a_plan_is_never_worse_than_its_incumbent_and_job_names_will_do(features):
    for seed in range(4):
        scenario = wide_line(seed, features)
        state, good = LineState.initial(scenario), plan(scenario, work_limit=50_000)
        assert plan(scenario, incumbent=good, work_limit=0).makespan <= good.makespan + 1e-9
        names = [job.name for job in state.jobs for _ in range(len(scenario.routes[job.type]) + 1)]
        assert_valid(scenario, state, plan(scenario, incumbent=names, work_limit=1000))


@pytest.mark.parametrize("features", [mix for mix in COMBINATIONS if "battery" in mix], ids="+".join)
@pytest.mark.parametrize("planner", ["greedy", "auto"])
def test_no_vehicle_is_stranded_and_none_charges_more_than_its_work_needs(features, planner):
    charges = 0
    for seed in range(8):
        scenario = wide_line(seed, features)
        line, least_since_charge = Line(scenario, LineState.initial(scenario)), {}
        for action in actions_of(plan(scenario, planner, work_limit=20_000)):
            if isinstance(action, Carry):
                spare = line.spare_charge(action)
                assert spare >= -1e-9
                least_since_charge[action.vehicle] = min(spare, least_since_charge.get(action.vehicle, 0))
                line.apply(action)
            elif (stay := line.apply(action)).end > stay.start + 1e-6:
                charges, least_since_charge[action.vehicle] = charges + 1, 1
        assert max(least_since_charge.values()) < 1e-6
    assert charges > 3


def test_can_deadlock_knows_options_and_buffers():
    lines = [wide_line(seed, mix, count=2, steps=3) for seed in range(25) for mix in (("options",), ("buffer",))]
    answers = [can_jam(line) for line in lines]
    assert [can_deadlock(line) for line in lines] == answers
    assert min(Counter(answers).values()) >= 2 and len(set(answers)) == 2


def test_others_take_over_from_a_vehicle_that_is_down_and_options_from_a_station():
    route = [{"options": [{"station": "Weld", "time": 1}, {"station": "Paint", "time": 5}]}]
    scenario = crossing_line(vehicle={"count": 2}, job_types=[{"name": "A", "count": 3, "route": route}])
    vehicles = VehicleState(1000, "In"), VehicleState(0, "In")
    state = replace(LineState.initial(scenario), vehicles=vehicles, down={"Weld": 1000})
    for planner in WIDE_PLANNERS:
        found = plan(scenario, planner, state=state)
        assert {task.vehicle for task in found.tasks} == {"AGV-2"}
        assert {task.target for task in found.tasks} == {"Paint", "Out"}


@pytest.mark.parametrize("planner", ["auto", "exact"])
def test_a_battery_that_lasts_does_not_cost_the_proof(planner):
    battery = {"runtime": 1000, "charge_time": 10, "charger": "Out"}
    found = plan(crossing_line(3, vehicle={"count": 2, "battery": battery}), planner, work_limit=10**7)
    assert (found.optimal, found.charges) == (True, ())
    assert found.makespan == plan(crossing_line(3, vehicle={"count": 2})).makespan


@pytest.mark.parametrize("features", [mix for mix in COMBINATIONS if "battery" not in mix], ids="+".join)
def test_no_bound_exceeds_a_proved_optimum_on_lines_too_long_for_brute_force(features):
    for seed in range(25):
        scenario, state = mid_run(seed, 12, features)
        best, search = plan(scenario, "exact", state=state), Search(encode(scenario, state), Budget())
        simple = simple_bound(search.problem, search.remaining, search.distances)
        search.offer(greedy(search.problem, search.tasks, search.budget.halt))
        Sweep(search, 5000, STYLES[0], order=Order.ANY).advance(search.tasks, 5000)
        assert best.optimal and search.bound - 1e-7 <= best.makespan <= search.best.makespan + 1e-7
        assert max(simple, flow_bound(search.problem, search.distances, simple)) <= best.makespan + 1e-7


def test_no_bound_exceeds_a_plan_with_charges():
    for seed, features in enumerate([mix for mix in COMBINATIONS if "battery" in mix] * 8):
        scenario, state = mid_run(seed, 30, features)
        search = Search(encode(scenario, state), Budget())
        simple = simple_bound(search.problem, search.remaining, search.distances)
        found = plan(scenario, state=state, work_limit=100_000)
        assert max(simple, flow_bound(search.problem, search.distances, simple)) <= found.makespan + 1e-7


def test_a_vehicle_under_its_reserve_charges_first():
    scenario = crossing_line(1, vehicle={"battery": {"runtime": 100, "charge_time": 10, "charger": "Out"}})
    state = replace(LineState.initial(scenario), vehicles=(VehicleState(0, "In", 0.1),))
    found = plan(scenario, state=state, work_limit=10_000)
    assert_valid(scenario, state, found)
    assert found.charges[0].start == 6


def test_the_rules_give_the_times_worked_out_by_hand():
    vehicle = {"count": 2, "load_time": 1, "battery": {"runtime": 100, "charge_time": 50, "charger": "In"}}
    route = [{"station": "Weld", "time": 7}, {"station": "Paint", "time": 5}]
    changes = {"stations": [{"name": "Weld", "buffer": 1}, "Paint"], "vehicle": vehicle}
    scenario = crossing_line(job_types=[{"name": "A", "count": 2, "route": route}], **changes)
    first, second = Carry("A-1"), Carry("A-2", vehicle=1)
    actions = [first, second, first, Charge(1, 1.0), first, second, second]
    tasks, charges = timetable(scenario, LineState.initial(scenario), actions)
    # A-2 queues in the buffer until 10, is done at 17, and may be loaded for Paint once A-1 has been, at 19.
    assert [task[4:] for task in tasks] == [(0, 3), (0, 3), (10, 13), (18, 21), (19, 22), (27, 30)]
    assert charges == (("AGV-2", 5, pytest.approx(7.5), 1),)
    with pytest.raises(InvalidPlan, match="task 1: there is no vehicle 3"):
        timetable(scenario, LineState.initial(scenario), [Carry("A-1", vehicle=2)])


@pytest.mark.parametrize("planner", ["ilp", "time-window"])
def test_the_integer_programs_refuse_what_they_do_not_cover(planner):
    with pytest.raises(InputError, match=f"{planner} does not cover several vehicles or buffers: use the planner auto"):
        plan(wide_line(0, ("fleet", "buffer")), planner)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"vehicles": (VehicleState(0, "In"),)}, "state.vehicles: the line has 2, not 1"),
        ({"vehicles": ((0, "In", 1),) * 2}, "expected a tuple of VehicleStates"),
        ({"vehicles": (VehicleState(0, "Roof"),) * 2}, r"state.vehicles\[0\].position"),
        ({"vehicles": (VehicleState(0, "In", 80),) * 2}, r"state.vehicles\[0\].level"),
        ({"stations": {"Weld": StationState(vacated=(1, 2))}}, "at most 1 times"),
        ({"jobs": (Job("a", "A", 0, 0),)}, "job a must be at Weld or Paint"),
        ({"jobs": (Job("a", "A", -1, 0, "Weld"),)}, "job a must be at the source"),
    ],
)
def test_an_unusable_state_is_named(changes, message):
    route = [{"options": [{"station": "Weld", "time": 1}, {"station": "Paint", "time": 5}]}]
    scenario = crossing_line(vehicle={"count": 2}, job_types=[{"name": "A", "route": route}])
    with pytest.raises(InputError, match=message):
        plan(scenario, state=replace(LineState.initial(scenario), **changes))


def test_tasks_and_jobs_still_unpack_as_they_were_released():
    task, job = plan(crossing_line(vehicle={"count": 2}), "greedy").tasks[0], Job("a", "A", 0, 1.0, "Weld")
    assert (len(task), task.vehicle, task._replace(drop=0).vehicle) == (6, "AGV-1", "AGV-1")
    assert (tuple(job), job._replace(ready=2).station) == (("a", "A", 0, 1.0), "Weld")
    assert job != job._replace(station="Paint")
