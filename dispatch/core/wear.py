"""The scenario to plan with, once the battery has proved worse than it says."""

from dispatch.core.events import BatteryLearned
from scenarios.model.routes import trips
from scenarios.model.scenario import Scenario

_SLACK = 0.05  # of a battery, for a gauge's rounding and a rate that is a little off


def with_learned_battery(scenario: Scenario, learned: BatteryLearned | None) -> Scenario:
    """Every task can still be planned: the reserve gives way as far as the longest needs it, and then the runtime."""
    battery = scenario.vehicle.battery
    if battery is None or learned is None:
        return scenario
    longest = max(
        scenario.drive_time(battery.charger, origin, loaded=False)
        + scenario.carry_time(origin, target)
        + scenario.drive_time(target, battery.charger, loaded=False)
        for stops in scenario.stops.values()
        for _, origin, target in trips(scenario.source, stops, scenario.sink)
    )
    runtime = max(learned.runtime, longest / (1 - _SLACK))
    reserve = max(0.0, min(battery.reserve, 1 - _SLACK - longest / runtime))
    return scenario.with_battery(runtime=runtime, charge_time=learned.charge_time, reserve=reserve)
