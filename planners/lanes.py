"""Several searches taking turns on the threads. Each is a *lane*: a generator that yields the work of each slice."""

import os
import threading
from collections.abc import Iterator
from dataclasses import dataclass

from planners.search import Search

Steps = Iterator[int]


@dataclass
class Lane:
    steps: Steps
    work: int = 0  # done so far; a lane that starts above 0 lets the others go first


def take_turns(search: Search, lanes: list[Lane]) -> None:
    """Each thread runs a slice of the idle lane that is furthest behind. One thread does so in a repeatable order."""
    lock = threading.Lock()

    def work() -> None:
        while not search.over:
            with lock:
                if not lanes:
                    return
                lane = lanes.pop(min(range(len(lanes)), key=lambda index: lanes[index].work))
            if (done := next(lane.steps, None)) is not None:
                lane.work += done + 1
                with lock:
                    lanes.append(lane)

    search.in_parallel([work] * min(search.threads, len(lanes)))


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
