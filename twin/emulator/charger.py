"""The emulated AGV at its charger, with the faults of a charge."""

from collections.abc import Callable
from contextlib import suppress

import simpy

from dispatch.protocols.vda5050.route import stop_at
from twin.emulator.faults import Faults
from twin.plant.line import Plant, Routine


class Charger:
    def __init__(self, plant: Plant, faults: Faults, changed: Callable[[], None]) -> None:
        self.on = False
        self._plant, self._faults, self._changed = plant, faults, changed
        self._process: simpy.Process | None = None  # while current flows
        self._began = 0.0

    @property
    def level(self) -> float:
        """In whole per cent, as most vehicles give it."""
        agv, battery = self._plant.vehicle, self._plant.scenario.vehicle.battery
        if battery is None:
            return 1.0
        gain = (agv.uptime - self._began) / battery.charge_time if self._process else 0.0
        return round(min(1.0, max(0.0, agv.level + gain)), 2)

    def start(self) -> str | None:
        """Returns why it cannot."""
        plant, scenario = self._plant, self._plant.scenario
        battery = scenario.vehicle.battery
        if self.on:
            return None
        if battery is None or stop_at(scenario, plant.position).node != stop_at(scenario, battery.charger).node:
            return "there is no charger here"
        if plant.cargo:
            return "it cannot charge with a load"
        if self._faults.strikes("no-charge"):
            return "no contact with the charger"
        plant.position, self.on = battery.charger, True  # two locations may share a node
        if not self._faults.strikes("dead-charger"):
            level = plant.vehicle.level
            top = self._faults.random.uniform(level, 1.0) if self._faults.strikes("short-charge") else 1.0
            self._began, self._process = plant.vehicle.uptime, plant.env.process(self._charge(top))
        return None

    def stop(self) -> None:
        self.on = False
        if self._process:
            self._process.interrupt()
            self._process = None

    def _charge(self, top: float) -> Routine:
        with suppress(simpy.Interrupt):
            yield from self._plant.charge(top)
        if self._process is self._plant.env.active_process:
            self._process, self.on = None, False
        self._changed()
