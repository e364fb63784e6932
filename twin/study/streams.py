"""What a study tells of orders and of the passing time: rows for one case, from its replications."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from twin.plant.estimates import Estimate, mean_of
from twin.plant.settling import Backlog, Doubt, doubts
from twin.study.replication import COURSE_METRICS, RunOutcome

ORDER_COLUMNS = ["order", "due", "n", "finish", "low", "high", "p95", "late", "late_share"]
COURSE_COLUMNS = ["metric", "start", "end", *Estimate._fields]


def order_rows(outcomes: Sequence[RunOutcome]) -> Iterator[tuple[Any, ...]]:
    runs = defaultdict(list)
    for one in outcomes:
        for order, *times in one.orders:
            runs[order].append(times)
    for order, own in runs.items():
        due, finishes, lates = zip(*own, strict=True)
        finishes, lates = _known(finishes), _known(lates)
        late_share = mean_of([float(late > 0) for late in lates]).mean
        p95 = np.quantile(finishes or [math.nan], 0.95)
        yield order, due[0], len(finishes), *mean_of(finishes), p95, mean_of(lates).mean, late_share


def course_rows(outcomes: Sequence[RunOutcome], until: float) -> Iterator[tuple[Any, ...]]:
    by_metric = zip(*(one.course for one in outcomes if one.course), strict=True)
    for metric, runs in zip(COURSE_METRICS, by_metric, strict=False):
        edges = np.linspace(0, until, len(runs[0]) + 1)
        for number, values in enumerate(zip(*runs, strict=True)):
            yield metric, edges[number], edges[number + 1], *mean_of(_known(values))


def doubt_rows(outcomes: Sequence[RunOutcome]) -> list[Doubt]:
    backlogs = [Backlog(*one.backlog) for one in outcomes if one.backlog]
    return doubts(backlogs) if backlogs else []


def _known(values: Sequence[float]) -> tuple[float, ...]:
    return tuple(value for value in values if not math.isnan(value))
