"""Job types, and the ways that their jobs can take through the stations."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any

from pydantic import AfterValidator, Discriminator, Field, Tag, ValidationInfo, field_validator

from scenarios.model.durations import Duration, mean
from scenarios.values import limits
from scenarios.values.base import UNLESS_NONE, WHOLE, Name, Part, Positive, Time, entry

_SHORTEST_INTERVAL = 1e-6  # less is lost in the rounding of times
_LONGEST_STREAM_NAME = 100


class Step(Part):
    """A visit to a station, and the processing time there."""

    station: Name
    time: Duration

    @property
    def options(self) -> tuple["Step", ...]:
        return (self,)


class Alternatives(Part):
    """A step that any one of several stations can do."""

    options: Annotated[tuple[Step, ...], Field(min_length=1, max_length=limits.OPTIONS)]


def _form(step: Any) -> str:
    return "<step>" if isinstance(step, Step) or entry(step, "options") is None else "<options>"


def _simplest(step: Step | Alternatives) -> Step | Alternatives:
    return step.options[0] if len(step.options) == 1 else step


RouteStep = Annotated[
    Annotated[Step, Tag("<step>")] | Annotated[Alternatives, Tag("<options>")],
    Discriminator(_form),
    AfterValidator(_simplest),
]


class JobType(Part):
    """`count` identical jobs, which wait at the source from `release` on and are `due` at the sink.

    With an `arrival_interval` further ones keep coming, each due `due_within` its arrival.
    """

    name: Name
    count: Annotated[int, Field(ge=0, le=limits.JOBS), WHOLE] = 1
    release: Time = 0.0
    due: Annotated[Time | None, UNLESS_NONE] = None
    weight: Positive = 1.0
    arrival_interval: Annotated[Duration | None, UNLESS_NONE] = None
    due_within: Annotated[Time | None, UNLESS_NONE] = None
    route: Annotated[tuple[RouteStep, ...], Field(min_length=1, max_length=limits.STEPS)]

    @field_validator("arrival_interval")
    @classmethod
    def _passes_time(cls, interval: Duration | None, info: ValidationInfo) -> Duration | None:
        if interval is not None and mean(interval) < _SHORTEST_INTERVAL:
            raise ValueError(
                "the mean time between arrivals must be above 0; for jobs that all wait at once, use count"
            )
        if interval is not None and len(info.data.get("name", "")) > _LONGEST_STREAM_NAME:
            raise ValueError(
                f"arrivals are named after their type, so its name may have {_LONGEST_STREAM_NAME} letters"
            )
        return interval


Stops = tuple[Mapping[str, Duration], ...]  # per step: the stations that can do it, and their times


def usable_stops(route: tuple[Step | Alternatives, ...]) -> Stops:
    """A job changes station between steps, so an option is of no use if the next step can be done only there."""
    stops: list[Mapping[str, Duration]] = []
    for step in reversed(route):
        dead_end = next(iter(stops[-1])) if stops and len(stops[-1]) == 1 else None
        stops.append({option.station: option.time for option in step.options if option.station != dead_end})
    return tuple(reversed(stops))


def trips(source: str, stops: Stops, sink: str) -> Iterator[tuple[int, str, str]]:
    """Every loaded drive that a job may need: the step that it leads to, its origin and its target."""
    places = [[source], *stops, [sink]]
    for step in range(len(stops) + 1):
        for origin in places[step]:
            yield from ((step, origin, target) for target in places[step + 1] if target != origin)
