"""The scenario: a line, the jobs to make on it, and what may disturb it."""

from collections.abc import Callable
from functools import cached_property
from itertools import islice
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Discriminator, Field, Tag, ValidationInfo, field_validator, model_validator

from scenarios.layouts.track import Track
from scenarios.layouts.travel import Coordinates, Matrix, Pairs, Travel
from scenarios.model.columns import ColumnSettings
from scenarios.model.consistency import inconsistencies, oversize
from scenarios.model.disturbances import Failures, TimedEvent
from scenarios.model.durations import Duration, mean
from scenarios.model.link import LinkSettings
from scenarios.values import limits
from scenarios.values.base import SECONDS_PER_UNIT, WHOLE, Name, Part, Positive, Time, entry, time_unit
from scenarios.values.problems import SHOWN, Flaw, spell

VERSION = 1


class Station(Part):
    """A machine or a workplace with `capacity` identical places, and no buffer."""

    name: Name
    capacity: Annotated[int, Field(ge=1, le=limits.CAPACITY), WHOLE] = 1
    failures: Failures | None = None


def _from_name(value: Any) -> Any:
    return {"name": value} if isinstance(value, str | int | float) else value


class Vehicle(Part):
    """The AGV. A `speed_factor` of 2 halves every travel time; `travel_noise` multiplies each drive."""

    load_time: Duration = 0.0
    unload_time: Duration = 0.0
    speed_factor: Annotated[Positive, Field(ge=1e-6)] = 1.0
    travel_noise: Duration = 1.0
    failures: Failures | None = None


class Step(Part):
    """A visit to a station, and the processing time there."""

    station: Name
    time: Duration


class JobType(Part):
    """`count` identical jobs, which wait at the source from `release` on."""

    name: Name
    count: Annotated[int, Field(ge=0, le=limits.JOBS), WHOLE] = 1
    release: Time = 0.0
    route: Annotated[tuple[Step, ...], Field(min_length=1, max_length=limits.STEPS)]


class Expectations(Part):
    """What `agvtwin validate` requires of a simulated run."""

    makespan_min: Time | None = None
    makespan_max: Time | None = None
    all_jobs_done: bool = True
    policy: Literal["auto", "greedy", "inmcs", "fixed"] = "auto"
    seed: Annotated[int, Field(ge=0), WHOLE] = 0

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        low, high = self.makespan_min, self.makespan_max
        if low is not None and high is not None and low > high:
            raise ValueError(f"makespan_min ({low:g}) is above makespan_max ({high:g})")
        return self


_FORMS = {
    "<matrix>": ("matrix", "locations"),
    "<pairs>": ("pairs",),
    "<coordinates>": ("coordinates",),
    "<track>": ("edges", "nodes"),
}


def _form(travel: Any) -> str | None:
    return next((form for form, keys in _FORMS.items() if any(entry(travel, key) is not None for key in keys)), None)


AnyTravel = Annotated[
    Annotated[Matrix, Tag("<matrix>")]
    | Annotated[Pairs, Tag("<pairs>")]
    | Annotated[Coordinates, Tag("<coordinates>")]
    | Annotated[Track, Tag("<track>")],
    Discriminator(
        _form,
        custom_error_type="travel_form",
        custom_error_message="give 'locations' and 'matrix', or 'pairs', 'coordinates', 'edges' or 'lif'",
    ),
]


class Inconsistent(ValueError):
    """The values of a scenario are valid one by one, but do not fit together."""

    def __init__(self, problems: list[Flaw]) -> None:
        super().__init__("; ".join(f"{spell(keys)}: {cause}" for keys, cause in problems))
        self.problems = problems


class Scenario(Part):
    """A production line served by one AGV, and the jobs to make on it."""

    version: Annotated[Literal[1], WHOLE]
    name: Name = "line"
    time_unit: Literal["s", "min", "h"] = "min"
    source: Name
    sink: Name
    stations: Annotated[
        tuple[Annotated[Station, BeforeValidator(_from_name, json_schema_input_type=Station | str | float)], ...],
        Field(min_length=1, max_length=limits.STATIONS),
    ]
    travel: AnyTravel
    vehicle: Vehicle = Vehicle()
    job_types: Annotated[tuple[JobType, ...], Field(min_length=1, max_length=limits.JOB_TYPES)]
    events: Annotated[tuple[TimedEvent, ...], Field(max_length=limits.EVENTS)] = ()
    mqtt: LinkSettings = LinkSettings()
    expect: Expectations | None = None
    columns: ColumnSettings = ColumnSettings()

    @field_validator("travel")
    @classmethod
    def _in_unit(cls, travel: Travel, info: ValidationInfo) -> Travel:
        return travel.in_unit(SECONDS_PER_UNIT[info.data.get("time_unit", "min")])

    @model_validator(mode="wrap")
    @classmethod
    def _consistent(cls, data: Any, validate: Callable[[Any], Self]) -> Self:
        with time_unit(entry(data, "time_unit")):
            scenario = validate(data)
        if problems := list(oversize(scenario)) or list(islice(inconsistencies(scenario, scenario.travel), SHOWN + 1)):
            raise Inconsistent(problems)
        return scenario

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
        return self.model_dump(mode="json")

    @cached_property
    def _drive_times(self) -> dict[tuple[str, str, bool], float]:
        return {}

    def drive_time(self, origin: str, target: str, *, loaded: bool) -> float:
        """The mean time of a drive, with the vehicle's speed factor and noise."""
        time = self._drive_times.get((origin, target, loaded))
        if time is None:
            scale = mean(self.vehicle.travel_noise) / self.vehicle.speed_factor
            time = self._drive_times[origin, target, loaded] = self.travel.time(origin, target, loaded=loaded) * scale
        return time


def job_names(order: str, count: int) -> list[str]:
    """The jobs of an order. The jobs that a scenario starts with form one order per type, named after the type."""
    return [f"{order}-{number}" for number in range(1, count + 1)]
