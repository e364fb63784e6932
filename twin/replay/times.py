"""The times at which the twin runs a recording again.

A dispatcher serves the job that happens to finish first, so a recorded order of tasks suits the luck of that run. At
plain mean times it would wait for jobs that were merely lucky. So the model keeps the luck, and changes only the means.
"""

from bisect import bisect_right
from collections.abc import Iterable, Iterator
from statistics import fmean

from scenarios.model.scenario import Scenario
from twin.plant.things import Workpiece
from twin.recording import (
    DRIVES,
    Activity,
    Kind,
    Recording,
    Timing,
    delay_per_task,
    kind_of,
    mean_planned,
    planned,
    usable,
)
from twin.replay.chance import Chance, quantiles
from twin.replay.compare import grouped

_ACTIVITIES: dict[str, Activity] = {
    "fetch": "empty",
    "load": "load",
    "drive": "loaded",
    "unload": "unload",
    "process": "process",
}


class Times:
    """What each activity takes. One that is not among the timings takes the scenario's mean."""

    def __init__(self, timings: Iterable[Timing]) -> None:
        self._own = {(kind_of(timing), timing.job, timing.step): max(0.0, timing.time) for timing in timings}

    def of(self, kind: Kind, job: str, step: int, usual: float) -> float:
        return self._own.get((kind, job, step), usual)

    def in_plant(
        self,
        scenario: Scenario,
        activity: str,
        part: Workpiece | None,
        origin: str,
        target: str,
        whose: tuple[str, int] | None = None,
    ) -> float:
        """The answer to the plant's `time_for`. `whose` is a job and a step, where the plant's own do not count."""
        job, step = whose or ((part.name, part.step) if part else ("", -1))
        timing = Timing(_ACTIVITIES[activity], job, part.type if part else "", step, origin, target, 0.0, "bound")
        return self.of(kind_of(timing), job, step, mean_planned(scenario, timing))


class RecordedTimes(Times):
    """As recorded, with the delay of commands. An activity that was not timed takes the mean of those like it."""

    def __init__(self, recording: Recording) -> None:
        known = [timing for timing in recording.timings if timing.basis in ("measured", "merged")]
        super().__init__(known)
        alike = grouped(known, kind_of)
        self._usual = {kind: max(0.0, fmean(t.time for t in usable(timings))) for kind, timings in alike.items()}
        drives = [timing for timing in known if timing.activity in DRIVES]
        expected = sum(mean_planned(recording.scenario, timing) for timing in drives)
        self._slowness = max(0.0, sum(timing.time for timing in drives)) / expected if expected else 1.0
        self._delay = delay_per_task(recording.timings)

    def of(self, kind: Kind, job: str, step: int, usual: float) -> float:
        usual = self._usual.get(kind, usual * self._slowness if kind[0] in DRIVES else usual)
        # Differences of clock readings carry rounding dust, which the dispatcher would take for a surprise.
        return round(super().of(kind, job, step, usual), 9) + (self._delay if kind[0] == "load" else 0.0)


def model_times(recording: Recording, *, lenient: bool = False) -> Times:
    """The recorded times, scaled to the scenario's means. If `lenient`, a mean that chance explains stays as it is."""
    scenario, chance = recording.scenario, Chance(recording.scenario, recording.timings)
    alike = grouped((timing for timing in recording.timings if timing.activity != "delay"), kind_of)
    samples = [timing for timings in alike.values() for timing in usable(timings) or _guessed(scenario, timings)]
    # One factor for many times keeps their order, so times get a factor of their own only if they show that need.
    scaled: list[Timing] = []
    for pool in (kind_of, _place, _sort):
        groups, samples = grouped(samples, pool), []
        for group in groups.values():
            by_luck = chance.explains(group) and any(map(chance.deviation, group))
            if by_luck and (lenient or pool is not _sort):
                samples += group
            else:
                scaled += _scaled(scenario, group)
    return Times([*scaled, *samples])


def _sort(timing: Timing) -> Kind:
    return ("drive" if timing.activity in DRIVES else timing.activity,)


def _place(timing: Timing) -> Kind:
    return (timing.activity, timing.origin) if timing.activity == "process" else kind_of(timing)


def _scaled(scenario: Scenario, group: list[Timing]) -> Iterator[Timing]:
    """Times that differ by no more than the clock's blur hold no luck."""
    times, means = [max(0.0, t.time) for t in group], [mean_planned(scenario, t) for t in group]
    steady = max(times) - min(times) <= 2 * group[0].blur and len(set(means)) == 1
    factor = None if steady or not any(times) else sum(means) / sum(times)
    for timing, time, usual in zip(group, times, means, strict=True):
        yield timing._replace(time=usual if factor is None else round(time * factor, 9))


def _guessed(scenario: Scenario, timings: list[Timing]) -> Iterator[Timing]:
    """The processing in a stay: all of it if the vehicle was waiting, else the mean of the times that fit into it."""
    for timing in timings:
        if timing.awaited is not None:
            times = quantiles(planned(scenario, timing))
            stay = min(max(timing.time, times[0]), times[-1])  # as far as the scenario makes that credible
            yield timing._replace(time=stay if timing.awaited else fmean(times[: bisect_right(times, stay)]))
