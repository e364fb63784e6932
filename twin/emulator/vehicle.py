"""The emulated AGV: takes one order at a time, runs it in the plant, and shows the faults it is told to."""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import simpy

from twin.emulator.faults import Faults
from twin.plant.line import Fault, Plant, Routine

log = logging.getLogger(__name__)


@dataclass
class OrderStep:
    kind: Literal["drive", "pick", "drop"]
    location: str
    job: str = ""
    action_id: str = ""
    status: Literal["WAITING", "RUNNING", "FINISHED", "FAILED"] = "WAITING"
    reason: str = ""

    @property
    def ended(self) -> bool:
        return self.status in ("FINISHED", "FAILED")


class EmulatedAgv:
    """Like some real vehicles, it drives on after a failed action, and runs an old order again if it fits."""

    def __init__(self, plant: Plant, faults: Faults, scale: float) -> None:
        self.plant = plant
        self.order = ""
        self.steps: list[OrderStep] = []
        self.rejections: list[tuple[str, str]] = []  # order, and why
        self.manual = False
        self.emergency_stop = False
        self.booting = False
        self.changed: Callable[[], None] = lambda: None
        self.rebooting: Callable[[], None] = lambda: None
        self._faults = faults
        self._scale = scale
        self._silent_until = 0.0
        self._process: simpy.Process | None = None

    @property
    def busy(self) -> bool:
        return not all(step.ended for step in self.steps)

    @property
    def paused(self) -> bool:
        return bool(self.plant.vehicle.causes) and not self.emergency_stop

    @property
    def silent(self) -> bool:
        return self.booting or self.plant.env.now < self._silent_until

    def take(self, order: str, steps: list[OrderStep], objection: str | None = None) -> None:
        """Start an order, unless it is the current one or there is a reason to reject it."""
        if order != self.order:
            if self.manual:
                objection = "the vehicle is in manual mode"
            elif self.busy:
                objection = "another order is running"
            elif objection is None and self._faults.strikes("reject"):
                objection = "emulated rejection"
            if objection:
                self.rejections = [*self.rejections[-4:], (order, objection)]
            else:
                self.order, self.steps, self.rejections = order, steps, []
                self._process = self.plant.env.process(self._run(steps))
                self._tempt_fate()
        self.changed()

    def cancel(self) -> None:
        for step in self.steps:
            if not step.ended:
                step.status, step.reason = "FAILED", "cancelled"
        if self._process and self._process.is_alive:
            self._process.interrupt()
        self._process = None

    def _run(self, steps: list[OrderStep]) -> Routine:
        try:
            for step in steps:
                if step.ended:  # cancelled before it began
                    return
                step.status = "RUNNING"
                if step.kind != "drive":
                    self.changed()
                try:
                    yield from self._do(step)
                    step.status = "FINISHED"
                except Fault as fault:
                    step.status, step.reason = "FAILED", str(fault)
                    log.warning("The %s at %s failed: %s.", step.kind, step.location, fault)
                self.changed()
        except simpy.Interrupt:
            pass

    def _do(self, step: OrderStep) -> Routine:
        yield from self.plant.drive(step.location, errand=step.job)
        if step.kind != "drive" and self._faults.strikes(f"fail-{step.kind}"):
            raise Fault("emulated fault")
        if step.kind == "pick":
            yield from self.plant.pick(step.job)
        elif step.kind == "drop":
            yield from self.plant.drop()

    def _tempt_fate(self) -> None:
        mishaps = {
            "reboot": self._reboot,
            "manual": self._manual,
            "pause": self._pause,
            "estop": self._emergency_stop,
            "silence": self._silence,
        }
        for name, mishap in mishaps.items():
            if self._faults.strikes(name):
                self.plant.env.process(self._later(name, mishap))

    def _later(self, name: str, mishap: Callable[[float], Routine]) -> Routine:
        scenario, here = self.plant.scenario, self.plant.position
        trip = max(scenario.drive_time(here, there, loaded=False) for there in scenario.locations)
        yield self.plant.env.timeout(self._faults.random.uniform(0, trip))
        if not (self.booting or self.manual or self.emergency_stop):
            cargo = self.plant.cargo
            log.warning(
                "Fault: %s, near %s, carrying %s.", name, self.plant.position, cargo.name if cargo else "nothing"
            )
            yield from mishap(self._faults.a_while() * self._scale)
            self.changed()

    def _forget(self) -> None:
        self.cancel()
        self.steps = []

    def _reboot(self, duration: float) -> Routine:
        self._forget()
        self.order, self.rejections, self.booting = "", [], True
        self.rebooting()
        yield self.plant.env.timeout(duration)
        self.booting = False

    def _manual(self, duration: float) -> Routine:
        self._forget()
        self.manual = True
        self.changed()
        yield self.plant.env.timeout(duration)
        self.manual = False

    def _pause(self, duration: float) -> Routine:
        yield from self.plant.outage(None, duration)

    def _emergency_stop(self, duration: float) -> Routine:
        self.emergency_stop = True
        yield from self.plant.outage(None, duration)
        self.emergency_stop = False

    def _silence(self, duration: float) -> Routine:
        self._silent_until = self.plant.env.now + duration
        yield self.plant.env.timeout(duration)
