"""The vehicle's side of the two protocols."""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field
from pydantic.alias_generators import to_camel

from dispatch.protocols.messages import Message, Topics, VehicleAnswer, VehicleTask, timestamp
from dispatch.protocols.vda5050.envelope import Envelope
from dispatch.protocols.vda5050.route import stop_at
from twin.emulator.vehicle import EmulatedAgv, OrderStep


class _Camel(BaseModel):
    model_config = ConfigDict(alias_generator=to_camel)


class _Parameter(_Camel):
    key: str
    value: Any


class _Action(_Camel):
    action_id: str
    action_type: str
    action_parameters: list[_Parameter] = []


class _Node(_Camel):
    node_id: str
    sequence_id: int
    actions: list[_Action]


class _Edge(_Camel):
    edge_id: str
    sequence_id: int


class _Order(_Camel):
    order_id: str
    nodes: list[_Node] = Field(min_length=1)
    edges: list[_Edge]


class _InstantActions(_Camel):
    actions: list[_Action]


class Vda5050Side:
    """It passes the nodes between two stops without reporting them one by one."""

    def __init__(self, agv: EmulatedAgv) -> None:
        self._agv = agv
        self._scenario = scenario = agv.plant.scenario
        self._envelope = Envelope(scenario.mqtt)
        self._stops = {location: stop_at(scenario, location) for location in scenario.locations}
        self._locations = {stop.node: location for location, stop in self._stops.items()}
        self._orders: dict[str, _Order] = {}
        self._instant: list[dict[str, str]] = []
        self.order_topic = self._envelope.topic("order")
        self.topics = (self.order_topic, self._envelope.topic("instantActions"))

    def connection(self, wall: float, state: Literal["ONLINE", "OFFLINE", "CONNECTIONBROKEN"]) -> Message | None:
        return self._envelope.message("connection", wall, {"connectionState": state})

    def reboot(self) -> None:
        self._envelope, self._instant = Envelope(self._scenario.mqtt), []

    def receive(self, message: Message) -> None:
        agv = self._agv
        if message.topic == self.order_topic:
            order = _Order.model_validate_json(message.payload)
            self._orders = {key: value for key, value in self._orders.items() if key == agv.order}
            self._orders.setdefault(order.order_id, order)
            agv.take(order.order_id, *self._steps(order))
            return
        self._instant = []
        for action in _InstantActions.model_validate_json(message.payload).actions:
            known = action.action_type == "stateRequest" or (action.action_type == "cancelOrder" and agv.busy)
            if action.action_type == "cancelOrder":
                agv.cancel()
            self._instant.append(_action_state(action.action_id, action.action_type, "FINISHED" if known else "FAILED"))
        agv.changed()

    def _steps(self, order: _Order) -> tuple[list[OrderStep], str | None]:
        here = self._stops[self._agv.plant.position].node
        if order.nodes[0].node_id != here:
            return [], f"the first node is {order.nodes[0].node_id}, but the vehicle is at {here}"
        steps = []
        for node in order.nodes:
            if not node.actions and node is not order.nodes[-1]:
                continue
            if node.node_id not in self._locations:
                return [], f"the vehicle cannot stop at node {node.node_id}"
            if node is not order.nodes[0]:
                steps.append(OrderStep("drive", self._locations[node.node_id]))
            for action in node.actions:
                if action.action_type not in ("pick", "drop"):
                    return [], f"unknown action {action.action_type}"
                values = {parameter.key: str(parameter.value) for parameter in action.action_parameters}
                named = self._stops.get(values.get("stationName", ""))  # two locations may share a node
                location = values["stationName"] if named and named.node == node.node_id else None
                kind: Literal["pick", "drop"] = "pick" if action.action_type == "pick" else "drop"
                steps.append(
                    OrderStep(
                        kind, location or self._locations[node.node_id], values.get("loadId", ""), action.action_id
                    )
                )
        return steps, None

    def state(self, wall: float) -> Message:
        agv, plant, settings = self._agv, self._agv.plant, self._scenario.mqtt
        stop, order = self._stops[plant.position], self._orders.get(agv.order)
        drives = [step for step in agv.steps if step.kind == "drive"]
        under_way = order if not all(step.ended for step in drives) else None
        arrived = order and drives and drives[-1].status == "FINISHED"
        body: dict[str, Any] = {
            "orderId": agv.order,
            "orderUpdateId": 0,
            "lastNodeId": stop.node,
            "lastNodeSequenceId": order.nodes[-1].sequence_id if order and arrived else 0,
            "nodeStates": [
                {"nodeId": node.node_id, "sequenceId": node.sequence_id, "released": True}
                for node in (under_way.nodes[1:] if under_way else ())
            ],
            "edgeStates": [
                {"edgeId": edge.edge_id, "sequenceId": edge.sequence_id, "released": True}
                for edge in (under_way.edges if under_way else ())
            ],
            "driving": any(step.status == "RUNNING" for step in drives) and not plant.vehicle.causes,
            "paused": agv.paused,
            "operatingMode": "MANUAL" if agv.manual else "AUTOMATIC",
            "actionStates": [_action_state(s.action_id, s.kind, s.status, s.reason) for s in agv.steps if s.action_id]
            + self._instant,
            "loads": [{"loadId": plant.cargo.name, "loadType": settings.load_type}] if plant.cargo else [],
            "batteryState": {"batteryCharge": 100.0, "charging": False},
            "errors": [_rejection(*rejection) for rejection in agv.rejections],
            "safetyState": {"eStop": "MANUAL" if agv.emergency_stop else "NONE", "fieldViolation": False},
        }
        if stop.x is not None and stop.y is not None:
            position = {"x": stop.x, "y": stop.y, "theta": stop.theta or 0.0, "positionInitialized": True}
            body["agvPosition"] = position | {"mapId": stop.map_id or settings.map_id}
        return self._envelope.message("state", wall, body)


def _action_state(action_id: str, action_type: str, status: str, reason: str = "") -> dict[str, str]:
    return {"actionId": action_id, "actionType": action_type, "actionStatus": status, "resultDescription": reason}


def _rejection(order: str, reason: str) -> dict[str, Any]:
    references = [{"referenceKey": "orderId", "referenceValue": order}]
    return {
        "errorType": "orderError",
        "errorLevel": "WARNING",
        "errorDescription": reason,
        "errorReferences": references,
    }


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
        if not task.id or task.origin not in locations or task.target not in locations:
            agv.changed()
            return
        job = task.job or ""
        pick = [OrderStep("pick", task.origin, job)] if task.action == "carry" else []
        drop = [OrderStep("drop", task.target, job)] if task.action != "drive" else []
        objection = None if task.origin == agv.plant.position else "the vehicle is elsewhere"
        agv.take(task.id, [*pick, OrderStep("drive", task.target, job), *drop], objection)

    def state(self, wall: float) -> Message:
        agv = self._agv
        failed = next((step for step in agv.steps if step.status == "FAILED"), None)
        stops = {"manual mode": agv.manual, "emergency stop": agv.emergency_stop, "paused": agv.paused}
        answer = VehicleAnswer.model_validate(
            {
                "id": agv.order or None,
                "status": "working" if agv.busy else "failed" if failed else "done" if agv.steps else "idle",
                "loaded": agv.plant.cargo is not None,
                "at": agv.plant.position,
                "reason": failed.reason if failed else None,
                "stopped": next((name for name, active in stops.items() if active), None),
                "time": timestamp(wall),
            }
        )
        return answer.to(self._topics["vehicle"], qos=0)
