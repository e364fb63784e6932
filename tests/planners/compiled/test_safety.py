import random
from collections import Counter

import pytest

from planners.compiled.deadlock import can_deadlock
from planners.model.state import Job, LineState
from planners.solve import plan
from scenarios.generator import generate_scenario
from tests.lines import crossing_line, random_line
from tests.planners.oracles import assert_valid, can_finish, can_jam, is_safe


def scattered_jobs(scenario, rng, tries):
    """Jobs put anywhere that has room."""
    jobs, taken = [], Counter()
    for number in range(tries):
        kind = rng.choice(scenario.job_types)
        step = rng.randrange(len(kind.route))
        station = kind.route[step].station
        if taken[station] < scenario.capacities[station]:
            taken[station] += 1
            jobs.append(Job(f"job-{number}", kind.name, step, 0.0))
    return tuple(jobs)


def test_the_check_agrees_with_trying_every_order():
    verdicts = Counter()
    for seed in range(300):
        scenario = random_line(seed, stations=5, steps=5)
        jobs = scattered_jobs(scenario, random.Random(seed), 6)
        safe = can_finish(scenario, LineState(0.0, scenario.source, jobs))
        assert is_safe(scenario, jobs) == safe, seed
        verdicts[safe] += 1
    assert min(verdicts[True], verdicts[False]) > 20


def test_jobs_that_meet_head_on_are_unsafe_before_they_are_stuck():
    stations = ["S1", "S2", "S3"]
    there, back = ([{"station": name, "time": 1} for name in names] for names in (stations, stations[::-1]))
    changes = {
        "travel": {"locations": ["In", *stations, "Out"], "matrix": [[0] * 5] * 5},
        "job_types": [{"name": "A", "route": there}, {"name": "B", "route": back}],
    }
    jobs = [Job("a", "A", 0, 0.0), Job("b", "B", 0, 0.0)]
    assert not is_safe(crossing_line(stations=stations, **changes), jobs)
    assert is_safe(crossing_line(stations=["S1", {"name": "S2", "capacity": 2}, "S3"], **changes), jobs)


def test_can_deadlock_agrees_with_trying_every_order():
    answers = [can_jam(random_line(seed, count=2, steps=3)) for seed in range(60)]
    assert [can_deadlock(random_line(seed, count=2, steps=3)) for seed in range(60)] == answers
    assert 5 < sum(answers) < 55


def test_a_cycle_needs_enough_jobs_to_fill_it():
    roomy = [{"name": "Weld", "capacity": 3}, "Paint"]
    assert not can_deadlock(crossing_line(2, stations=roomy))
    assert can_deadlock(crossing_line(3, stations=roomy))


def test_crowded_states_of_a_large_line_are_decided_and_planned_from():
    scenario = generate_scenario(stations=30, types=20, jobs=200, steps=30, routes="cyclic")
    states = [LineState(0.0, "source", scattered_jobs(scenario, random.Random(seed), 35)) for seed in range(12)]
    safe = [state for state in states if is_safe(scenario, state.jobs)]
    assert 0 < len(safe) < len(states)
    for state in safe:
        assert_valid(scenario, state, plan(scenario, "greedy", state=state))


@pytest.mark.parametrize("limit", [{"work_limit": 30_000}, {"time_limit": 0}])
def test_a_large_line_with_cyclic_routes_gets_a_valid_plan(limit):
    scenario = generate_scenario(stations=30, types=20, jobs=200, steps=10, routes="cyclic", travel=0.5)
    assert can_deadlock(scenario)
    assert_valid(scenario, LineState.initial(scenario), plan(scenario, **limit))
