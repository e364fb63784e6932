"""The jobs in each format. `heading` is the line that gives the numbers of jobs and machines."""

from itertools import islice

from scenarios.errors import InputError
from scenarios.formats.benchmarks.shop import Job, Line, in_turn, size
from scenarios.values.problems import Refusal


def or_library(heading: Line, rows: list[Line]) -> list[Job]:
    """A line for each job, of `machine time` pairs."""
    jobs, machines = size(heading)
    _check(heading, rows, jobs, 2 * machines, f"{jobs} jobs", f"{machines} pairs of machine and time")
    return [in_turn(row, row.words[::2], row.words[1::2]) for row in rows]


def taillard_job_shop(heading: Line, rows: list[Line]) -> list[Job]:
    """A line of times for each job, then a line of machines for each."""
    jobs, machines = size(heading)
    announced = f"a Taillard job shop with {jobs} lines of times and {jobs} of machines"
    _check(heading, rows, 2 * jobs, machines, announced, f"a number for each of {machines} machines")
    return [in_turn(order, order.words, times.words) for times, order in zip(rows[:jobs], rows[jobs:], strict=True)]


def taillard_flow_shop(heading: Line, rows: list[Line]) -> list[Job]:
    """A line for each machine, with the times of all jobs."""
    jobs, machines = size(heading)
    _check(heading, rows, machines, jobs, f"a Taillard flow shop of {machines} machines", f"the times of {jobs} jobs")
    order = [str(number) for number in range(1, machines + 1)]
    return [in_turn(heading, order, times) for times in zip(*(row.words for row in rows), strict=True)]


def flexible_job_shop(heading: Line, rows: list[Line]) -> list[Job]:
    """A line for each job: its number of steps, and for each step its number of options and their pairs."""
    jobs, _ = size(heading)
    if len(rows) != jobs:
        raise InputError(f"{heading.place}: this FJSP file announces {jobs} jobs, but {len(rows)} lines follow")
    return [_flexible_job(row) for row in rows]


def _flexible_job(row: Line) -> Job:
    words, steps = iter(row.words), []
    count = row.whole(next(words), "the number of a job's steps")
    for number in range(1, count + 1):
        options = row.whole(next(words, "1"), f"the number of options of step {number}")
        if len(pairs := list(islice(words, 2 * options))) < 2 * options:
            raise InputError(f"{row.place}: this line of an FJSP file ends within step {number} of {count}")
        steps.append(list(zip(pairs[::2], pairs[1::2], strict=True)))
    if rest := list(words):
        raise InputError(f"{row.place}: this line of an FJSP file has {len(rest)} numbers after its {count} steps")
    return Job(row, steps)


def _check(heading: Line, rows: list[Line], count: int, width: int, announced: str, expected: str) -> None:
    messages = [f"{heading.place}: announces {announced}, but {len(rows)} lines of numbers follow"] * (
        len(rows) != count
    )
    messages += [
        f"{r.place}: expected {expected}, but found {len(r.words)} numbers" for r in rows if len(r.words) != width
    ]
    if messages:
        raise Refusal(messages)
