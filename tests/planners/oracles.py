"""Slow, plain answers to check the compiled searches against. They rest on the rulebook alone."""

import math
import random
from itertools import permutations

from planners.compiled.encoding import encode
from planners.compiled.safety import can_be_emptied
from planners.model.actions import carrying
from planners.model.rules import Line, schedule
from planners.model.state import AT_SOURCE, LineState
from scenarios.model.scenario import Scenario
from tests.lines import random_line


def successors(scenario, state):
    for action in Line(scenario, state).actions():
        line = Line(scenario, state)
        yield line.apply(action), line.state()


def layout(state):
    return tuple(sorted((job.type, job.step) for job in state.jobs))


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
    """Every order of every job. Only states that are the same in all but the jobs' names are merged."""
    states = [state]
    while states and states[0].jobs:
        afters = (after for before in states for _, after in successors(scenario, before))
        states = list({(s.now, s.position, *sorted(job[1:] for job in s.jobs)): s for s in afters}.values())
    return min((state.now for state in states), default=math.inf)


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


def mid_run(seed, most_tasks=math.inf, **sizes):
    """A random line after random safe tasks, with late jobs, releases of their own, and stations that are down."""
    rng, scenario, known = random.Random(seed), random_line(seed, **sizes), {}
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
    return scenario, LineState(state.now, rng.choice([state.position, *scenario.locations]), jobs, down)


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
    assert schedule(scenario, state, carrying(task.job for task in plan.tasks)) == plan.tasks
    assert plan.makespan == plan.tasks[-1].drop
    assert plan.lower_bound <= plan.makespan
    assert plan.optimal == (plan.lower_bound == plan.makespan)
