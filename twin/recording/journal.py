"""Reading a journal: its entries go through the dispatcher core again, and into a recorder."""

import math
from collections.abc import Sequence

from dispatch.core import events as ev
from dispatch.core.books import Books
from dispatch.core.decisions import Dispatcher
from dispatch.core.tolerance import CLOCK_DUST
from dispatch.journal.store import Entry, Journal
from scenarios.formats.files import AnyPath
from scenarios.model.scenario import Scenario
from twin.recording import Recording, with_times_of
from twin.recording.audit import does_not_follow, invalid, spell_leg, unfounded
from twin.recording.recorder import CARRY, Mark, Recorder, Tracked

_JITTER = 0.02  # seconds by which the delay of messages is taken to vary
_BURST = 0.1  # seconds within which a vehicle that was silent has told its news
_LAST_TIME = 1e12
_DEAF = ("link_down", "vehicle_silent")


def read_journal(path: AnyPath, model: Scenario | None) -> Recording:
    """Decisions are checked against the journal's own scenario. Times that it lacks are taken from `model`."""
    with Journal.read(path) as journal:
        entries, snapshot = list(journal.entries()), journal.snapshot()
    scenario = journal.scenario if model is None else with_times_of(model, journal.scenario, str(path))
    reader = _Reader(journal, scenario, entries)
    now = 0.0
    for entry in entries:
        if not reader.read(entry, now):
            reader.line.notes.append(f"Entries from {entry.number} on were not read, as they cannot have happened.")
            break
        now = entry.time
        if entry.number == snapshot[0] and reader.core.books != snapshot[1]:
            reader.diverge(entry, "the books saved for resuming differ from those that the entries give")
    reader.break_off()
    return reader.line.close(now, journal.policy, reader.divergence)


def _noticed_late(entries: Sequence[Entry], patience: float) -> set[int]:
    """The entries that may report older news, because the dispatcher was away or could not hear."""
    late, deaf, catching_up_until = set(), False, -math.inf
    for entry in entries:
        if isinstance(entry.event, ev.Connected) and entry.time > 0:
            catching_up_until = entry.wall + patience
        elif isinstance(entry.event, ev.AlarmsChanged):
            was_deaf, deaf = deaf, any(alarm.kind in _DEAF for alarm in entry.event.alarms)
            if was_deaf and not deaf:
                catching_up_until = max(catching_up_until, entry.wall + _BURST)
        elif deaf or entry.wall <= catching_up_until or (isinstance(entry.event, ev.StationDone) and entry.event.asked):
            late.add(entry.number)
    return late


class _Reader:
    def __init__(self, journal: Journal, scenario: Scenario, entries: Sequence[Entry]) -> None:
        self.core = Dispatcher(journal.scenario, Books.opening(journal.scenario, journal.run))
        (self._vehicle,) = self.core.books.vehicles
        self.divergence: str | None = None
        self._simulated = journal.simulated
        running = [entry for entry in entries if entry.time > 0]
        seconds = running[-1].wall - running[0].wall if running else 0.0
        scale = (running[-1].time - running[0].time) / seconds if seconds > 0 else 0.0  # line time per second
        self.line = Recorder(scenario, _JITTER * scale)
        self._longest_delay = scenario.mqtt.resend_after * scale / 2  # beyond it, the command was lost
        self._late = set() if journal.simulated else _noticed_late(entries, scenario.mqtt.resend_after)
        self._leg: tuple[ev.Leg, Tracked] | None = None
        self._marks: dict[str, Mark] = {}  # of that leg: when it was issued, its stages, and an early `finish`
        self._on_track = True  # whether it began at a known place
        self._errand = ""  # the job of the latest leg
        self._idle_since = 0.0
        self._news: Entry | None = None  # the latest entry that is no decision
        self._revised = -math.inf  # when the plan last changed
        self._blur = _JITTER * scale

    def diverge(self, entry: Entry, why: str) -> None:
        if self.divergence is None:
            self.divergence = f"entry {entry.number}, at {entry.time:.6g} {self.core.scenario.time_unit}: {why}"

    def read(self, entry: Entry, before: float) -> bool:
        """False if the entry cannot have happened, so that nothing after it can be understood."""
        time, event = entry.time, entry.event
        if impossible := self._impossible(time, event, before):
            self.diverge(entry, impossible)
            return False
        if self.divergence is None and (why := does_not_follow(self.core, time, event)):
            self.diverge(entry, why)
        books = self.core.books
        delivered = books.delivered
        self._note(Mark(time, "doubtful" if entry.number in self._late else "measured"), event)
        self._note_wait(entry)
        self.core.apply(time, event)
        self._catch_up(entry, delivered=books.delivered > delivered)
        return True

    def _impossible(self, time: float, event: ev.Event, before: float) -> str | None:
        scenario = self.core.scenario
        if not before - CLOCK_DUST <= time < _LAST_TIME:
            return f"the time goes back from {before:.6g}"
        if isinstance(event, ev.StationDone | ev.StationDown | ev.StationUp):
            return None if event.station in scenario.capacities else f"there is no station {event.station}"
        if isinstance(event, ev.OrderPlaced):
            return None if event.type in scenario.routes else f"there is no job type {event.type}"
        if (number := getattr(event, "vehicle", 0)) not in range(len(self.core.books.vehicles)):
            return f"there is no vehicle {number}"
        if isinstance(event, ev.Revision):
            return unfounded(self.core, event)
        if isinstance(event, ev.Leg):
            why = "the AGV is busy" if self._leg else invalid(self.line, time, event)
            return why and f"the command to {spell_leg(event)} is not valid: {why}"
        return None

    def _note(self, mark: Mark, event: ev.Event) -> None:
        """What an event says by itself, before the core has seen it."""
        line, leg_id = self.line, self._leg[0].id if self._leg else None
        match event:
            case ev.Leg():
                self._leg, self._marks = (event, line.jobs[event.job]), {"issued": Mark(mark.time)}
                self._on_track, self._errand = self._vehicle.anchored, event.job
            case ev.LegProgress() if event.leg == leg_id:
                self._marks.setdefault(event.stage, mark)
            case ev.LegDone() if event.leg == leg_id:
                self._complete(mark)
            case ev.StationDone() if job := line.jobs.get(event.job):
                if job.location == event.station:
                    line.finish(mark, job.name)
                elif self._leg and self._leg[1] is job:
                    self._marks["finish"] = Mark(mark.time, "doubtful")
            case ev.StationDown():
                line.set_down(mark.time, event.station, down=True, announced=event.duration)
            case ev.StationUp():
                line.set_down(mark.time, event.station, down=False)
            case ev.OrderPlaced():
                line.order(mark.time, event.order, event.type, event.count)
            case ev.OrderCancelled():
                line.cancel(mark.time, event.order, [job.name for job in self.core.cancellable(event.order)])

    def _note_wait(self, entry: Entry) -> None:
        """A wait that a change of plan ended is the dispatcher's choice, unless an order or a repair caused it."""
        time, event, news = entry.time, entry.event, self._news
        if isinstance(event, ev.Revision | ev.PlanAdopted):
            self._revised = time
        elif not isinstance(event, ev.Leg):
            self._news = entry
            if isinstance(event, ev.LegDone | ev.LegFailed | ev.VehicleResumed | ev.Resumed | ev.Connected):
                self._idle_since = time
        elif news and self._idle_since + self._blur < time <= self._revised + self._blur:
            if time > news.time + self._blur:
                self.line.wait(None, time - self._idle_since)
            elif isinstance(news.event, ev.StationDone):
                self.line.wait(news.event.job, time - self._idle_since)

    def _complete(self, end: Mark) -> None:
        assert self._leg is not None
        (leg, job), marks, line = self._leg, self._marks, self.line
        self._leg = None
        if leg.action == "drive":
            if leg.origin != leg.target:
                start = self._start(job, "accepted")
                start = start if self._on_track else Mark(start.time, "doubtful")
                line.trip(job, leg.origin, leg.target, ["loaded" if job.aboard else "empty"], [start, end])
            return
        if "finish" in marks:  # the station's signal overtook the vehicle's report
            end = Mark(max(mark.time for mark in marks.values()), "doubtful")
        if leg.action == "carry":
            stages = [self._start(job, "loading"), marks.get("loaded"), marks.get("unloading"), end]
            line.trip(job, leg.origin, leg.target, CARRY, stages)
        else:
            line.trip(job, job.location, leg.target, ["unload"], [self._start(job, "unloading"), end])
        transport = self._vehicle.transport
        if not (transport and transport.scrapped and leg.target == line.scenario.sink):
            line.put(end, job.name, job.step + 1)
            if "finish" in marks and job.name in line.jobs:
                line.finish(end, job.name)

    def _start(self, job: Tracked, stage: str) -> Mark:
        """When the vehicle began, as far as it said so."""
        issued = self._marks["issued"]
        if self._simulated:
            return self._marks.get(stage, issued)
        if stage not in self._marks:
            accepted = self._marks.get("accepted", issued)
            return Mark(accepted.time, "merged" if accepted.basis == "measured" else accepted.basis)
        start = self._marks[stage]
        if start.time - issued.time > self._longest_delay:  # the command was lost, or the report is late
            return Mark(start.time, "doubtful")
        self.line.delay(job, start.time - issued.time)
        return start

    def _catch_up(self, entry: Entry, *, delivered: bool) -> None:
        """After a failure or a word from the operator, only the core can say where a job is."""
        vehicle, line, time, event = self._vehicle, self.line, entry.time, entry.event
        if self._leg and vehicle.leg is None:
            position = self._leg[0].origin
            self.break_off()
            line.fault(time, position)
        line.set_down(time, None, down=bool(vehicle.stopped) or (self.core.books.paused and vehicle.leg is None))
        if isinstance(event, ev.LegDone | ev.LegFailed | ev.JobLocated | ev.JobScrapped | ev.StationDone):
            name = self._errand if isinstance(event, ev.LegDone | ev.LegFailed) else event.job
            if name in line.jobs:
                self._follow_books(time, line.jobs[name], delivered=delivered)

    def _follow_books(self, time: float, job: Tracked, *, delivered: bool) -> None:
        books, line = self.core.books, self.line
        booked = books.jobs.get(job.name)
        if booked is None and not delivered:
            line.scrap(time, job.name)
            return
        step = booked.step if booked else len(line.scenario.routes[job.type])
        if vehicle := books.carrier(job.name):
            if vehicle.load and not job.aboard and vehicle.leg is None:
                line.board(time, time, job)
        elif step != job.step or job.aboard:
            if step == job.step + 1 and not job.aboard and job.name == self._errand:
                line.board(time, time, job)
            line.put(Mark(time, "doubtful"), job.name, step)
        if booked and booked.done:
            line.finish(Mark(time, "bound"), job.name)

    def break_off(self) -> None:
        """Enter what is known of a leg that did not come to its end."""
        if self._leg is None:
            return
        (leg, job), self._leg = self._leg, None
        if leg.action == "carry" and (loaded := self._marks.get("loaded") or self._marks.get("unloading")):
            self.line.board(self._marks.get("loading", self._marks["issued"]).time, loaded.time, job)
