"""Which station, or the vehicles, hold the line back: the one with the least time to spare."""

from collections.abc import Iterable
from typing import NamedTuple

from twin.plant.run import Run

FLEET_NAME = "AGVs"
_CLOSE = 0.03  # loads this near the highest are as good as equal
_UNSEEN = 0.005  # a difference in load that is lost in whole percents
_SLACK = 0.5  # below this load, nothing holds the line back by itself


class Usage(NamedTuple):
    """How a station's machines or the vehicles spent a run, in shares of its measured time."""

    resource: str
    kind: str  # "station" or "vehicle"
    utilisation: float
    blocked: float
    starved: float  # for the AGV: waiting
    down: float
    load: float  # utilisation, plus the time charging, and down while it still had work to do


class Bottleneck(NamedTuple):
    resource: str | None  # a station's name, "AGV" or "AGVs"; None if nothing was done
    kind: str | None  # "station" or "vehicle"
    load: float
    sentence: str


def bottleneck(run: Run) -> Bottleneck:
    if not run.finished:
        return Bottleneck(None, None, 0.0, "There is no bottleneck to name, as the line could not finish.")
    return most_loaded(usages(run))


def usages(run: Run) -> list[Usage]:
    """The stations in order, then the mean of the vehicles."""
    run, span = run.full, run.span
    lost = _time_lost(run)
    found = []
    for name, row in run.stations.to_dict(orient="index").items():
        load = row["working"] + lost[str(name)] / run.scenario.capacities[str(name)]
        times = row["working"], row["blocked"], row["starved"], row["down"], load
        found.append(Usage(str(name), "station", *(time / span for time in times)))
    agv, name = run.vehicle.mean().to_dict(), FLEET_NAME if len(run.vehicle) > 1 else "AGV"
    busy, down, charging = agv["utilisation"], agv["down"] / span, agv["charging"] / span
    return [*found, Usage(name, "vehicle", busy, 0.0, agv["waiting"] / span, down, busy + down + charging)]


def _time_lost(run: Run) -> dict[str, float]:
    """By station, the time that its places were down. One that stops after its last job has left delays nothing."""
    activity = run.station_activity[["station", "state", "start", "end", "job"]].to_numpy().tolist()
    last_held: dict[str, float] = {}
    lost = dict.fromkeys(run.scenario.capacities, 0.0)
    for station, _, _, end, job in activity:
        last_held[station] = max(last_held.get(station, 0.0), end if job else 0.0)
    for station, state, start, end, _ in activity:
        if state == "down" and start < last_held[station]:
            lost[station] += run.measured_part(start, end)
    return lost


def most_loaded(usage: Iterable[Usage]) -> Bottleneck:
    ranked = sorted(usage, key=lambda one: -one.load)
    if not ranked or ranked[0].load <= 0:
        return Bottleneck(None, None, 0.0, "There is no bottleneck, as no work took any time.")
    first, second = ranked[:2]
    charging = first.load - first.utilisation - first.down if first.kind == "vehicle" else 0.0
    shares = {"charging": charging, "down": first.load - first.utilisation - charging}
    state = " or ".join(["busy", *(name for name, share in shares.items() if share >= _UNSEEN)])
    sentence = f"The bottleneck is {_called(first)}, {state} {first.load:.0%} of the time"
    nearness = "level with it" if first.load - second.load < _UNSEEN else "close behind"
    if first.load - second.load < _CLOSE:
        sentence += f", but {_called(second)} is {nearness} at {second.load:.0%}."
    else:
        sentence += f"; next is {_called(second)} at {second.load:.0%}."
    if first.load < _SLACK:
        sentence += " Even so it has time to spare: most is lost in waiting for other stations or for jobs."
    return Bottleneck(first.resource, first.kind, first.load, sentence)


def _called(usage: Usage) -> str:
    if usage.kind == "vehicle" and usage.resource == FLEET_NAME:
        return "the fleet of AGVs"
    return "the AGV" if usage.kind == "vehicle" else f"station {usage.resource}"
