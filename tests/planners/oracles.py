"""Slow, plain answers to check the compiled searches against. They rest on the rulebook alone."""

import math
import random
from dataclasses import replace
from itertools import permutations

from planners.compiled.encoding import encode
from planners.compiled.safety import can_be_emptied
from planners.model.actions import Charge
from planners.model.result import actions_of
from planners.model.rules import Line, tardiness_of, timetable
from planners.model.state import AT_SOURCE, LineState
from scenarios.model.scenario import Scenario
from tests.lines import wide_line


def successors(scenario, state):
    """Each task that may come next, after a full charge if need be, and the state after it."""
    for action in Line(without_battery(scenario), state).actions():
        line = Line(scenario, state)
        if line.spare_charge(action) < 0:
            line.apply(Charge(action.vehicle, 1.0))
        yield line.apply(action), line.state()


def without_battery(scenario):
    if scenario.vehicle.battery is None:
        return scenario
    if "relaxed" not in scenario.__dict__:
        data = scenario.to_dict()
        data["vehicle"]["battery"] = None
        scenario.__dict__["relaxed"] = Scenario.model_validate(data)
    return scenario.__dict__["relaxed"]


def layout(state):
    return tuple(sorted((job.type, job.step, job.station or "") for job in state.jobs))


def can_finish(scenario, state, known=None):
    known = {} if known is None else known
    key = layout(state)
    if key not in known:
        known[key] = not key or any(can_finish(scenario, after, known) for _, after in successors(scenario, state))
    return known[key]


def is_safe(scenario, jobs):
    """Not an oracle, but the compiled check."""
    return can_be_emptied(encode(scenario, LineState(0.0, scenario.source, tuple(jobs))))


def can_jam(scenario):
    known, states = {}, [LineState.initial(scenario)]
    seen = {layout(states[0])}
    for state in states:
        if not can_finish(scenario, state, known):
            return True
        for _, after in successors(scenario, state):
            if layout(after) not in seen:
                seen.add(layout(after))
                states.append(after)
    return False


def optimum(scenario, state):
    """Every order of every job by every vehicle. Only states that are the same in all but names are merged.

    With a battery this is only some plan's makespan, as it tries few charges.
    """
    states = [(state.now, state)]
    while states and states[0][1].jobs:
        afters = ((max(end, task.drop), after) for end, one in states for task, after in successors(scenario, one))
        states = list({(end, *_essence(after)): (end, after) for end, after in afters}.values())
    return min((end for end, _ in states), default=math.inf)


def _essence(state):
    jobs = sorted((*job[1:], job.station or "") for job in state.jobs)
    return state.now, state.position, *jobs, *sorted(state.vehicles), *sorted(state.stations.items())


def tasks_left(scenario, state):
    return sum(len(scenario.routes[job.type]) - job.step for job in state.jobs)


def on_a_track(scenario, rng):
    """Shortest paths, which obey the triangle inequality. On some tracks, loaded and empty drives differ."""
    kinds = rng.choice([[None], ["loaded", "empty"]])
    edges = [
        {"from": a, "to": b, "one_way": True, "only": only, "time": rng.choice([0, 0.7, 1, 2, 3, 5, 6])}
        for a, b in permutations(scenario.locations, 2)
        for only in kinds
    ]
    return Scenario.model_validate(scenario.to_dict() | {"travel": {"edges": edges}})


def mid_run(seed, most_tasks=math.inf, features=(), **sizes):
    """A random line after random safe tasks, with late jobs, releases of their own, and stations that are down."""
    rng, scenario, known = random.Random(seed), wide_line(seed, features, **sizes), {}
    if rng.random() < 0.5:
        scenario = on_a_track(scenario, rng)
    state = LineState.initial(scenario)
    left = min(most_tasks, rng.randint(1, 2 * tasks_left(scenario, state)))
    while tasks_left(scenario, state) > left:
        state = rng.choice([after for _, after in successors(scenario, state) if can_finish(scenario, after, known)])
    if rng.random() < 0.4:
        return scenario, state
    delays = [0, 0, 0, 4, 25, rng.uniform(0, 9)]
    jobs = tuple(job._replace(ready=max(job.ready, state.now - 1) + rng.choice(delays)) for job in state.jobs)
    down = {station.name: state.now + rng.randint(1, 20) for station in scenario.stations if rng.random() < 0.2}
    return scenario, replace(state, position=rng.choice([state.position, *scenario.locations]), jobs=jobs, down=down)


def plain_greedy(scenario, state, by_finish):
    """The tasks of GreedyStart or GreedyFinish. Ties go to the earlier station, type, step, and then job."""
    types, known, tasks = list(scenario.routes), {}, []

    def order(task, job):
        time = round(task.drop if by_finish else task.pickup, 7)
        return time, scenario.locations.index(task.origin), types.index(job.type), job.step, job.ready

    while state.jobs:
        jobs = {job.name: job for job in state.jobs}
        safe = [(task, after) for task, after in successors(scenario, state) if can_finish(scenario, after, known)]
        task, state = min(safe, key=lambda option: order(option[0], jobs[option[0].job]))
        tasks.append(task)
    return tuple(tasks)


def one_by_one(scenario, state):
    """A poor but valid sequence from a state with all jobs at the source."""
    assert all(job.step == AT_SOURCE for job in state.jobs)
    return [job.name for job in state.jobs for _ in range(len(scenario.routes[job.type]) + 1)]


def assert_valid(scenario, state, plan):
    assert timetable(scenario, state, actions_of(plan)) == (plan.tasks, plan.charges)
    assert plan.makespan == max(task.drop for task in plan.tasks)
    assert plan.lower_bound <= plan.makespan
    assert plan.tardiness_bound <= plan.tardiness == tardiness_of(scenario, state, plan.tasks)
    assert plan.optimal == ((plan.lower_bound, plan.tardiness_bound) == (plan.makespan, plan.tardiness))
