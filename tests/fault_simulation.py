"""Core, protocol and plant under faults, without sockets and in simulated time. The plant's books are the oracle."""

import math
import random
from collections import Counter
from dataclasses import dataclass

import simpy

from dispatch.journal.store import Journal
from dispatch.policies import Policy
from dispatch.protocols.messages import Control, Locate, Topics, request_message
from dispatch.session.run import Session
from planners.model.result import actions_of
from planners.solve import plan
from scenarios.errors import InputError, RunError
from scenarios.load import parse_scenario
from tests.lines import wide_line
from twin.emulator.faults import FAULTS, HABITS
from twin.emulator.line import EmulatedLine

EPOCH = 1.8e9
SPEED = 120  # two minutes a second
HARMS = ("is full", "must go to", "is not finished", "already carries")
ASKS_THE_OPERATOR = ("task_failed", "job_unknown", "vehicle_strayed", "load_mismatch", "station_disagrees")
NEEDS = {
    "strict-fields": {"strict": True},
    "battery-share": {"battery_scale": 1},
    "blank-load": {"ignore_loads": True},
    "empty-loads": {"ignore_loads": True},
}
UNDRIVABLE = ("short-ids", "own-action-ids")  # an alarm says so, at every leg
HIDES_THE_LOAD = ("no-loads", "empty-loads", "blank-load")


class Rig:
    """A dispatcher session and an emulated line, joined by a broker that can be down. Times are in seconds."""

    def __init__(self, scenario, seed=0, faults=None, policy="greedy", service=False, journal=None):
        self.scenario, self.service, self.policy = scenario, service, Policy(policy)
        self.env = simpy.Environment()
        self.topics = Topics(scenario.mqtt.prefix)
        self.line = EmulatedLine(
            self.env, scenario, self._from_line, speed=SPEED, epoch=EPOCH, seed=seed, faults=faults or {}
        )
        self.plant, self.agv = self.line.plant, self.line.agv
        self.bad_commands, self.old_orders_refused = [], 0
        self._observe, self.plant.observer = self.plant.observer, self._audit
        self.line._side.refused_as_flawed = self._flawed
        self._sent_after_forgotten = set()
        self._starts, self._take, self.agv.take = Counter(), self.agv.take, self._count_start
        self.journal = Journal.open(journal, scenario, policy)
        self.retained = {}
        self.sent, self.received = [], []  # by the dispatcher
        self.alarms_seen = []
        # After a restart, what is left of a cancelled order cannot be told from an order that is slow.
        self.answered = ASKS_THE_OPERATOR + (("task_overdue",) if (faults or {}).get("cancel-leftovers") else ())
        self.loses = lambda message: False
        self.broker_up = True
        self.session = None
        self._requests = 0
        self._wake = self._newest_order = self._searching = None
        self.search_takes = 0  # meanwhile the line goes on, so the plan that comes is for an earlier state
        self.line.connected()
        self.start_dispatcher()

    @property
    def wall(self):
        return EPOCH + self.env.now / self.line.scale

    @property
    def books(self):
        return self.session.core.books

    @property
    def vehicle(self):
        return self.books.vehicles[0]

    @property
    def held_by_a_foreign_order(self):
        return self.session and any("Retry to have it cancelled" in alarm.message for alarm in self.session.alarms)

    @property
    def _left_the_charger(self):
        return any("left the charger" in getattr(entry.event, "reason", "") for entry in self.journal.entries())

    def seconds(self, seconds):
        return self.env.timeout(seconds * self.line.scale)

    def run_until(self, condition, seconds=600):
        end = self.env.now + seconds * self.line.scale
        while not condition() and self.env.peek() <= end:
            self.env.step()
        return bool(condition())

    def run_for(self, seconds):
        self.env.run(self.seconds(seconds))

    def finish(self, seconds=600):
        return self.run_until(lambda: self.session and self.session.finished, seconds)

    def alarm(self, kind):
        return next((alarm for alarm in self.session.alarms if alarm.kind == kind), None)

    def start_dispatcher(self):
        self.session = Session(self.scenario, self.journal, self.policy, self.wall, speed=SPEED, service=self.service)
        self._link_changed()

    def kill_dispatcher(self):
        self.session = None
        self.journal.rollback()

    def set_broker(self, up):
        self.broker_up = up
        self._link_changed()
        if up:
            self.line.connected()

    def deliver(self, message):
        if self.session and self.broker_up and message.topic in self.session.subscriptions:
            self.received.append(message)
            self.session.receive(self.wall, message)
            self._step_in(0.001)  # a kill may come between an event and its commit

    def request(self, kind, **fields):
        self._requests += 1
        message = request_message(self.topics, kind(**{"id": f"r{self._requests}", **fields}))
        self.line.receive(message)
        self.deliver(message)

    def tell_the_truth_about(self, name):
        part = self.plant.parts.get(name)
        if part and name not in self.books.jobs:  # a stray order may have fetched a job that was cancelled
            if part.location is None or part.step >= 0:
                self.plant.cargo = None if part is self.plant.cargo else self.plant.cargo
                self.plant.scrap(name)
                self.agv.changed()
        elif part:
            step = None if part.location is None else part.step + 1
            done = part.finished.triggered
            self.request(Locate, command="here", job=name, location=part.location, step=step, done=done)
        elif not self.line._started:  # the plant gets its jobs only with the first order that the vehicle takes
            self.request(Locate, command="here", job=name, location=self.scenario.source, step=0)
        elif name in self.plant.delivered and name in self.books.jobs:
            step = len(self.scenario.routes[self.books.jobs[name].type]) + 1
            self.request(Locate, command="here", job=name, location=self.scenario.sink, step=step)

    def swap_the_battery(self):
        self.plant.vehicle.level = 1.0
        self.agv.changed()

    def operator(self):
        """Answers alarms truthfully, once the vehicle stands still, and has another's order cancelled."""
        while True:
            yield self.seconds(3)
            low = self.session and self.alarm("battery_low")
            if low and "reach the charger" in low.message and self.agv._shown_level is None and self._left_the_charger:
                self.swap_the_battery()  # in any other case, the dispatcher should not have let it come to this
            alarms = [a for a in self.session.alarms if a.kind in self.answered] if self.session else []
            if (alarms or self.held_by_a_foreign_order) and self.broker_up and not self.agv.working:
                for name in [name for alarm in alarms for name in alarm.jobs]:
                    self.tell_the_truth_about(name)
                self.request(Control, command="retry")

    def _count_start(self, order, *details):
        before = self.agv.order
        self._take(order, *details)
        self._starts[order] += self.agv.order != before

    def _flawed(self, order, flaw):
        self.bad_commands.append(f"order {order}: {flaw}")

    def _audit(self, record):
        """The line refuses a harmful action. Was it the dispatcher's command, or a stray copy of an old one?"""
        if record.event == "fault" and any(harm in self.plant.refusals[-1] for harm in HARMS):
            order = self.agv.order
            if order == self._newest_order and (self._starts[order] == 1 or order in self._sent_after_forgotten):
                self.bad_commands.append(self.plant.refusals[-1])
            else:
                self.old_orders_refused += 1
        self._observe(record)

    def _link_changed(self):
        if self.session:
            self.session.link_changed(self.wall, connected=self.broker_up)
            for message in self.retained.values():
                self.deliver(message)
            self._step_in(0)

    def _from_line(self, message):
        if self.broker_up and not self.loses(message):
            if message.retain:
                self.retained[message.topic] = message
            # What the line leaves retained at time zero was there before the dispatcher subscribed.
            self.deliver(message._replace(retain=message.retain and self.env.now == 0))

    def _step_in(self, seconds):
        due = self.env.now + seconds * self.line.scale
        if self._wake is None or due < self._wake[0]:
            self._wake = due, self.seconds(seconds)
            self._wake[1].callbacks.append(self._step)

    def _start_search(self, session):
        scenario, (state, incumbent) = session.core.scenario, session.core.plan_request(session.channel.now)

        def search():
            """As `Policy.search`, whose thread for Ctrl-C would cost as much as so short a search."""
            try:
                return actions_of(plan(scenario, self.policy.planner, state=state, incumbent=incumbent, work_limit=200))
            except (RunError, InputError) as error:
                return error

        def end(event):
            if session is self.session:
                self._searching = None
                session.offer(self.wall, search())
                self._step_in(0)

        if self.search_takes:
            self._searching = session
            self.seconds(self.search_takes if incumbent else min(2, self.search_takes)).callbacks.append(end)
        else:
            session.offer(self.wall, search())

    def _step(self, event):
        if self._wake is None or event is not self._wake[1]:
            return
        self._wake, session = None, self.session
        if session is None:
            return
        if session.core.wants_plan and self._searching is not session:
            self._start_search(session)
        for message in session.step(self.wall):
            self.sent.append(message)
            leg = self.vehicle.leg
            if leg and self._starts[leg.id] and self.agv.order != leg.id and f'"{leg.id}"'.encode() in message.payload:
                self._sent_after_forgotten.add(leg.id)
            if message.topic in self.line.subscriptions and not self.loses(message):
                self.line.receive(message)
        self._newest_order = f"{self.books.run}-{self.books.legs_issued}"
        self.alarms_seen += [alarm for alarm in session.alarms if alarm not in self.alarms_seen]
        self._step_in(session.next_step_at() - self.wall)


@dataclass
class Verdict:
    seed: int
    attended: bool
    finished: bool
    asked: int  # questions put to the operator
    kills: int
    old_orders_refused: int
    problem: str | None


def _random_track(locations, rng):
    """A ring, mostly one-way, with a chord. Each location is on it or up a spur. Some tracks have no positions."""
    size = len(locations) + 2

    def around(i, radius):
        angle = i * math.tau / size
        return {"x": radius * math.cos(angle), "y": radius * math.sin(angle), "theta": rng.choice([None, angle])}

    nodes, stops = {f"R{i}": around(i, 10) for i in range(size)}, {}
    edges = [{"from": f"R{i}", "to": f"R{(i + 1) % size}", "one_way": rng.random() < 0.8} for i in range(size)]
    edges.append({"from": "R0", "to": f"R{size // 2}", "one_way": True})
    for location, i in zip(locations, rng.sample(range(size), len(locations)), strict=True):
        if rng.random() < 0.5:
            stops[location] = f"R{i}"
        else:
            nodes[location] = around(i, 15)
            edges.append({"from": f"R{i}", "to": location})
    for edge in edges:
        edge |= rng.choice([{}, {"max_speed": 0.08}, {"orientation": math.pi}, {"actions": [{"type": "honk"}]}])
    if rng.random() < 0.2:
        return {"speed": 0.1, "stops": stops, "edges": [edge | {"length": 8} for edge in edges]}
    return {"speed": 0.1, "stops": stops, "nodes": nodes, "edges": edges}


def _disturbed_line(seed, rng, settings):
    features = tuple(name for name in ("options", "buffer", "battery") if rng.random() < 0.35)
    data = wide_line(seed, features, stations=4, types=3, count=2, steps=3).to_dict()
    data["mqtt"] = {
        "protocol": rng.choice(["vda5050", "vda5050", "vda5050", "json"]),
        "silence_alarm_after": 8,
        "vda_version": rng.choice(["2.0.0", "2.1.0", "3.0.0"]),
        "allowed_deviation": rng.choice([None, 0.5]),
        "actions": rng.choice(
            [{}, {"pick": "lift", "drop": "lower", "cancel_order": "abort", "start_charging": "dock"}]
        ),
        **settings,
    }
    if rng.random() < 0.6:
        data["travel"] = _random_track(list(parse_scenario(data).locations), rng)
    for step in (step for kind in data["job_types"] for step in kind["route"]):
        for option in step.get("options", [step]):
            option["time"] = {"mean": option["time"], "cv": 0.3}
    if battery := data["vehicle"].get("battery"):  # it holds a few tasks, and its reserve covers one that fails
        line = parse_scenario(data | {"vehicle": data["vehicle"] | {"battery": battery | {"runtime": 1e6}}})
        farthest = max(line.drive_time(a, b, loaded=False) for a in line.locations for b in line.locations)
        battery |= {"runtime": rng.choice([8, 12]) * (farthest + 2), "reserve": 0.25}
    events = [
        {"event": "order", "at": rng.uniform(0, 60), "id": "late", "type": "A", "count": 2},
        {"event": "station_down", "at": rng.uniform(0, 60), "station": "S1", "duration": 15, "announced": seed % 2},
        {"event": "vehicle_pause", "at": rng.uniform(0, 60), "duration": 5},
        {"event": "scrap", "at": rng.uniform(0, 40), "job": "A-1"},
        {"event": "cancel", "at": rng.uniform(0, 40), "order": "A"},
    ]
    return parse_scenario(data | {"events": [event for event in events if rng.random() < 0.25]})


def faulty_rig(seed):
    """A random line, a random mix of every fault and habit, dispatcher kills and broker restarts."""
    rng = random.Random(f"faults {seed}")
    faults = {name: rng.choice([0.02, 0.05, 0.15]) for name in FAULTS if rng.random() < 0.5}
    faults |= {"stale": 0.3, "oversized": faults.get("oversized", 0) / 50}
    share = rng.choice([0.05, 0.1, 0.25])
    faults |= {name: int(rng.random() < share and name not in UNDRIVABLE) for name in HABITS}
    line = _disturbed_line(seed, rng, {key: value for h in NEEDS if faults[h] for key, value in NEEDS[h].items()})
    faults |= {"own-tolerance": 0} if faults["known-nodes"] else {}  # with both, only a person gets it back on a node
    # Only the load can show up a false word, and only the level a worn battery or a dead charger.
    faults |= {rng.choice(["false-pick", "false-drop"]): 0}
    faults |= {"false-pick": 0, "false-drop": 0} if any(faults[habit] for habit in HIDES_THE_LOAD) else {}
    faults |= {"no-gauge": 0} if line.vehicle.battery else {}
    faults |= {name: rng.choice([0, 0.2]) if line.vehicle.battery else 0 for name in ("weak-battery", "slow-charger")}
    rig = Rig(line, seed, faults, "auto" if seed % 3 == 0 else "greedy")
    rig.search_takes = (0, 2, 5, 10, 10, 20, 20, 20, 30, 30, 30)[seed % 11]
    rig.kills, rig.attended = 0, rng.random() < 0.8

    def outages(mean, down, up):
        while True:
            yield rig.seconds(rng.expovariate(1 / mean))
            down()
            yield rig.seconds(rng.uniform(0, 5))
            up()

    def kill():
        rig.kills += 1
        rig.kill_dispatcher()

    rig.env.process(outages(rng.choice([10, 40, 200]), kill, rig.start_dispatcher))
    rig.env.process(outages(rng.choice([30, 200]), lambda: rig.set_broker(False), lambda: rig.set_broker(True)))
    if rig.attended:
        rig.env.process(rig.operator())
    return rig


def run_with_faults(seed):
    rig = faulty_rig(seed)

    def over():
        session = rig.session
        if rig.bad_commands:  # the verdict is in
            return True
        if session is None or rig.agv.working:
            return False
        if session.finished or rig.attended:
            return session.finished
        if not rig.books.jobs:  # nothing is held up until the awaited order has come
            return False
        return rig.held_by_a_foreign_order or any(q.alarm in session.alarms for q in rig.books.questions)

    with rig.journal:
        while rig.run_until(over, seconds=3000) and not rig.session.finished:
            rig.run_for(10)  # a station's signal may yet answer the question
            if over():
                break
        rig.run_until(lambda: rig.session and (rig.session.finished or rig.session.alarms), 30)  # it may be restarting
        rig.run_until(lambda: rig.session)
        asked = sum(alarm.kind in ASKS_THE_OPERATOR for alarm in rig.alarms_seen)
        return Verdict(
            seed, rig.attended, rig.session.finished, asked, rig.kills, rig.old_orders_refused, _problem(rig)
        )


def _problem(rig):
    plant, books = rig.plant, rig.books
    if rig.bad_commands:
        return f"the dispatcher commanded what must not be: {rig.bad_commands[0]}"
    if rig.agv.flat:
        return "the vehicle is stranded"
    if twice := [name for name, times in plant.delivered.items() if times > 1]:
        return f"{twice[0]} was delivered twice"
    cancelled = {record.job for record in plant.log if record.event == "cancel"}
    left = [name for name in plant.parts if name not in cancelled or plant.parts[name].step >= 0]
    if rig.session.finished:
        if left or books.delivered != len(plant.delivered):
            return f"the dispatcher finished with {books.delivered} jobs, but {left} are left in the plant"
        return None
    if rig.attended:
        return f"the line stalled in spite of an operator: {rig.session.alarms}"
    named = {name for alarm in rig.session.alarms for name in alarm.jobs}
    if not (named & set(books.jobs) or any("charg" in alarm.message for alarm in rig.session.alarms)):
        return f"the line stands without an alarm that names a job: {rig.session.alarms}"
    for name, job in books.jobs.items():
        if name not in named and name in plant.parts and plant.parts[name].step != job.step:
            return f"{name} is not where the books have it, and no alarm says so"
    return None
