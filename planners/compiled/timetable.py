"""From moves to named, timed tasks: what `to_sequence` and `schedule` give together, several times faster."""

from heapq import heapify, heappop, heappush

from planners.compiled.problem import Ints, Problem, first_moves
from planners.model.result import Task
from planners.model.state import LineState
from scenarios.model.durations import mean
from scenarios.model.scenario import Scenario


def timetable(scenario: Scenario, state: LineState, problem: Problem, moves: Ints) -> tuple[Task, ...]:
    first, places = first_moves(scenario), scenario.locations
    load, unload = mean(scenario.vehicle.load_time), mean(scenario.vehicle.unload_time)
    origins, targets, empty = problem.origin.tolist(), problem.target.tolist(), problem.empty.tolist()
    earliest, work = problem.earliest.tolist(), problem.work.tolist()
    drives = [scenario.drive_time(places[a], places[b], loaded=True) for a, b in zip(origins, targets, strict=True)]
    queues: list[list[tuple[float, int, str, str]]] = [[] for _ in range(len(origins) + 1)]
    for rank, job in enumerate(state.jobs):
        queues[first[job.type] + job.step + 1].append((job.ready, rank, job.name, job.type))
    for queue in queues:
        heapify(queue)
    sink = places.index(scenario.sink)
    tasks, now, position = [], problem.now, problem.position
    for move in moves.tolist():
        ready, rank, name, kind = heappop(queues[move])
        origin, target = origins[move], targets[move]
        pickup = max(now + empty[position][origin], ready, earliest[move])
        now, position = pickup + load + drives[move] + unload, target
        tasks.append((name, kind, places[origin], places[target], pickup, now))
        if target != sink:
            heappush(queues[move + 1], (now + work[move], rank, name, kind))
    return tuple(map(Task._make, tasks))
