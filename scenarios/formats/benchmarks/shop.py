"""What the benchmark formats share: lines of numbers, and a shop without travel time."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from scenarios.errors import InputError
from scenarios.formats.documents import Document
from scenarios.values import limits
from scenarios.values.problems import Keys


class Line(NamedTuple):
    place: str
    words: list[str]

    @property
    def is_numbers(self) -> bool:
        return self.words[0].lstrip("+-")[:1].isdigit()

    def whole(self, word: str, what: str) -> int:
        if not word.isdecimal() or len(word) > 9:
            raise InputError(f"{self.place}: {word[:20]!r} is not {what}")
        return int(word)


class Job(NamedTuple):
    line: Line
    steps: list[list[tuple[str, str]]]  # each with its options: a machine's number and a time


def size(line: Line) -> tuple[int, int]:
    jobs, machines = (line.whole(word, "a number of jobs or machines") for word in [*line.words, ""][:2])
    if not (0 < jobs <= limits.JOB_TYPES and 0 < machines <= limits.STATIONS):
        raise InputError(
            f"{line.place}: the limits are 1 to {limits.JOB_TYPES:,} jobs and 1 to {limits.STATIONS} machines"
        )
    return jobs, machines


def in_turn(line: Line, machines: Iterable[str], times: Iterable[str]) -> Job:
    return Job(line, [[visit] for visit in zip(machines, times, strict=True)])


def shop(name: str, heading: Line, jobs: list[Job], first: int) -> Document:
    """`first` is the number of the first machine, unless the jobs show another."""
    machines = size(heading)[1]
    used = {job.line.whole(m, "the number of a machine") for job in jobs for step in job.steps for m, _ in step}
    first = 0 if 0 in used else 1 if machines in used else first
    stations = [f"M{number}" for number in range(first, first + machines)]
    data = {
        "version": 1,
        "name": name,
        "source": "source",
        "sink": "sink",
        "stations": stations,
        "travel": {"locations": ["source", *stations, "sink"], "matrix": [[0] * (machines + 2)] * (machines + 2)},
        "job_types": [{"name": f"J{k}", "route": [*map(_step, job.steps)]} for k, job in enumerate(jobs, 1)],
    }

    def locate(keys: Keys) -> str:
        return (jobs[int(keys[1])].line if len(keys) > 1 and keys[0] == "job_types" else heading).place

    return Document(data, locate)


def _step(options: list[tuple[str, str]]) -> dict[str, Any]:
    return {"options": [{"station": f"M{int(machine)}", "time": time} for machine, time in options]}
