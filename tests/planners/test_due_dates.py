"""Plans minimise the weighted tardiness, and then the makespan."""

import math
import random
from dataclasses import replace

import pytest

from planners.bounds.tardiness import tardiness_bound
from planners.compiled.distances import distances
from planners.compiled.encoding import encode
from planners.model.state import Job, LineState
from planners.solve import plan
from scenarios.errors import InputError
from tests.lines import COMBINATIONS, crossing_line
from tests.planners.oracles import assert_valid, mid_run, successors


def dated(seed, tasks, features):
    scenario, state = mid_run(seed, tasks, features, stations=3, steps=2)
    rng = random.Random(seed)
    dates = [(state.now + rng.randint(-5, 40), rng.choice([1, 1, 2.5])) for _ in range(3)]
    picks = [dates[0], *(rng.choice([*dates, (None, None)]) for _ in state.jobs[1:])]
    jobs = tuple(job._replace(due=due, weight=weight) for job, (due, weight) in zip(state.jobs, picks, strict=True))
    return scenario, replace(state, jobs=jobs)


def best_outcome(scenario, state, late=0.0, end=0.0):
    """The tardiness and the makespan, by trying every order."""
    outcomes, jobs = [] if state.jobs else [(round(late, 7), end)], {job.name: job for job in state.jobs}
    for task, after in successors(scenario, state):
        job = jobs[task.job]
        more = job.weight * max(0, task.drop - job.due) if task.target == scenario.sink and job.due is not None else 0
        outcomes.append(best_outcome(scenario, after, late + more, max(end, task.drop)))
    return min(outcomes, default=(math.inf, math.inf))


@pytest.mark.parametrize("features", [(), *COMBINATIONS], ids="+".join)
def test_bounds_are_true_and_proofs_are_for_both_goals(features):
    for seed in range(5 if features else 40):
        scenario, state = dated(seed, 4 if "fleet" in features else 7, features)
        late, end = best_outcome(scenario, state)
        problem = encode(scenario, state)
        assert tardiness_bound(problem, distances(problem), assign=True) <= late + 1e-6
        for planner in ("auto", "exact", "inmcs", "greedy"):
            found = plan(scenario, planner, state=state, work_limit=500_000, local_search=seed == 1)
            assert_valid(scenario, state, found)
            assert found.tardiness_bound <= late + 1e-6
            assert found.lower_bound <= end + 1e-6 or found.tardiness < late - 1e-6
            if planner in ("auto", "exact") and "battery" not in features:
                assert found.optimal
                assert (found.tardiness, found.makespan) == pytest.approx((late, end), abs=1e-6)


@pytest.mark.parametrize("work", [30_000, 1_000_000])
def test_an_urgent_job_overtakes_a_long_queue_at_little_cost(work):
    scenario = crossing_line(20)
    state = LineState.initial(scenario)
    relaxed, urgent = (replace(state, jobs=(*state.jobs, Job("Rush", "A", -1, 60, due=due))) for due in (None, 110))
    found = plan(scenario, state=urgent, work_limit=work)
    assert found.tardiness == 0
    assert found.makespan <= 1.02 * plan(scenario, state=relaxed, work_limit=work).makespan


def test_a_job_is_due_when_its_type_is_unless_it_says_otherwise():
    route = [{"station": "Weld", "time": 7}]
    scenario = crossing_line(job_types=[{"name": "A", "route": route, "due": 10, "weight": 2}])
    assert plan(scenario).tardiness == 2 * (13 - 10)
    assert plan(scenario, state=LineState(0, "In", (Job("a", "A", -1, 0, due=math.inf),))).tardiness == 0
    with pytest.raises(InputError, match="ilp does not cover due dates"):
        plan(scenario, "ilp")
    with pytest.raises(InputError, match="the due date of job a"):
        plan(scenario, state=LineState(0, "In", (Job("a", "A", -1, 0, due="noon"),)))
