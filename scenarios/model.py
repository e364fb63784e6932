"""The scenario: a line, the jobs to make on it, and what may disturb it."""

from functools import cached_property
from typing import Annotated, Any, Literal

from pydantic import Field, model_validator

from scenarios.base import SECONDS_PER_UNIT, Name, Part, Positive, Time
from scenarios.disturbances import Failures, TimedEvent
from scenarios.durations import Duration, mean
from scenarios.link import LinkSettings
from scenarios.travel import Travel


class Station(Part):
    name: Name
    capacity: Annotated[int, Field(ge=1)] = 1
    failures: Failures | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, value: Any) -> Any:
        return {"name": value} if isinstance(value, str) else value


class Vehicle(Part):
    load_time: Duration = 0.0
    unload_time: Duration = 0.0
    speed_factor: Positive = 1.0  # 2 halves every travel time
    travel_noise: Duration = 1.0  # multiplies each drive
    failures: Failures | None = None


class Step(Part):
    station: Name
    time: Duration


class JobType(Part):
    name: Name
    count: Annotated[int, Field(ge=0)] = 1
    release: Time = 0.0
    route: Annotated[tuple[Step, ...], Field(min_length=1)]


class Expectations(Part):
    """What `agvtwin validate` requires of a simulated run."""

    makespan_min: Time | None = None
    makespan_max: Time | None = None
    all_jobs_done: bool = True
    policy: Literal["auto", "greedy", "inmcs", "fixed"] = "auto"
    seed: Annotated[int, Field(ge=0)] = 0


class Scenario(Part):
    version: Literal[1]
    name: Name = "line"
    time_unit: Literal["s", "min", "h"] = "min"
    source: Name
    sink: Name
    stations: Annotated[tuple[Station, ...], Field(min_length=1)]
    travel: Travel
    vehicle: Vehicle = Vehicle()
    job_types: Annotated[tuple[JobType, ...], Field(min_length=1)]
    events: tuple[TimedEvent, ...] = ()
    mqtt: LinkSettings = LinkSettings()
    expect: Expectations | None = None

    @cached_property
    def locations(self) -> tuple[str, ...]:
        """The source, the stations in order, and the sink unless it is the source."""
        return tuple(dict.fromkeys([self.source, *(station.name for station in self.stations), self.sink]))

    @cached_property
    def capacities(self) -> dict[str, int]:
        return {station.name: station.capacity for station in self.stations}

    @cached_property
    def routes(self) -> dict[str, tuple[Step, ...]]:
        return {kind.name: kind.route for kind in self.job_types}

    @property
    def seconds_per_unit(self) -> float:
        return SECONDS_PER_UNIT[self.time_unit]

    def to_dict(self) -> dict[str, Any]:
        """Plain data that needs no other file, from which `parse_scenario` makes an equal scenario."""
        return self.model_dump(mode="json", by_alias=True)

    def drive_time(self, origin: str, target: str, *, loaded: bool) -> float:
        """The mean time of a drive, with the vehicle's speed factor and noise."""
        scale = mean(self.vehicle.travel_noise) / self.vehicle.speed_factor
        return self.travel.time(origin, target, loaded=loaded) * scale


def job_names(order: str, count: int) -> list[str]:
    """The jobs of an order. The jobs that a scenario starts with form one order per type, named after the type."""
    return [f"{order}-{number}" for number in range(1, count + 1)]
