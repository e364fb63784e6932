"""The step's rules for places that a fleet hands on, and for buffers."""

from planners.compiled.problem import Wide
from planners.compiled.wide_floors import WideFloors
from planners.runtime.kernel import inline


@inline
def place_free_at(wide: Wide, floors: WideFloors, row: int, station: int) -> float:
    """When the place that the next job takes has been left."""
    first = wide.first_place[station]
    return floors.vacated[row, first] if first < wide.first_place[station + 1] else 0.0


@inline
def leave_place(wide: Wide, floors: WideFloors, row: int, station: int, room: int, pickup: float) -> None:
    """The place comes free when loading ends, and joins the `room` free ones as their last."""
    if wide.first_place[station] < wide.first_place[station + 1]:
        floors.vacated[row, wide.first_place[station] + room] = pickup + wide.load_time


@inline
def take_place(wide: Wide, floors: WideFloors, row: int, station: int) -> None:
    first, end = wide.first_place[station], wide.first_place[station + 1]
    for place in range(first, end):
        floors.vacated[row, place] = floors.vacated[row, place + 1] if place + 1 < end else 0.0


@inline
def unload(wide: Wide, floors: WideFloors, row: int, station: int, arrival: float, work: float) -> tuple[float, float]:
    """When a job that could be dropped at `arrival` is dropped, and when it is done. In a buffer it waits its turn."""
    machine, end = wide.first_machine[station], wide.first_machine[station + 1]
    if machine == end:
        return arrival, arrival + work
    drop = floors.unloaded[row, machine] = max(arrival, floors.unloaded[row, machine])
    done = max(drop, floors.busy[row, machine]) + work
    while machine + 1 < end and floors.busy[row, machine + 1] < done:
        floors.busy[row, machine] = floors.busy[row, machine + 1]
        machine += 1
    floors.busy[row, machine] = done
    return drop, done
