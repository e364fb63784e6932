"""The vehicle's side of the minimal protocol."""

from dispatch.protocols.messages import Message, Topics, VehicleAnswer, VehicleTask, timestamp
from twin.emulator.vehicle import EmulatedAgv, OrderStep


class PlainSide:
    def __init__(self, agv: EmulatedAgv) -> None:
        self._agv = agv
        self._topics = Topics(agv.plant.scenario.mqtt.prefix)
        self.order_topic = self._topics["task"]
        self.topics = (self.order_topic,)

    def connection(self, wall: float, state: str) -> Message | None:
        return None

    def reboot(self) -> None:
        pass

    def receive(self, message: Message) -> None:
        agv, task = self._agv, VehicleTask.model_validate_json(message.payload)
        locations = agv.plant.scenario.locations
        if task.action == "cancel":
            agv.cancel()
        elif task.action in ("start_charging", "stop_charging"):
            agv.charge(start=task.action == "start_charging")
        if not task.id or task.origin not in locations or task.target not in locations:
            agv.changed()
            return
        job = task.job or ""
        pick = [OrderStep("pick", task.origin, job)] if task.action == "carry" else []
        drop = [OrderStep("drop", task.target, job)] if task.action != "drive" else []
        objection = None if task.origin == agv.plant.position else "the vehicle is elsewhere"
        agv.take(task.id, [*pick, OrderStep("drive", task.target, job), *drop], objection)

    def reports(self, wall: float) -> list[Message]:
        return [self.state(wall)]

    def state(self, wall: float) -> Message:
        agv = self._agv
        failed = next((step for step in agv.steps if step.status == "FAILED"), None)
        stops = {
            "manual mode": agv.manual,
            "emergency stop": agv.emergency_stop,
            "paused": agv.paused,
            "lost": agv.lost,
            "flat battery": agv.flat,
        }
        answer = VehicleAnswer.model_validate(
            {
                "id": agv.order or None,
                "status": "working" if agv.busy else "failed" if failed else "done" if agv.steps else "idle",
                "loaded": agv.plant.cargo is not None,
                "at": agv.plant.position,
                "reason": failed.reason if failed else None,
                "stopped": next((name for name, active in stops.items() if active), None),
                "battery": agv.battery,
                "charging": agv.charging,
                "time": timestamp(wall),
            }
        )
        return answer.to(self._topics["vehicle"], qos=0)
