"""What a plan consists of. Journals store these, so renaming or reordering a field needs a migration."""

from collections.abc import Iterable
from typing import NamedTuple


class Carry(NamedTuple):
    """Fetch a job, and bring it to the next location of its route."""

    job: str
    target: str | None = None  # None leaves it to the route
    vehicle: int = 0  # counted from 0


Action = Carry


def carrying(jobs: Iterable[str]) -> tuple[Action, ...]:
    """The plan that takes each of these jobs one step further, in turn."""
    return tuple(map(Carry, jobs))
