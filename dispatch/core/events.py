"""Everything the dispatcher can learn or decide. Its state follows from these alone, so they are its journal.

Class and field names are stored in journals: renaming one needs a migration. Vehicles are counted from 0.
"""

from dataclasses import dataclass, field
from typing import Literal, get_args

from dispatch.core.agenda import StoredAction

Stage = Literal["accepted", "loading", "loaded", "unloading"]
STAGES: tuple[Stage, ...] = get_args(Stage)
Habit = Literal["skips_first_node", "blanks_orders"]


def reached(stage: Stage | None, milestone: Stage) -> bool:
    return stage is not None and STAGES.index(stage) >= STAGES.index(milestone)


# Decisions


@dataclass(frozen=True)
class Leg:
    """One command to a vehicle, which stands at `origin`.

    A task is a `drive` to the job and, once it is finished, a `carry`: pick, drive, drop. A carry that broke off
    with the job aboard is completed by a `drive` and a `drop`. A stay at the charger is a `drive` and a `charge`, both
    without a job.
    """

    id: str
    action: Literal["drive", "carry", "drop", "charge"]
    origin: str
    target: str
    job: str
    type: str
    vehicle: int = 0
    level: float | None = None  # to charge to


@dataclass(frozen=True)
class PlanAdopted:
    actions: tuple[StoredAction, ...]
    makespan: float
    estimates: int = 1  # the edition of `expected_state` that gives this makespan
    whole: bool = True  # otherwise the tasks of the jobs that it does not name stay, behind it


@dataclass(frozen=True)
class TasksAdvanced:
    """These go to the front of the plan, each in place of its job's next task or its vehicle's next charge."""

    actions: tuple[StoredAction, ...]


@dataclass(frozen=True)
class JobsExchanged:
    """Two jobs of one type, at one step of their route, take each other's place in the plan."""

    job: str
    other: str


@dataclass(frozen=True)
class ChargeRevised:
    """The vehicle next charges to this level, in place of any charge that was to come next. None just strikes that."""

    vehicle: int
    level: float | None


Revision = TasksAdvanced | JobsExchanged | ChargeRevised


@dataclass(frozen=True)
class Alarm:
    kind: str
    message: str
    jobs: tuple[str, ...] = ()
    station: str | None = field(default=None, compare=False)  # the one that is down


@dataclass(frozen=True)
class AlarmsChanged:
    """For the record only: alarms follow from the other events and from the link."""

    alarms: tuple[Alarm, ...]


@dataclass(frozen=True)
class Connected:
    """For the record only: the dispatcher has started or reached the broker again, so what it hears next may be old."""

    policy: str | None = None  # a restart may bring another than the journal began with


# From a vehicle


@dataclass(frozen=True)
class LegProgress:
    leg: str
    stage: Stage


@dataclass(frozen=True)
class LegArrived:
    """The loaded vehicle waits at a station with a buffer, for its turn to unload."""

    leg: str


@dataclass(frozen=True)
class BatteryRead:
    """The level at the end of a leg comes before its `LegDone`. Without it, the level is estimated."""

    level: float
    vehicle: int = 0


@dataclass(frozen=True)
class BatteryLearned:
    """From now on, plans take these times in place of the scenario's."""

    runtime: float
    charge_time: float


@dataclass(frozen=True)
class HabitLearned:
    """The vehicle is driven accordingly from now on, also after a restart."""

    habit: Habit
    vehicle: int = 0
    holds: bool = True  # or no longer


@dataclass(frozen=True)
class LegDone:
    leg: str


@dataclass(frozen=True)
class LegFailed:
    leg: str
    reason: str
    job_at: Literal["origin", "vehicle", "unknown"]
    ask: bool  # whether an operator must look before the line goes on
    given_up: bool = False  # the vehicle may still be at it


@dataclass(frozen=True)
class VehicleFound:
    """The idle vehicle is not where it was left, or remembers another order than its last leg."""

    location: str
    order: str
    vehicle: int = 0


@dataclass(frozen=True)
class StraySeen:
    """`VehicleStrayed` follows once the vehicle stands, even if it has forgotten that order by then."""

    order: str
    vehicle: int = 0


@dataclass(frozen=True)
class VehicleStrayed:
    """The vehicle picked something under an order that it was not meant to run."""

    order: str
    vehicle: int = 0
    job: str = ""  # that the order was for, if it is one of this run


@dataclass(frozen=True)
class VehicleStopped:
    reason: str
    vehicle: int = 0


@dataclass(frozen=True)
class VehicleResumed:
    vehicle: int = 0


# From the stations


@dataclass(frozen=True)
class StationDone:
    station: str
    job: str
    asked: bool = False  # it came in answer to a request, so the job may have been done long before


@dataclass(frozen=True)
class StationDown:
    station: str
    duration: float | None = None  # as announced
    by_operator: bool = False


@dataclass(frozen=True)
class StationUp:
    station: str


# From order entry and the operator


@dataclass(frozen=True)
class OrderPlaced:
    order: str
    type: str
    count: int
    due: float | None = None  # by default, its type's `due_within` from now
    weight: float | None = None  # by default, its type's


@dataclass(frozen=True)
class OrderCancelled:
    order: str


@dataclass(frozen=True)
class JobScrapped:
    job: str


@dataclass(frozen=True)
class JobLocated:
    """An operator says where a job is: at a step of its route, at -1 (the source), past the last, or aboard."""

    job: str
    step: int | None  # None: on the vehicle
    done: bool = False
    vehicle: int = 0
    station: str | None = None  # if that step has options


@dataclass(frozen=True)
class Paused:
    pass


@dataclass(frozen=True)
class Resumed:
    pass


@dataclass(frozen=True)
class Retried:
    pass


Event = (
    Leg
    | PlanAdopted
    | TasksAdvanced
    | JobsExchanged
    | ChargeRevised
    | LegArrived
    | BatteryRead
    | BatteryLearned
    | HabitLearned
    | AlarmsChanged
    | Connected
    | LegProgress
    | LegDone
    | LegFailed
    | VehicleFound
    | StraySeen
    | VehicleStrayed
    | VehicleStopped
    | VehicleResumed
    | StationDone
    | StationDown
    | StationUp
    | OrderPlaced
    | OrderCancelled
    | JobScrapped
    | JobLocated
    | Paused
    | Resumed
    | Retried
)
