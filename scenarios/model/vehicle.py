"""The AGVs, which are all alike, and their battery."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from scenarios.model.disturbances import Failures
from scenarios.model.durations import Duration
from scenarios.values import limits
from scenarios.values.base import NUMERIC, WHOLE, Name, Part, Positive, PositiveTime

ONLY_VEHICLE = "AGV"
LEVEL_DUST = 1e-9  # levels this close are equal

Share = Annotated[float, Field(ge=0, le=1, allow_inf_nan=False), NUMERIC]


class Battery(Part):
    """A full one lasts `runtime` of driving and handling, and an empty one fills in `charge_time` at `charger`."""

    runtime: PositiveTime
    charge_time: PositiveTime
    charger: Name
    reserve: Share = 0.2
    start: Share = 1.0

    @model_validator(mode="after")
    def _usable(self) -> Self:
        if self.reserve == 1:
            raise ValueError("a reserve of 1 leaves nothing to drive on")
        if self.start < self.reserve:
            raise ValueError(f"start ({self.start:g}) is under the reserve ({self.reserve:g})")
        return self


class Vehicle(Part):
    """`count` identical AGVs. A `speed_factor` of 2 halves every travel time; `travel_noise` multiplies each drive."""

    count: Annotated[int, Field(ge=1, le=limits.VEHICLES), WHOLE] = 1
    load_time: Duration = 0.0
    unload_time: Duration = 0.0
    speed_factor: Annotated[Positive, Field(ge=1e-6)] = 1.0
    travel_noise: Duration = 1.0
    failures: Failures | None = None
    battery: Battery | None = None


def vehicle_names(count: int) -> tuple[str, ...]:
    return (ONLY_VEHICLE,) if count == 1 else tuple(f"{ONLY_VEHICLE}-{number}" for number in range(1, count + 1))


def vehicle_number(name: str) -> int:
    """The index of one of `vehicle_names`."""
    return 0 if name == ONLY_VEHICLE else int(name.removeprefix(f"{ONLY_VEHICLE}-")) - 1
