"""Making a plan's charges fit its work: enough that no vehicle is stranded, and no more than that."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from planners.model.actions import Action, Charge
from planners.model.rules import Line, level_after
from planners.model.state import LineState, VehicleState, fleet, whereabouts
from scenarios.model.scenario import Scenario
from scenarios.model.vehicle import LEVEL_DUST, Battery


def with_enough_charge(scenario: Scenario, state: LineState, actions: Iterable[Action]) -> list[Action]:
    """Add a full charge before each task that would strand its vehicle. Raises `InvalidPlan` for any other flaw."""
    if scenario.vehicle.battery is None:
        return list(actions)
    line = Line(scenario, state)
    found: list[Action] = []
    for action in actions:
        if not isinstance(action, Charge) and line.spare_charge(action) < -LEVEL_DUST:
            found.append(full := Charge(action.vehicle, 1.0))
            line.apply(full)
        found.append(action)
        line.apply(action)
    return found


def without_needless_charge(scenario: Scenario, state: LineState, actions: Sequence[Action]) -> list[Action]:
    """Take from the last charges what a vehicle would be left with in the end. This delays no task.

    The plan must be valid, and name every target.
    """
    battery = scenario.vehicle.battery
    if battery is None:
        return list(actions)
    where, rounds = {job.name: whereabouts(scenario, job) for job in state.jobs}, defaultdict(list)
    for number, action in enumerate(actions):
        if isinstance(action, Charge):
            rounds[action.vehicle].append(_Errand(number, battery.charger, battery.charger, action.level))
        else:
            assert action.target is not None
            rounds[action.vehicle].append(_Errand(number, where[action.job], action.target))
            where[action.job] = action.target
    levels: dict[int, float | None] = {}
    for vehicle, start in enumerate(fleet(scenario, state)):
        errands = rounds[vehicle]
        while len(fewer := _trimmed(scenario, battery, start, errands)) < len(errands):
            errands = fewer  # without those detours there is more to spare
        levels |= {errand.number: errand.level for errand in fewer}
    kept = ((action, levels[number]) for number, action in enumerate(actions) if number in levels)
    return [action if level is None else Charge(action.vehicle, level) for action, level in kept]


class _Errand(NamedTuple):
    number: int  # in the plan
    origin: str
    target: str
    level: float | None = None  # to charge to; None for a task


def _work(scenario: Scenario, position: str, errand: _Errand) -> float:
    carrying = scenario.carry_time(errand.origin, errand.target) if errand.level is None else 0.0
    return scenario.drive_time(position, errand.origin, loaded=False) + carrying


def _trimmed(scenario: Scenario, battery: Battery, start: VehicleState, errands: list[_Errand]) -> list[_Errand]:
    """One vehicle's errands with less charge, and without the visits to the charger that are then in vain."""
    position, level, figures = start.position, start.level, []  # what each charge adds, and each task leaves to spare
    for errand in errands:
        position, level = errand.target, level_after(scenario, level, _work(scenario, position, errand))
        if errand.level is None:
            way_back = scenario.drive_time(position, battery.charger, loaded=False)
            figures.append(level_after(scenario, level, way_back) - battery.reserve)
        else:
            figures.append(max(0.0, errand.level - level))
            level += figures[-1]
    spare = 2.0
    for index in reversed(range(len(errands))):
        if errands[index].level is None:
            spare = min(spare, figures[index])
        else:
            cut = max(0.0, min(figures[index], spare))
            figures[index], spare = figures[index] - cut, spare - cut
    position, level, kept = start.position, start.level, []
    for index, errand in enumerate(errands):
        in_vain = errand.level is not None and figures[index] <= LEVEL_DUST
        if in_vain and not _is_shortcut(scenario, position, errands[index : index + 2]):
            continue
        position, level = errand.target, level_after(scenario, level, _work(scenario, position, errand))
        if errand.level is not None:
            level = min(1.0, level + figures[index])
            errand = errand._replace(level=max(0.0, level))
        kept.append(errand)
    return kept


def _is_shortcut(scenario: Scenario, position: str, errands: list[_Errand]) -> bool:
    """Whether the way past the charger beats the direct drive to the next errand, as a travel matrix may allow."""
    if len(errands) < 2:
        return False
    visit, after = errands
    return _work(scenario, position, visit) + _work(scenario, visit.target, after) < _work(scenario, position, after)
