"""The legs of one vehicle in a journal, as trips for the recorder."""

from dispatch.core import events as ev
from dispatch.core.books import VehicleBooks
from twin.recording.recorder import Recorder
from twin.recording.stations import Mark, Tracked


class Legs:
    def __init__(self, line: Recorder, books: VehicleBooks, number: int, longest_delay: float | None) -> None:
        """Beyond the `longest_delay`, a command was lost. A simulated run has no delays."""
        self.books, self.number = books, number
        self.leg: ev.Leg | None = None
        self.job: Tracked | None = None  # of the latest leg
        self.idle_since = 0.0
        self.level: float | None = None  # of its battery, if that was read during this leg
        self._line, self._longest_delay = line, longest_delay
        self._marks: dict[str, Mark] = {}  # of that leg: when it was issued, its stages, and an early `finish`
        self._on_track = True  # whether it began at a known place
        self._approached = False  # it has driven empty since its last drop

    def issue(self, time: float, leg: ev.Leg) -> None:
        self.leg, self.job, self._marks = leg, self._line.jobs.get(leg.job), {"issued": Mark(time)}
        self._on_track, self.level = self.books.anchored, None
        if self.job and leg.action == "carry":
            self._line.begin_task(self.job, self.number)
            self._line.stations.hold(leg.target, self.job)

    def progress(self, mark: Mark, stage: str) -> None:
        """Also `arrived` at a buffer's door, and `finish` if the target's signal overtakes the vehicle's report."""
        self._marks.setdefault(stage, mark)
        if self.job and self.leg and self.leg.action == "carry" and stage in ("loaded", "unloading"):
            self._line.stations.vacate(self.leg.origin, self.job)

    def complete(self, end: Mark) -> None:
        leg, self.leg, self.idle_since = self.leg, None, end.time
        assert leg is not None
        if leg.action == "charge":
            self._line.charge(self.number, self._marks["issued"].time, end.time, self.level)
            self._approached = False
            return
        if leg.action == "drive":
            self._drive(leg, end)
        else:
            self._deliver(leg, end)
        self._line.gauge(self.number, self.level)

    def _deliver(self, leg: ev.Leg, end: Mark) -> None:
        job, marks, line = self.job, self._marks, self._line
        assert job is not None
        if "finish" in marks:
            end = Mark(max(mark.time for mark in marks.values()), "doubtful")
        if leg.action == "carry":
            stages = [self._start("loading"), marks.get("loaded"), marks.get("unloading"), end]
            line.carry(job, leg.origin, leg.target, stages, marks.get("arrived"))
        else:
            line.trip(job, job.location, leg.target, ["unload"], [self._start("unloading"), end])
        self._approached, transport = False, self.books.transport
        if not (transport and transport.scrapped and leg.target == line.scenario.sink):
            line.put(end, job.name, job.step + 1, leg.target)
            if "finish" in marks and job.name in line.jobs:
                line.finish(end, job.name)

    def close(self) -> None:
        """The journal ends. One of several vehicles may still be driving or charging."""
        if (leg := self.leg) and self._longest_delay is None and leg.action in ("drive", "charge"):
            self._line.set_out(self._marks["issued"].time, self.number, leg.action, leg.origin, leg.target)
        self.break_off()

    def break_off(self) -> None:
        """Enter what is known of a leg that did not come to its end."""
        (leg, self.leg), job, line = (self.leg, None), self.job, self._line
        if leg is None or job is None or leg.action != "carry":
            return
        line.stations.vacate(leg.target, job)
        if loaded := self._marks.get("loaded") or self._marks.get("unloading"):
            line.board(self._marks.get("loading", self._marks["issued"]).time, loaded.time, job)
        else:
            job.turn = None

    def _drive(self, leg: ev.Leg, end: Mark) -> None:
        job, line = self.job, self._line
        aboard = job is not None and job.aboard and job.vehicle == self.number
        to_pick_node = line.scenario.travel.picks_apart(leg.origin) and not (aboard or self._approached)
        if leg.origin != leg.target or to_pick_node:
            start = self._start("accepted")
            start = start if self._on_track else Mark(start.time, "doubtful")
            if job and aboard:
                line.trip(job, leg.origin, leg.target, ["loaded"], [start, end])
            else:
                line.approach(self.number, job, leg.origin, leg.target, start, end)
        self._approached = not aboard

    def _start(self, stage: str) -> Mark:
        """When the vehicle began, as far as it said so."""
        issued = self._marks["issued"]
        if self._longest_delay is None:
            return self._marks.get(stage, issued)
        if stage not in self._marks:
            accepted = self._marks.get("accepted", issued)
            return Mark(accepted.time, "merged" if accepted.basis == "measured" else accepted.basis)
        start = self._marks[stage]
        if start.time - issued.time > self._longest_delay:  # the command was lost, or the report is late
            return Mark(start.time, "doubtful")
        if self.job:
            self._line.delay(self.job, start.time - issued.time)
        return start
