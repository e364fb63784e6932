"""What every planner promises."""

import signal
import subprocess
import sys
import threading
from functools import cache

import pytest

from planners.model.actions import carrying
from planners.model.rules import schedule
from planners.model.state import AT_SOURCE, Job, LineState
from planners.solve import PLANNERS, is_warm, plan, warm_up
from scenarios.errors import InputError, RunError
from scenarios.generator import generate_scenario
from tests.lines import crossing_line
from tests.planners.oracles import assert_valid, mid_run, one_by_one, optimum

every_planner = pytest.mark.parametrize("planner", PLANNERS)
SEARCHES = ["auto", "inmcs", "exact"]


@cache
def solved(seed):
    scenario, state = mid_run(seed, most_tasks=8)
    return scenario, state, optimum(scenario, state)


def hard_line():
    return generate_scenario(stations=10, types=12, jobs=24, routes="cyclic", travel=0.5)


@every_planner
@pytest.mark.parametrize("seed", range(10))
def test_plans_are_valid_and_bounds_are_true_from_any_state(planner, seed):
    scenario, state, best = solved(seed)
    found = plan(scenario, planner, state=state, work_limit=1_000_000, seed=seed, local_search=seed % 3 == 0)
    assert_valid(scenario, state, found)
    assert found.planner == planner
    assert found.lower_bound - 1e-7 <= best <= found.makespan + 1e-7
    assert found.optimal or planner not in ("auto", "exact", "ilp")
    if planner != "greedy-finish":
        assert found.makespan <= plan(scenario, "greedy", state=state).makespan + 1e-7


@every_planner
@pytest.mark.parametrize("limit", [{"time_limit": 0}, {"work_limit": 0}, {"work_limit": 60}])
def test_the_least_budget_gives_a_valid_plan_no_worse_than_the_incumbent(planner, limit):
    scenario = crossing_line(3)
    state, best = LineState.initial(scenario), plan(scenario, "exact")
    assert_valid(scenario, state, plan(scenario, planner, **limit))
    assert plan(scenario, planner, incumbent=[task.job for task in best.tasks], **limit).makespan == best.makespan


@every_planner
def test_a_line_without_jobs_has_an_empty_plan(planner):
    found = plan(crossing_line(), planner, state=LineState(7.0, "Weld", ()))
    assert (found.tasks, found.makespan, found.optimal) == ((), 7.0, True)


@every_planner
def test_a_deadlocked_line_is_a_failed_run(planner):
    jobs = (Job("a", "A", 0, 0.0), Job("b", "B", 0, 0.0))
    with pytest.raises(RunError, match="deadlock"):
        plan(crossing_line(), planner, state=LineState(0.0, "In", jobs))


@every_planner
def test_a_line_on_which_nothing_takes_time_ends_at_once(planner):
    still = {"locations": ["In", "Weld", "Paint", "Out"], "matrix": [[0] * 4] * 4}
    types = [{"name": "A", "count": 3, "route": [{"station": "Weld", "time": 0}]}]
    found = plan(crossing_line(travel=still, job_types=types), planner)
    assert (found.makespan, found.optimal, len(found.tasks)) == (0, True, 6)


@pytest.mark.parametrize("planner", SEARCHES)
@pytest.mark.parametrize("work", [20_000, 500_000])
@pytest.mark.parametrize("types", [2, 12])
def test_a_work_limit_gives_the_same_plan_on_any_number_of_threads(planner, work, types):
    scenario = generate_scenario(stations=8, types=types, jobs=14, routes="cyclic", travel=1)
    first, *others = (plan(scenario, planner, work_limit=work, seed=3, threads=threads) for threads in (1, 3))
    assert [(other.tasks, other.lower_bound) for other in others] == [(first.tasks, first.lower_bound)]


@pytest.mark.parametrize("planner", SEARCHES)
def test_searches_beat_greedy_on_several_threads_and_report_progress_until_stopped(planner):
    scenario, stop, reports = hard_line(), threading.Event(), []
    greedy = plan(scenario, "greedy").makespan

    def watch(progress):
        reports.append(progress)
        if progress.makespan < greedy:
            stop.set()

    found = plan(scenario, planner, time_limit=1e6, threads=3, stop=stop, progress=watch)
    assert_valid(scenario, LineState.initial(scenario), found)
    assert found.makespan <= reports[-1].makespan < greedy
    assert 0 < reports[-1].gap < 1


@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGINT")
def test_ctrl_c_gives_the_best_plan_so_far():
    script = """
import signal
from planners.solve import plan
from tests.planners.test_contract import hard_line
signal.signal(signal.SIGINT, signal.default_int_handler)
print("tasks", len(plan(hard_line(), time_limit=1e6, progress=lambda _: print("searching", flush=True)).tasks))
"""
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE, text=True) as child:
        child.stdout.readline()
        child.send_signal(signal.SIGINT)
        assert child.stdout.read().endswith(f"tasks {24 * 7}\n")
    assert child.returncode == 0


def test_an_error_in_the_progress_function_ends_the_search():
    with pytest.raises(ZeroDivisionError):
        plan(hard_line(), time_limit=1e6, progress=lambda _: 1 / 0)


def test_local_search_improves_on_greedy():
    scenario = hard_line()
    assert plan(scenario, "greedy", local_search=True, work_limit=10**6).makespan < plan(scenario, "greedy").makespan


def test_warming_up_makes_every_planner_warm_in_later_processes_too():
    for planner in PLANNERS:
        warm_up(planner, local_search=True)
        assert is_warm(planner)
    script = "from planners import solve; print(all(solve.is_warm(p, local_search=True) for p in solve.PLANNERS))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "True"


def state_of(*jobs, now=0.0, position="In", down=()):
    return LineState(now, position, jobs, dict(down))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"planner": "fastest"}, "planner: 'fastest' is not one of auto"),
        ({"scenario": "line.yaml"}, "scenario: expected a Scenario"),
        ({"time_limit": -1}, "time_limit"),
        ({"time_limit": float("nan")}, "time_limit"),
        ({"time_limit": "5"}, "time_limit"),
        ({"work_limit": 1.5}, "work_limit"),
        ({"threads": 0}, "threads"),
        ({"memory_limit": 2}, r"memory_limit \(bytes\)"),
        ({"seed": -1}, "seed"),
        ({"level": 0}, "level"),
        ({"epsilon": 1.1}, "epsilon"),
        ({"progress": True}, "progress"),
        ({"stop": True}, "stop"),
        ({"state": {}}, "expected a LineState"),
        ({"state": state_of(position="Roof")}, "state.position"),
        ({"state": state_of(now=float("inf"))}, "state.now"),
        ({"state": state_of(down={"Weld": float("inf")})}, "state.down"),
        ({"state": state_of(Job("a", "Z", AT_SOURCE, 0))}, "unknown type"),
        ({"state": state_of(Job("a", "A", 2, 0))}, "step 2"),
        ({"state": state_of(Job("a", "A", 0, float("nan")))}, "finite ready time"),
        ({"state": state_of(Job("a", "A", 0, 0), Job("a", "A", 1, 0))}, "two jobs are named a"),
        ({"state": state_of(Job("a", "A", 0, 0), Job("b", "A", 0, 0))}, "Weld holds 2 jobs"),
        ({"state": LineState(0, "In", None)}, "state.jobs: expected a tuple of Jobs"),
        ({"state": LineState(0, "In", Job("a", "A", 0, 0))}, "state.jobs: expected a tuple of Jobs"),
        ({"state": LineState(0, "In", iter(()))}, "state.jobs: expected a tuple of Jobs"),
        ({"state": LineState(0, "In", (), None)}, "state.down: expected a dict"),
        ({"state": LineState(0, "In", (), ["Weld"])}, "state.down: expected a dict"),
        ({"state": LineState("0", "In", ())}, "state.now"),
        ({"state": LineState(10**400, "In", ())}, "state.now"),
        ({"state": state_of(("a", "A", 0, 0))}, r"state.jobs\[0\]: expected a Job"),
        ({"state": state_of(Job(["a"], "A", 0, 0))}, "expected a name"),
        ({"state": state_of(Job("a", ["A"], 0, 0))}, "unknown type"),
        ({"state": state_of(Job("a", "A", 0.0, 0))}, "step 0.0"),
        ({"state": state_of(Job("a", "A", True, 0))}, "step True"),
        ({"state": state_of(Job("a", "A", 0, "soon"))}, "finite ready time"),
        ({"state": state_of(Job("a", "A", 0, None))}, "finite ready time"),
        ({"incumbent": "A-1"}, "list of job names"),
        ({"incumbent": 5}, "list of job names"),
        ({"incumbent": ["A-1"]}, "incumbent: task 2 is missing"),
        ({"incumbent": ["C-1"]}, "incumbent: task 1: there is no job C-1"),
        ({"incumbent": ["A-1", "A-2", "B-1", "B-2"] * 3}, "incumbent: task 2: A-2 cannot go to Weld"),
    ],
)
def test_unusable_arguments_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        plan(**{"scenario": crossing_line()} | arguments)


def test_small_budgets_improve_a_poor_incumbent_and_never_lose_ground():
    scenario = generate_scenario(stations=8, types=3, jobs=33, routes="cyclic")
    state = LineState.initial(scenario)
    sequence, makespans = one_by_one(scenario, state), [plan(scenario, "greedy").makespan]
    for seed, work in enumerate([20_000, 500, 5_000, 100_000]):
        sequence = [task.job for task in plan(scenario, incumbent=sequence, work_limit=work, seed=seed).tasks]
        makespans.append(schedule(scenario, state, carrying(sequence))[-1].drop)
    assert makespans == sorted(makespans, reverse=True)
    assert makespans[-1] < 0.97 * makespans[0]
