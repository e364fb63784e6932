"""The state of a line at a moment when the AGV is empty: what every planner starts from."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from scenarios.model.scenario import Scenario, job_names

AT_SOURCE = -1


class Job(NamedTuple):
    name: str
    type: str
    step: int  # the step of its route whose station it sits in, or AT_SOURCE
    ready: float  # earliest pick-up: its release, or the end of its processing with any repair included


@dataclass(frozen=True)
class LineState:
    """Jobs of one type at one step are interchangeable: planners take the first ready, then the first listed."""

    now: float  # when the AGV is free
    position: str  # where it is then
    jobs: tuple[Job, ...]  # every job not yet at the sink
    down: Mapping[str, float] = field(default_factory=dict)  # station -> time before which no task touches it

    @classmethod
    def initial(cls, scenario: Scenario) -> "LineState":
        jobs = tuple(
            Job(name, kind.name, AT_SOURCE, kind.release)
            for kind in scenario.job_types
            for name in job_names(kind.name, kind.count)
        )
        return cls(0.0, scenario.source, jobs)
