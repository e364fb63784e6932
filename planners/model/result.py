"""What every planner returns."""

from collections import defaultdict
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


class Charging(NamedTuple):
    """One stay at the charger."""

    vehicle: str
    start: float
    end: float
    level: float  # at the end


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
            "charges": [charge._asdict() for charge in self.charges],
        }


def actions_of(plan: Plan) -> tuple[Action, ...]:
    """The tasks in their order, each after the charges that its vehicle makes before it."""
    waiting: dict[str, list[Charging]] = defaultdict(list)
    for charge in sorted(plan.charges, reverse=True):
        waiting[charge.vehicle].append(charge)
    actions: list[Action] = []
    for task in plan.tasks:
        number, charges = vehicle_number(task.vehicle), waiting[task.vehicle]
        while charges and charges[-1].start < task.drop and (charges[-1].start + charges[-1].end) / 2 <= task.pickup:
            actions.append(Charge(number, charges.pop().level))
        actions.append(Carry(task.job, task.target, number))
    return (*actions, *(Charge(vehicle_number(name), left.level) for name in waiting for left in waiting[name][::-1]))
