"""The jobs at the source, queued by type, so that a decision need look only at the first of each."""

from collections.abc import Iterable, Iterator
from heapq import heappop, heappush
from itertools import count

from dispatch.core.books import Books, JobRecord
from planners.model.state import AT_SOURCE


class Backlog:
    """An index of the books. Jobs that have left the source are dropped when they come up."""

    def __init__(self, books: Books) -> None:
        self._books = books
        self._queues: dict[str, list[tuple[float, int, str]]] = {}
        self._arrivals = count()
        self.add(books.jobs.values())

    def add(self, jobs: Iterable[JobRecord]) -> None:
        for job in jobs:
            if job.step == AT_SOURCE:
                heappush(self._queues.setdefault(job.type, []), (job.since, next(self._arrivals), job.name))

    def fronts(self, depth: int = 1) -> Iterator[JobRecord]:
        """Of each type, the jobs that are released first and that no vehicle has been told to pick."""
        for queue in self._queues.values():
            aside: dict[str, tuple[float, int, str]] = {}
            found: list[JobRecord] = []
            while queue:
                release, _, name = queue[0]
                job = self._books.jobs.get(name)
                if job and (job.step, job.since) == (AT_SOURCE, release) and name not in aside:
                    found += [] if self._books.carrier(name) else [job]
                    if len(found) == depth:
                        break
                    aside[name] = queue[0]
                heappop(queue)
            for entry in aside.values():
                heappush(queue, entry)
            yield from found
