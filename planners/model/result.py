"""What every planner returns."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from planners.model.actions import Action, Carry

PLAN_VERSION = 1


class Task(NamedTuple):
    """One transport. `pickup` is when loading starts, `drop` when unloading ends."""

    job: str
    type: str
    origin: str
    target: str
    pickup: float
    drop: float

    def to_dict(self) -> dict[str, Any]:
        return dict(zip(("job", "type", "from", "to", "pickup", "drop"), self, strict=True))


@dataclass(frozen=True)
class Plan:
    planner: str
    tasks: tuple[Task, ...]
    makespan: float
    lower_bound: float
    optimal: bool  # true only with a proof
    seconds: float  # search time, without start-up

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
            "seconds": self.seconds,
            "tasks": [task.to_dict() for task in self.tasks],
        }


def actions_of(plan: Plan) -> tuple[Action, ...]:
    return tuple(Carry(task.job, task.target) for task in plan.tasks)
