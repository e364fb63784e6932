"""A line's capacity: the best repeating cycle that the planners find, confirmed by running it in the twin."""

import math
import threading
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

from planners.arguments import check_limits, check_number, check_scenario
from planners.capacity.search import PROVED_WITHIN, Repetition, best_cycle
from planners.lanes import cores
from planners.model.result import Charging, Plan, Task
from planners.model.rules import makespan_of, timetable
from planners.model.state import LineState
from planners.runtime.budget import Budget
from scenarios.errors import InputError, RunError
from scenarios.model.scenario import Scenario
from twin.execution import execute
from twin.plant.bottleneck import bottleneck
from twin.plant.caveats import caveats
from twin.plant.run import Run

_SECONDS = 10


@dataclass(frozen=True)
class Capacity:
    """At mean times and without failures. Rates are jobs an hour, and times count from the cycle's start."""

    throughput: float
    upper_bound: float  # no way to run the line makes more
    optimal: bool
    mix: dict[str, int]
    cycle_time: float
    cycle: tuple[Task, ...] = field(repr=False)
    charges: tuple[Charging, ...] = field(repr=False)
    twin_throughput: float  # as measured over the cycle in the twin
    run: Run = field(repr=False)  # one cycle of that run

    @property
    def gap(self) -> float:
        return 1 - self.throughput / self.upper_bound

    @property
    def cycle_jobs(self) -> int:
        return sum(task.target == self.run.scenario.sink for task in self.cycle)

    @property
    def limit(self) -> str:
        """What holds the line back in this cycle."""
        return bottleneck(self.run).sentence

    def to_dict(self) -> dict[str, Any]:
        return {
            "version": 1,
            "scenario": self.run.scenario.name,
            "time_unit": self.run.scenario.time_unit,
            "throughput": self.throughput,
            "upper_bound": self.upper_bound if math.isfinite(self.upper_bound) else None,
            "optimal": self.optimal,
            "twin_throughput": self.twin_throughput,
            "mix": self.mix,
            "bottleneck": bottleneck(self.run).resource,
            "limit": self.limit,
            "cycle_time": self.cycle_time,
            "cycle": [task.to_dict() for task in self.cycle],
            "charges": [charge._asdict() for charge in self.charges],
        }


def assumptions(scenario: Scenario) -> list[str]:
    return ["This is at mean times and without failures, with jobs always waiting.", *caveats(scenario)]


def capacity(
    scenario: Scenario,
    *,
    time_limit: float | None = None,
    work_limit: int | None = None,
    seed: int = 0,
    stop: threading.Event | None = None,
) -> Capacity:
    """How many jobs an hour a line can make for ever, at the mix of its counts. The limits are those of `plan`."""
    check_scenario(scenario)
    check_limits(time_limit, work_limit, None, 0, 0)
    check_number("seed", seed, 0, whole=True)
    if time_limit is None and work_limit is None:
        time_limit = _SECONDS
    limits = (math.inf if limit is None else limit for limit in (time_limit, work_limit))
    budget = Budget(next(limits), next(limits), stop or threading.Event())
    found = best_cycle(scenario, budget, int(seed), 1 if time_limit is None else cores())
    if found.pace == 0:
        raise InputError("nothing on this line takes any time, so there is no limit to what it can make")
    return _confirmed(found)


def _confirmed(found: Repetition) -> Capacity:
    line, span = found.scenario, found.tasks
    state, per_hour = LineState.initial(line), 3600 / line.seconds_per_unit
    tasks, charges = timetable(line, state, found.actions)
    run = execute(line, Plan("capacity", tasks, makespan_of(state, tasks), 0.0, False, 0.0, charges))
    drops = {job: iter(times) for job, times in run.tasks.groupby("job")["drop"].agg(list).items()}
    measured = [next(drops[task.job]) for task in tasks]
    period = max(measured[number] - measured[number - len(span)] for number in span)
    if period > found.pace * found.jobs * (1 + PROVED_WITHIN):
        raise RunError(f"the twin takes {period:g} for a cycle that was to take {found.pace * found.jobs:g}")
    cycle = tasks[span.start : span.stop]
    before = {task.vehicle: task.drop for task in tasks[: span.start]}
    last = {task.vehicle: task.pickup for task in cycle}
    stays = [
        stay for stay in charges if before.get(stay.vehicle, 0) <= stay.start <= stay.end <= last.get(stay.vehicle, -1)
    ]
    start, names = min([*(task.pickup for task in cycle), *(stay.start for stay in stays)]), _numbered_afresh(cycle)
    return Capacity(
        throughput=per_hour / found.pace,
        upper_bound=per_hour / found.least_pace if found.least_pace > 0 else math.inf,
        optimal=found.pace <= found.least_pace * (1 + PROVED_WITHIN),
        mix=found.mix,
        cycle_time=found.pace * found.jobs,
        cycle=tuple(
            task._replace(job=names[task.job], pickup=task.pickup - start, drop=task.drop - start) for task in cycle
        ),
        charges=tuple(Charging(stay.vehicle, stay.start - start, stay.end - start, stay.level) for stay in stays),
        twin_throughput=per_hour * found.jobs / period,
        run=_window(run, start - period, period),
    )


def _numbered_afresh(tasks: tuple[Task, ...]) -> dict[str, str]:
    counts: Counter[str] = Counter()
    names = {}
    for job, kind in dict.fromkeys(task[:2] for task in tasks):
        counts[kind] += 1
        names[job] = f"{kind}-{counts[kind]}"
    return names


def _window(run: Run, start: float, length: float) -> Run:
    """Events before and after it are moved to its ends, so that each station and vehicle is in the right state."""
    jobs = run.jobs
    present = {"", *jobs.index[(jobs["end"] > start) & (jobs["start"] < start + length)]}
    log = (event for event in run._log if event.job in present)
    return Run(run.scenario, [event._replace(time=min(max(event.time - start, 0.0), length)) for event in log])
