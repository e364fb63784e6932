"""A VDA 5050 vehicle written from the standard, sharing no code with the emulator, for tests to give habits to."""

import json
import math
from itertools import pairwise

from dispatch.journal.store import Journal
from dispatch.policies import Policy
from dispatch.protocols.messages import Message
from dispatch.session.run import Session
from scenarios.load import parse_scenario

TICK = 0.25  # seconds
SPEED = 2.0  # m/s
NODES = {"In": (0, 0), "Mill": (20, 0), "NE": (20, 20), "Out": (0, 20)}
RING = list(pairwise([*NODES, "In"]))
ENDED = ("FINISHED", "FAILED")


def ring_line(edge=None, travel=None, time=5, **mqtt):
    """Two jobs go from In to Mill to Out, on a square that may be driven one way only."""
    edges = [{"from": a, "to": b, "one_way": True, **(edge or {})} for a, b in RING]
    return parse_scenario(
        {
            "version": 1,
            "time_unit": "s",
            "source": "In",
            "sink": "Out",
            "stations": ["Mill"],
            "travel": travel
            or {"speed": SPEED, "nodes": {name: list(at) for name, at in NODES.items()}, "edges": edges},
            "vehicle": {"load_time": 1, "unload_time": 1},
            "job_types": [{"name": "A", "count": 2, "route": [{"station": "Mill", "time": time}]}],
            "mqtt": {"station_signals": "timer", **mqtt},
        }
    )


def error(kind, text="", level="WARNING", **about):
    references = [{"referenceKey": key, "referenceValue": value} for key, value in about.items()]
    return {"errorType": kind, "errorDescription": text, "errorLevel": level, "errorReferences": references}


def _spot(node):
    return node["nodePosition"]["x"], node["nodePosition"]["y"]


def _with_the_ring(here, there):
    """Whether a straight move is a step aside, or runs forwards along one of the ring's edges."""
    for a, b in ((NODES[a], NODES[b]) for a, b in RING):
        if there == b and math.dist(a, here) + math.dist(here, b) < 20.1:
            return True
    return math.dist(here, there) < 0.75


class Scripted:
    at, theta, node, sequence = (0.0, 0.0), 0.0, "In", 0
    tolerance = 0.1
    level, charging, localised, mode = 100.0, False, True, "AUTOMATIC"
    factsheet = None

    def __init__(self):
        self.order, self.ahead, self.actions, self.instant, self.errors = "", [], [], [], []
        self.due, self.load, self.timer, self.driving = [], None, 0.0, False
        self.orders, self.cancels, self.handled, self.wrong_ways = [], [], [], []
        self.now = 0.0

    @property
    def busy(self):
        return bool(self.ahead) or any(action["actionStatus"] not in ENDED for action in self.actions)

    def hear_order(self, order):
        self.orders.append(order)
        self.wrong_ways += [(a, b) for a, b in pairwise(map(_spot, order["nodes"])) if not _with_the_ring(a, b)]
        if order["orderId"] == self.order:
            return
        if objection := self.objection(order):
            self.reject(order, objection)
            return
        self.order, self.errors, self.instant, self.ahead = order["orderId"], [], [], list(order["nodes"])
        self.actions = [action | {"actionStatus": "WAITING"} for node in self.ahead for action in node["actions"]]
        self.reach(self.ahead.pop(0), first=True)

    def objection(self, order):
        first = order["nodes"][0]["nodePosition"]
        allowed = first.get("allowedDeviationXY", self.tolerance)
        if self.busy or not self.localised:
            return "not now"
        if math.dist(self.at, (first["x"], first["y"])) > (allowed["a"] if isinstance(allowed, dict) else allowed):
            return "first node out of range"
        return "wrong heading" if abs(first.get("theta", self.theta) - self.theta) > 0.01 else None

    def reject(self, order, objection):
        self.errors = [error("orderError", objection, orderId=order["orderId"])]

    def hear_instant(self, message):
        for action in message["actions"]:
            self.instant.append(state := action | {"actionStatus": "FINISHED"})
            if action["actionType"] == "cancelOrder":
                self.cancels.append(action["actionId"])
                self.cancel(state)

    def cancel(self, state=None):
        self.ahead, self.due, self.driving = [], [], False
        for action in self.actions:
            action["actionStatus"] = "FINISHED" if action["actionStatus"] == "FINISHED" else "FAILED"

    def reach(self, node, first=False):
        self.node, self.sequence = node["nodeId"], node["sequenceId"]
        if not first:
            self.at, self.theta = _spot(node), node["nodePosition"].get("theta", self.theta)
        wanted = [action["actionId"] for action in node["actions"]]
        self.due, self.timer = [action for action in self.actions if action["actionId"] in wanted], 0.0

    def tick(self):
        self.driving = bool(self.ahead) and not self.due
        if self.due:
            self.due[0]["actionStatus"], self.timer = "RUNNING", self.timer + TICK
            if self.timer >= 1:
                self.timer = 0.0
                self.act(self.due.pop(0))
        elif self.ahead:
            there = _spot(self.ahead[0])
            if (rest := math.dist(self.at, there)) <= SPEED * TICK:
                self.reach(self.ahead.pop(0))
                self.driving = bool(self.ahead) and not self.due
            else:
                self.at = tuple(a + (b - a) * SPEED * TICK / rest for a, b in zip(self.at, there, strict=True))

    def act(self, action):
        action["actionStatus"] = "FINISHED"
        if action["actionType"] in ("pick", "drop"):
            place = next((name for name, at in NODES.items() if math.dist(at, self.at) < 0.75), self.at)
            self.handled.append((action["actionType"], place))
            self.load = "pallet" if action["actionType"] == "pick" else None

    def state(self):
        position = {"x": self.at[0], "y": self.at[1], "theta": self.theta, "mapId": "floor"}
        return {
            "orderId": self.order,
            "lastNodeId": self.node,
            "lastNodeSequenceId": self.sequence,
            "nodeStates": [{key: node[key] for key in ("nodeId", "sequenceId", "released")} for node in self.ahead],
            "edgeStates": [],
            "actionStates": self.actions + self.instant,
            "driving": self.driving,
            "operatingMode": self.mode,
            "agvPosition": position | {"positionInitialized": self.localised},
            "loads": [{"loadId": self.load}] if self.load else [],
            "batteryState": {"batteryCharge": self.level, "charging": self.charging},
            "errors": self.errors,
            "safetyState": {"eStop": "NONE", "fieldViolation": False},
        }


class WithoutLoads(Scripted):
    def state(self):
        return super().state() | {"loads": None}


class Floor:
    """A session and a scripted vehicle, joined without loss."""

    def __init__(self, vehicle, scenario=None):
        self.vehicle, self.scenario = vehicle, scenario or ring_line()
        self.journal = Journal.open(None, self.scenario, "greedy")
        self.wall, self.ticks, self.alarms_seen, self.sent, self._said = 1.8e9, 0, [], [], None
        self.restart()

    def restart(self):
        self.journal.commit()
        self.session = Session(self.scenario, self.journal, Policy("greedy"), self.wall)
        self.session.link_changed(self.wall, connected=True)

    @property
    def alarm(self):
        return " | ".join(f"{alarm.kind}: {alarm.message}" for alarm in self.session.alarms)

    def publish(self, name, body):
        topic = f"{self.scenario.mqtt.vda_prefix}/agvtwin/agv1/{name}"
        self.session.receive(self.wall, Message(topic, json.dumps({"headerId": self.ticks} | body).encode()))

    def command(self, command, **fields):
        payload = json.dumps({"id": f"c{self.ticks}{command}", "command": command, **fields})
        self.session.receive(self.wall, Message("agvtwin/v1/command", payload.encode()))

    def step(self):
        session, vehicle, asked = self.session, self.vehicle, False
        self.ticks += 1
        self.wall, vehicle.now = self.wall + TICK, self.ticks * TICK
        if session.core.wants_plan:
            request = session.core.plan_request(session.channel.now)
            session.offer(self.wall, Policy("greedy").search(self.scenario, *request, work_limit=200))
        for message in session.step(self.wall):
            name, payload = message.topic.rsplit("/", 1)[1], json.loads(message.payload)
            self.sent.append((name, payload))
            if name == "order":
                vehicle.hear_order(payload)
            elif name == "instantActions":
                asked = True
                vehicle.hear_instant(payload)
                if vehicle.factsheet and payload["actions"][0]["actionType"] == "factsheetRequest":
                    self.publish("factsheet", vehicle.factsheet)
        vehicle.tick()
        said = json.dumps(state := vehicle.state())
        if asked or said != self._said or self.ticks % 120 == 0:
            self._said = said
            self.publish("state", state)
        self.alarms_seen += [alarm for alarm in session.alarms if alarm not in self.alarms_seen]

    def run(self, seconds, until=lambda: False):
        for _ in range(int(seconds / TICK)):
            if until():
                return True
            self.step()
        return False

    def wait_for_alarm(self, text, seconds=60):
        assert self.run(seconds, lambda: text in self.alarm), self.alarm

    def finish(self):
        """Each job is picked and dropped where it should be, once, and no way leaves the track or runs against it."""
        assert self.run(600, lambda: self.session.finished), self.alarm
        assert self.vehicle.handled == [("pick", "In"), ("drop", "Mill"), ("pick", "Mill"), ("drop", "Out")] * 2
        assert self.vehicle.wrong_ways == []
        return self
