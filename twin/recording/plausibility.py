"""Whether a log is so far from the scenario that one of the two must have been misread."""

from collections.abc import Iterator
from statistics import median

from twin.recording import Recording, mean_planned, usable

SUSPECT = 3  # times too slow or too fast: worth a note
_ABSURD = 10  # worth an objection
ADVICE = (
    "Check the scenario's time_unit and the log's columns. If the times are in another unit, name it in the header, "
    "as in `time (s)` or `time (hhmmss)`, or with --columns."
)


def remarks(recording: Recording) -> Iterator[tuple[bool, str]]:
    """For tasks and for processing, if they are far off: whether that is absurd, and a sentence."""
    scenario = recording.scenario
    for what, activity in (("tasks", "loaded"), ("processing times", "process")):
        pairs = []
        for timing in usable(timing for timing in recording.timings if timing.activity == activity):
            handling = sum(mean_planned(scenario, timing._replace(activity=other)) for other in timing.less)
            if expected := mean_planned(scenario, timing) + handling:
                time = timing.time + handling
                pairs.append((min(max(expected, time - timing.blur), time + timing.blur), expected))
        if pairs:
            # The median forgives a few long delays, and the sum a distribution with many very short times.
            factors = median(a / b for a, b in pairs), sum(a for a, _ in pairs) / sum(b for _, b in pairs)
            factor = sorted([*factors, 1.0])[1]
            if not 1 / SUSPECT < factor < SUSPECT:
                sentence = f"The log's {what} take {factor:.3g} times as long as the scenario's. {ADVICE}"
                yield not 1 / _ABSURD < round(factor, 6) < _ABSURD, sentence
