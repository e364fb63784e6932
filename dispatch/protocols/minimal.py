"""The minimal JSON protocol: the next task out, done or failed back."""

from collections.abc import Sequence

from dispatch.core.events import Leg
from dispatch.protocols.interface import USUAL, Battery, Form, Outcome, Report
from dispatch.protocols.messages import Message, Topics, VehicleAnswer, VehicleTask, unix_time
from scenarios.model.scenario import Scenario


class PlainProtocol:
    def __init__(self, scenario: Scenario) -> None:
        self._topics = Topics(scenario.mqtt.prefix)
        self._locations = scenario.locations
        self.topics = (self._topics["vehicle"],)

    def read(self, message: Message, orders: Sequence[str] = (), wall: float = 0.0) -> Report:
        answer = VehicleAnswer.model_validate_json(message.payload)
        outcome: Outcome | None = None
        if answer.status == "done":
            outcome = "done"
        elif answer.status == "failed":
            outcome = "failed" if answer.loaded is None else "drop_failed" if answer.loaded else "pick_failed"
        sent = unix_time(answer.time)
        return Report(
            order=answer.id or "",
            busy=answer.status == "working",
            stage="loaded" if answer.loaded and answer.id else "accepted",
            outcome=outcome,
            reason=answer.reason or "",
            node=answer.at,
            loaded=answer.loaded,
            stopped=answer.stopped or None,
            battery=Battery(answer.battery, answer.charging),
            stamp=None if sent is None else (sent,),
        )

    def note(self, report: Report) -> None:
        pass

    def location(self, vehicle: Report) -> str | None:
        return vehicle.node if vehicle.node in self._locations else None

    def stands_at(self, vehicle: Report, location: str) -> bool | None:
        return None if vehicle.node is None else vehicle.node == location

    def misses(self, vehicle: Report, location: str) -> float | None:
        return None

    def metres(self, leg: Leg, vehicle: Report, *, loaded: bool) -> float:
        return 0.0

    def command(self, wall: float, leg: Leg, vehicle: Report, *, loaded: bool, form: Form = USUAL) -> Message:
        assert leg.action != "charge"
        task = VehicleTask(
            action=leg.action, id=leg.id, job=leg.job, type=leg.type, origin=leg.origin, target=leg.target
        )
        # QoS 0: a client that redelivers after a reconnect would hand the vehicle a task that is long over.
        return task.to(self._topics["task"], qos=0)

    def poll(self, wall: float) -> list[Message]:
        return [VehicleTask(action="report").to(self._topics["task"], qos=0)]

    def charge(self, wall: float, *, start: bool) -> Message:
        return VehicleTask(action="start_charging" if start else "stop_charging").to(self._topics["task"], qos=0)

    def cancel(self, wall: float, order: str) -> Message:
        return VehicleTask(action="cancel").to(self._topics["task"], qos=0)
