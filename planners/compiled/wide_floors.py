"""The part of each line state that only a wide line has."""

from enum import Enum
from typing import NamedTuple

import numpy as np

from planners.compiled.problem import Floats, Ints, Problem, Wide, remaining_tasks, vehicles
from planners.runtime.kernel import inline


class Order(Enum):
    """A fleet's schedule can be listed in many orders. A search that keeps to one meets far fewer states."""

    ANY = "as the rules allow"
    PICKUP = "by the start of loading"
    DROP = "by the end of unloading"


def lossless_order(problem: Problem) -> Order:
    """An order in which every schedule can be listed: each task waits only for tasks that come before it."""
    if problem.wide is None or vehicles(problem) == 1:
        return Order.ANY
    if not len(problem.wide.busy):  # no buffers, so no turns to unload
        return Order.PICKUP
    return Order.ANY if len(problem.wide.vacated) else Order.DROP


def quickest_order(problem: Problem) -> Order:
    """The lossless order, unless that would leave a fleet's tasks in any order."""
    order = lossless_order(problem)
    return Order.PICKUP if order is Order.ANY and vehicles(problem) > 1 else order


class WideFloors(NamedTuple):
    free: Floats  # [row, vehicle]
    position: Ints  # [row, vehicle]
    level: Floats  # [row, vehicle]
    vacated: Floats  # [row, place]
    busy: Floats  # [row, machine]
    unloaded: Floats  # [row, machine] kept at each station's first machine
    tardiness: Floats  # of the jobs delivered
    tasks_left: Ints
    mark: Floats  # the time by which the last task is ordered
    # not per row, and no rules: they narrow what a search looks at
    lead: Floats  # per move: from its pick-up to its mark; infinite in Order.ANY
    longest_lead: float
    appetite: float  # the level that a vehicle is taken to need for each task left


def new_wide_floors(problem: Problem, wide: Wide, rows: int, order: Order, appetite: float) -> WideFloors:
    def rows_from(first: np.ndarray) -> np.ndarray:
        array = np.empty((rows, *first.shape), first.dtype)
        array[0] = first
        return array

    lead = problem.carry if order is Order.DROP else np.full_like(problem.carry, 0 if order is Order.PICKUP else np.inf)
    return WideFloors(
        free=rows_from(wide.free),
        position=rows_from(wide.position),
        level=rows_from(wide.level),
        vacated=rows_from(wide.vacated),
        busy=rows_from(wide.busy),
        unloaded=rows_from(np.repeat(wide.unloaded, np.diff(wide.first_machine))),
        tasks_left=rows_from(np.array(remaining_tasks(problem).sum(), np.int32)),
        tardiness=rows_from(np.array(0.0)),
        mark=rows_from(np.array(0.0)),
        lead=lead,
        longest_lead=float(lead.max(initial=0)),
        appetite=float(appetite),
    )


def wide_row_bytes(wide: Wide) -> int:
    return 20 + 20 * len(wide.free) + 8 * len(wide.vacated) + 16 * len(wide.busy)


@inline
def copy_wide_row(floors: WideFloors | None, source: int, row: int) -> None:
    if floors is not None:
        floors.tasks_left[row], floors.mark[row] = floors.tasks_left[source], floors.mark[source]
        floors.tardiness[row] = floors.tardiness[source]
        for vehicle in range(floors.free.shape[1]):
            floors.free[row, vehicle] = floors.free[source, vehicle]
            floors.position[row, vehicle] = floors.position[source, vehicle]
            floors.level[row, vehicle] = floors.level[source, vehicle]
        for place in range(floors.vacated.shape[1]):
            floors.vacated[row, place] = floors.vacated[source, place]
        for machine in range(floors.busy.shape[1]):
            floors.busy[row, machine] = floors.busy[source, machine]
            floors.unloaded[row, machine] = floors.unloaded[source, machine]


@inline
def in_order_from(floors: WideFloors, row: int, move: int) -> float:
    """The earliest pick-up that keeps the search's order. The rules may allow an earlier one."""
    return floors.mark[row] - floors.lead[move]


@inline
def keep_order(floors: WideFloors, row: int, move: int, pickup: float) -> None:
    if floors.lead[move] < np.inf:
        floors.mark[row] = pickup + floors.lead[move]
