"""Making a plan's charges fit its work: enough that no vehicle is stranded, and no more than that."""

from collections.abc import Iterable, Sequence

from planners.model.actions import Action, Charge
from planners.model.rules import Line
from planners.model.state import LineState
from scenarios.model.scenario import Scenario
from scenarios.model.vehicle import LEVEL_DUST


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
    """Take from the last charges what a vehicle would be left with in the end. This delays no task."""
    found = list(actions)
    while scenario.vehicle.battery and (shorter := _trimmed(scenario, state, found)) is not None:
        found = shorter
    return found


def _trimmed(scenario: Scenario, state: LineState, actions: list[Action]) -> list[Action] | None:
    """The plan with less charge, or None if it has none to spare."""
    line, figures, detours = Line(scenario, state), [], _Detours(scenario)
    battery = scenario.vehicle.battery
    assert battery is not None
    for index, action in enumerate(actions):
        position = line.vehicles[action.vehicle].position
        if isinstance(action, Charge):
            before = line.level_at(battery.charger, action.vehicle)
            figures.append(line.apply(action).level - before)
            detours.visit(index, action.vehicle, position)
        else:
            figures.append(line.spare_charge(action))
            detours.leave(action.vehicle, line.apply(action).origin)
    spare, amounts = [2.0] * len(line.vehicles), {}
    for index, action in reversed(list(enumerate(actions))):
        if isinstance(action, Charge):
            cut = max(0.0, min(figures[index], spare[action.vehicle]))
            amounts[index], spare[action.vehicle] = figures[index] - cut, spare[action.vehicle] - cut
        else:
            spare[action.vehicle] = min(spare[action.vehicle], figures[index])
    skipped = {index for index, amount in amounts.items() if amount <= LEVEL_DUST and index not in detours.shortcuts}
    if not skipped and all(figures[index] - amount <= LEVEL_DUST for index, amount in amounts.items()):
        return None
    line, found = Line(scenario, state), []
    for index, action in enumerate(actions):
        if index not in skipped:
            if isinstance(action, Charge):
                level = line.level_at(battery.charger, action.vehicle) + amounts[index]
                action = Charge(action.vehicle, min(1.0, max(0.0, level)))
            line.apply(action)
            found.append(action)
    return found


class _Detours:
    """Finds the visits to the charger that beat the direct drive, as a travel matrix may allow."""

    def __init__(self, scenario: Scenario) -> None:
        self.shortcuts: set[int] = set()
        self._scenario = scenario
        self._open: dict[int, tuple[int, str]] = {}

    def visit(self, index: int, vehicle: int, position: str) -> None:
        self._open.setdefault(vehicle, (index, position))

    def leave(self, vehicle: int, origin: str) -> None:
        if (visit := self._open.pop(vehicle, None)) and (battery := self._scenario.vehicle.battery):
            index, position = visit
            ways = (position, battery.charger), (battery.charger, origin), (position, origin)
            there, back, direct = (self._scenario.drive_time(a, b, loaded=False) for a, b in ways)
            if there + back < direct:
                self.shortcuts.add(index)
