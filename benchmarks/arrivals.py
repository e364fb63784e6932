"""How often the rules for a line that has not settled speak up, and how often one run's interval holds the truth.

Thousands of runs are needed, so the queues come from Lindley's recursion and not from the twin. The tests show that
the two agree job for job. The rules and the intervals are the twin's own.
"""

import argparse
from collections import Counter
from typing import NamedTuple

import numpy as np
import pandas as pd

from twin.plant.flow import Floats, Flow, backlog_of
from twin.plant.settling import doubts

_WARM_UP = 0.1  # of a run
_REPLICATIONS = 10


class Queue(NamedTuple):
    """One machine, with one arrival for each unit of time on average."""

    load: float
    jobs: int
    waiting: int = 0  # at the start
    fixed: bool = False  # processing times; otherwise exponential


QUEUES = [
    *(Queue(load, jobs) for load in (0.5, 0.8, 0.9) for jobs in (300, 3000)),
    Queue(0.9, 3000, fixed=True),
    Queue(0.95, 3000),
    *(Queue(1.05, jobs) for jobs in (3000, 10_000)),
    Queue(1.2, 300),
    Queue(1.2, 3000),
    Queue(0.8, 3000, waiting=150),
]


def _run(queue: Queue, rng: np.random.Generator) -> tuple[Floats, Floats, Floats]:
    """Each job's release, start and end."""
    release = np.sort([*np.zeros(queue.waiting), *rng.uniform(0, queue.jobs, rng.poisson(queue.jobs))])
    work = np.full(len(release), queue.load) if queue.fixed else rng.exponential(queue.load, len(release))
    done = work.cumsum()
    end = done + np.maximum.accumulate(release - done + work)
    return release, end - work, end


def _covers(queue: Queue, release: Floats, start: Floats, end: Floats) -> bool:
    times = {"release": release, "start": start, "end": end, "lead_time": end - release, "flow_time": end - start}
    jobs = pd.DataFrame(times).assign(outcome="delivered", weight=1.0, due=np.nan, late=np.nan)
    _, low, high = Flow(jobs, 60).intervals(_WARM_UP * queue.jobs, queue.jobs)["lead_time"]
    return low <= queue.load + queue.load**2 / (1 - queue.load) / (2 if queue.fixed else 1) <= high


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=1000)
    runs = parser.parse_args().runs
    print(
        "| queue | load | jobs | run: grows | warm-up | study: grows | warm-up | interval holds |\n" + "|---" * 8 + "|"
    )
    for queue in QUEUES:
        rng, backlogs, held = np.random.default_rng(0), [], []
        for number in range(runs):
            release, start, end = _run(queue, rng)
            backlogs.append(backlog_of(release, end, _WARM_UP * queue.jobs, queue.jobs))
            if queue.load < 1 and not queue.waiting and number < runs // 4:
                held.append(_covers(queue, release, start, end))
        cells = []
        for size in (1, _REPLICATIONS):
            groups = [backlogs[first : first + size] for first in range(0, runs, size)]
            kinds = Counter(doubt.kind for group in groups for doubt in doubts(group))
            cells += [f"{kinds['growing'] / len(groups):.1%}", f"{kinds['warm_up'] / len(groups):.1%}"]
        name = f"M/{'D' if queue.fixed else 'M'}/1" + (f", {queue.waiting} waiting" if queue.waiting else "")
        cells.append(f"{np.mean(held):.0%}" if held else "")
        print(f"| {name} | {queue.load:.0%} | {queue.jobs:,} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
