"""What a plan consists of. Journals store these, so renaming or reordering a field needs a migration."""

from collections.abc import Iterable
from typing import NamedTuple


class Carry(NamedTuple):
    """Fetch a job, and bring it to the next location of its route."""

    job: str
    target: str | None = None  # None: the first of its options that has room
    vehicle: int = 0  # counted from 0


class Charge(NamedTuple):
    """Drive to the charger, and stay until the battery has this level."""

    vehicle: int
    level: float


Action = Carry | Charge


def carrying(jobs: Iterable[str]) -> tuple[Carry, ...]:
    """The plan in which the first vehicle takes each of these jobs one step further, in turn."""
    return tuple(map(Carry, jobs))
