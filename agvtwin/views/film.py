"""A run as player.js animates it: for each place and for the AGV, what it does from when."""

from typing import Any

import numpy as np

from agvtwin.views.floor import Floor
from agvtwin.views.timelines import delivery_times, drawn, horizon, movements, opening_span, places_used
from twin.plant.run import Run

_SECONDS_PER_TASK = 0.9  # at the player's normal speed


def film(run: Run, floor: Floor) -> dict[str, Any]:
    jobs = run.jobs
    withdrawn = jobs["end"].where(jobs["start"].isna())
    return {
        "floor": floor.drawing(),
        "unit": run.scenario.time_unit,
        "end": horizon(run),
        "poster": _poster(run),
        "pace": run.duration / max(10, _SECONDS_PER_TASK * len(run.tasks)),
        "released": sorted(jobs["release"].fillna(0.0).round(6)),
        "left": sorted(jobs["start"].fillna(withdrawn).dropna().round(6)),
        "delivered": delivery_times(run),
        "stations": _stations(run),
        **_vehicle(run, floor),
    }


def _poster(run: Run) -> float:
    """The moment shown before anyone presses play: the line at its fullest, or where it got stuck."""
    if not run.finished:
        return horizon(run)
    drives = run.vehicle_activity.query("state == 'loaded'")
    moments = ((drives["start"] + drives["end"]) / 2).to_numpy()
    moments = moments[moments < opening_span(run)]
    held = run.station_activity.query("job != ''")
    full = np.searchsorted(np.sort(held["start"]), moments) - np.searchsorted(np.sort(held["end"]), moments)
    return float(moments[full.argmax()]) if len(moments) else 0.0


def _stations(run: Run) -> list[list[dict[str, list[Any]]]]:
    """In the order of the floor's cards."""
    used = places_used(run)
    places: dict[str, list[dict[str, list[Any]]]] = {name: [] for name in run.scenario.locations}
    activity = drawn(run.station_activity, run)
    # The last instant has no interval, yet on a line that is stuck it is what the reader looks at.
    finishes = run.events[run.events["event"] == "finish"]
    last_finished = set(finishes["job"][finishes["time"] >= run.duration])
    for _, own in activity[activity["place"] <= activity["station"].map(used)].groupby(["station", "place"]):
        start, state, job = own["start"].round(6).tolist(), own["state"].tolist(), own["job"].tolist()
        if state[-1] == "working" and job[-1] in last_finished:
            start, state, job = [*start, run.duration], [*state, "blocked"], [*job, job[-1]]
        places[own["station"].iloc[0]].append({"start": start, "state": state, "job": job})
    return list(places.values())


def _vehicle(run: Run, floor: Floor) -> dict[str, Any]:
    moves = movements(run)
    legs = list(zip(moves["location"], moves["target"], moves["job"] != "", strict=True))
    numbers = {leg: number for number, leg in enumerate(dict.fromkeys(legs))}
    ways = [
        {"from": origin, "to": target, "points": floor.way(origin, target, loaded) if target else [floor.stops[origin]]}
        for origin, target, loaded in numbers
    ]
    columns = moves[["start", "end", "state", "job", "begun", "reached"]].round(6).to_dict("list")
    return {"ways": ways, "vehicle": {**columns, "way": [numbers[leg] for leg in legs]}}
