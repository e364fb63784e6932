"""The minimal JSON protocol: the next task out, done or failed back."""

from typing import Literal

from dispatch.core.events import Leg
from dispatch.protocols.interface import Report
from dispatch.protocols.messages import Message, Topics, VehicleAnswer, VehicleTask, unix_time
from scenarios.model.scenario import Scenario


class PlainProtocol:
    def __init__(self, scenario: Scenario) -> None:
        self._topics = Topics(scenario.mqtt.prefix)
        self.topics = (self._topics["vehicle"],)

    def read(self, message: Message) -> Report:
        answer = VehicleAnswer.model_validate_json(message.payload)
        outcome: Literal["done", "pick_failed", "drop_failed", "failed"] | None = None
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
            stamp=None if sent is None else (sent,),
        )

    def node(self, location: str) -> str:
        return location

    def command(self, wall: float, leg: Leg, vehicle: Report, *, loaded: bool) -> Message:
        task = VehicleTask(
            action=leg.action, id=leg.id, job=leg.job, type=leg.type, origin=leg.origin, target=leg.target
        )
        # QoS 0: a client that redelivers after a reconnect would hand the vehicle a task that is long over.
        return task.to(self._topics["task"], qos=0)

    def poll(self, wall: float) -> Message:
        return VehicleTask(action="report").to(self._topics["task"], qos=0)

    def cancel(self, wall: float) -> Message:
        return VehicleTask(action="cancel").to(self._topics["task"], qos=0)
