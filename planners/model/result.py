"""What every planner returns."""

from collections import defaultdict, deque
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

from planners.model.actions import Action, Carry, Charge
from planners.model.tuples import Widened
from scenarios.model.vehicle import ONLY_VEHICLE, vehicle_number

PLAN_VERSION = 1


class _Task(NamedTuple):
    job: str
    type: str
    origin: str
    target: str
    pickup: float
    drop: float


class Task(Widened, _Task):
    """One transport. `pickup` is when loading starts, `drop` when unloading ends."""

    vehicle: str = ONLY_VEHICLE
    _further = ("vehicle",)

    def __new__(
        cls, job: str, type: str, origin: str, target: str, pickup: float, drop: float, vehicle: str = ONLY_VEHICLE
    ) -> Self:
        task = tuple.__new__(cls, (job, type, origin, target, pickup, drop))
        return task if vehicle == ONLY_VEHICLE else task._with(vehicle)

    def to_dict(self) -> dict[str, Any]:
        keys = ("job", "type", "from", "to", "pickup", "drop", "vehicle")
        return dict(zip(keys, (*self, self.vehicle), strict=True))


class _Charging(NamedTuple):
    vehicle: str
    start: float
    end: float
    level: float  # at the end


class Charging(Widened, _Charging):
    """One stay at the charger. Its times place it among its vehicle's tasks, unless it and they take no time."""

    after: int | None = None  # for a stay of no length: how many of the plan's tasks come before it
    _further = ("after",)

    def __new__(cls, vehicle: str, start: float, end: float, level: float, after: int | None = None) -> Self:
        charge = tuple.__new__(cls, (vehicle, start, end, level))
        return charge._with(after) if start == end else charge

    def precedes(self, task: Task, number: int) -> bool:
        """Whether it comes before this task of its vehicle, which has this number in the plan, from 1."""
        if self.after is not None and self.start == task.pickup == task.drop:
            return self.after < number
        return self.start < task.drop and (self.start + self.end) / 2 <= task.pickup

    def to_dict(self) -> dict[str, Any]:
        return self._asdict() | self.__dict__


def by_vehicle(charges: Iterable[Charging]) -> defaultdict[str, deque[Charging]]:
    """Each vehicle's charges, in the order in which it makes them."""
    own: defaultdict[str, deque[Charging]] = defaultdict(deque)
    for charge in sorted(charges, key=lambda charge: (charge.start, charge.end, charge.after or 0)):
        own[charge.vehicle].append(charge)
    return own


@dataclass(frozen=True)
class Plan:
    planner: str
    tasks: tuple[Task, ...]
    makespan: float
    lower_bound: float  # no plan that is as punctual ends earlier
    optimal: bool  # true only with a proof, for the tardiness and the makespan
    seconds: float  # search time, without start-up
    charges: tuple[Charging, ...] = ()
    tardiness: float = 0.0
    tardiness_bound: float = 0.0

    @property
    def gap(self) -> float:
        """The share of the makespan that a better plan could save at most."""
        return 1 - self.lower_bound / self.makespan if self.makespan > 0 else 0.0

    def to_dict(self) -> dict[str, Any]:
        return {
            "version": PLAN_VERSION,
            "planner": self.planner,
            "makespan": self.makespan,
            "lower_bound": self.lower_bound,
            "optimal": self.optimal,
            "tardiness": self.tardiness,
            "tardiness_bound": self.tardiness_bound,
            "seconds": self.seconds,
            "tasks": [task.to_dict() for task in self.tasks],
            "charges": [charge.to_dict() for charge in self.charges],
        }


def actions_of(plan: Plan) -> tuple[Action, ...]:
    """The tasks in their order, each after the charges that its vehicle makes before it."""
    waiting = by_vehicle(plan.charges)
    actions: list[Action] = []
    for number, task in enumerate(plan.tasks, 1):
        vehicle, charges = vehicle_number(task.vehicle), waiting[task.vehicle]
        while charges and charges[0].precedes(task, number):
            actions.append(Charge(vehicle, charges.popleft().level))
        actions.append(Carry(task.job, task.target, vehicle))
    return (*actions, *(Charge(vehicle_number(name), left.level) for name in waiting for left in waiting[name]))
