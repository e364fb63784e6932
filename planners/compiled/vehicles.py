"""The step's rules for the vehicles of a wide line and their batteries, and the charges that searches try."""

import math

from planners.compiled.choices import FULL, NO_CHARGE, Choice, Menu
from planners.compiled.problem import NOWHERE, Problem, Wide
from planners.compiled.wide_floors import WideFloors
from planners.runtime.kernel import inline

_LOW = 0.5  # of its usable charge: above this, a vehicle charges only while it would wait anyway
_WORTH_A_CHOICE = 0.01  # levels closer than this are not both tried


@inline
def departure(problem: Problem, wide: Wide, floors: WideFloors, row: int, choice: Choice) -> tuple[float, int, float]:
    """When, where and with what level a choice's vehicle sets out for its job: after its charge, if it has one."""
    vehicle = choice.vehicle
    free, position, level = floors.free[row, vehicle], floors.position[row, vehicle], floors.level[row, vehicle]
    if choice.charge == NO_CHARGE:
        return free, position, level
    drive = problem.empty[position, wide.charger]
    level -= drive * wide.drain
    charged = max(level, choice.charge / FULL)
    return free + drive + (charged - level) * wide.charge_time, wide.charger, charged


@inline
def _level_needed(problem: Problem, wide: Wide, position: int, move: int) -> float:
    """To do a task from here, and still reach the charger above the reserve."""
    empty = problem.empty[position, problem.origin[move]] + problem.empty[problem.target[move], wide.charger]
    return wide.reserve + (empty + problem.carry[move]) * wide.drain


@inline
def strands(problem: Problem, wide: Wide, floors: WideFloors, row: int, choice: Choice) -> bool:
    if wide.charger == NOWHERE:
        return False
    _, position, level = departure(problem, wide, floors, row, choice)
    return level < _level_needed(problem, wide, position, choice.move)


@inline
def drive_vehicle(problem: Problem, wide: Wide, floors: WideFloors, row: int, choice: Choice, drop: float) -> None:
    _, position, level = departure(problem, wide, floors, row, choice)
    used = (problem.empty[position, problem.origin[choice.move]] + problem.carry[choice.move]) * wide.drain
    floors.free[row, choice.vehicle], floors.level[row, choice.vehicle] = drop, level - used
    floors.position[row, choice.vehicle] = problem.target[choice.move]


@inline
def has_twin(floors: WideFloors, row: int, vehicle: int) -> bool:
    """Whether an earlier vehicle is in the very same state."""
    found = False
    for other in range(vehicle):
        found |= (
            floors.free[row, other] == floors.free[row, vehicle]
            and floors.position[row, other] == floors.position[row, vehicle]
            and floors.level[row, other] == floors.level[row, vehicle]
        )
    return found


@inline
def level_wanted(wide: Wide, floors: WideFloors, row: int) -> float:
    """More charge than this is of no use for the work that is left."""
    return min(1.0, wide.reserve + floors.appetite * floors.tasks_left[row])


@inline
def _add(menu: Menu, count: int, parts: int) -> int:
    menu[count].charge = min(FULL, max(NO_CHARGE + 1, parts))
    return count + 1


@inline
def list_charges(
    problem: Problem,
    wide: Wide,
    floors: WideFloors,
    row: int,
    move: int,
    vehicle: int,
    ready: float,
    thorough: bool,
    menu: Menu,
    count: int,
) -> int:
    """Write to the menu how a vehicle may charge before a task that can start at `ready`. Returns the new count.

    The first is the plain way: charge while it would wait anyway, and otherwise only if it must, then to the full. A
    `thorough` list also has shorter and longer charges that cost time. None strands the vehicle.
    """
    menu[count].charge = NO_CHARGE
    if wide.charger == NOWHERE:
        return count + 1
    position, level, origin = floors.position[row, vehicle], floors.level[row, vehicle], problem.origin[move]
    there, back = problem.empty[position, wide.charger], problem.empty[wide.charger, origin]
    least = _level_needed(problem, wide, wide.charger, move)
    most = max(least, level_wanted(wide, floors, row))
    idle = ready - floors.free[row, vehicle] - there - back
    for_free = min(most, level - there * wide.drain + idle / wide.charge_time)
    break_even = level + (back - problem.empty[position, origin]) * wide.drain
    if idle > 0 and for_free > max(least, break_even) + 1 / FULL:
        count = _add(menu, count, int(for_free * FULL))
    elif level >= _level_needed(problem, wide, position, move):
        count += 1
    else:
        count = _add(menu, count, math.ceil(most * FULL))
        if thorough and least < most - _WORTH_A_CHOICE:
            count = _add(menu, count, math.ceil(least * FULL))
            count = _add(menu, count, math.ceil((least + (most - least) / 4) * FULL))
        return count
    covered = max(for_free, break_even, least)
    if thorough and level - wide.reserve < _LOW * (most - wide.reserve) and covered < most - _WORTH_A_CHOICE:
        count = _add(menu, count, math.ceil(most * FULL))
        count = _add(menu, count, math.ceil((covered + (most - covered) / 4) * FULL))
    return count
