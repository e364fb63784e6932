"""Reading another system's log: its pick-ups and drops are held against the rules of the line, and recorded."""

from collections.abc import Mapping
from dataclasses import replace

from dispatch.core.tolerance import earlier
from scenarios.errors import InputError
from scenarios.formats.files import AnyPath
from scenarios.model.durations import mean
from scenarios.model.scenario import Scenario, job_names
from twin.recording import Recording
from twin.recording.jobs import Named, name_jobs
from twin.recording.plausibility import remarks
from twin.recording.recorder import CARRY, Mark, Recorder, Tracked
from twin.recording.table import TASK_EVENTS, LogRow, read_rows


def read_log(path: AnyPath, scenario: Scenario, columns: Mapping[str, str]) -> Recording:
    log = read_rows(path, scenario, columns)
    if len(vehicles := dict.fromkeys(row.vehicle for row in log.rows if row.vehicle)) > 1:
        raise InputError(f"{path}: the log is of several vehicles ({', '.join(vehicles)}), but a line has one AGV")
    named = name_jobs(scenario, log.rows)
    head_start = _head_start(named) if log.times.from_clock else 0.0
    if named.rows[-1].time >= 1e11:
        raise InputError(f"{named.rows[-1].place}: this time lies too far from the others")
    reader = _Reader(named, log.times.tick)
    reader.line.notes += log.notes + named.notes
    now, divergence = 0.0, None
    for row in named.rows:
        now = row.time + head_start
        if why := reader.read(row._replace(time=now)):
            divergence = f"{row.place}, at {now:.6g} {scenario.time_unit}: {why}"
            reader.line.notes.append("The rows after that were not read.")
            break
    recording = reader.line.close(now, None, divergence)
    found = list(remarks(recording))
    recording.notes[:0] = [sentence for _, sentence in found]
    return replace(recording, objection=next((sentence for absurd, sentence in found if absurd), None))


def _head_start(named: Named) -> float:
    """A clock does not say when the run began. Take the latest start at which no job leaves before its release."""
    kinds = named.scenario.job_types
    releases = {name: kind.release for kind in kinds for name in job_names(kind.name, kind.count)}
    return max([0.0, *(releases.get(row.job, 0.0) - row.time for row in named.rows if row.event in TASK_EVENTS)])


class _Reader:
    def __init__(self, named: Named, tick: float) -> None:
        self.line = Recorder(named.scenario, tick)
        self._tick = tick
        self._position, self._free = named.scenario.source, 0.0
        self._cargo: Tracked | None = None
        self._stages: dict[str, float] = {}  # of the task under way
        self._leaving: LogRow | None = None
        self._drives: list[tuple[LogRow, LogRow]] = []  # empty, since the last task
        self._fetched = {row.job for row in named.rows if row.event in TASK_EVENTS}
        for order in named.orders:
            self.line.order(order.at, order.id, order.type, order.count)

    def read(self, row: LogRow) -> str | None:
        """Why the row cannot have happened, if so."""
        line = self.line
        match row.event:
            case "load" | "loaded":
                return self._pick(row)
            case "unload" | "unloaded":
                return self._drop(row)
            case "finish":
                return self._finish(row)
            case "drive" if self._cargo is None and row.location and row.target:
                self._leaving = row
            case "arrive" if self._leaving:
                self._drives, self._leaving = [*self._drives, (self._leaving, row)], None
            case "fault":
                line.fault(row.time, row.location or self._position)
                self._cargo = self._cargo if "loaded" in self._stages else None
            case "scrap" if row.job in line.jobs:
                self._cargo = None if self._cargo is line.jobs[row.job] else self._cargo
                line.scrap(row.time, row.job)
            case "cancel" if row.job in line.jobs and row.job not in self._fetched:
                line.cancel(row.time, row.job.rpartition("-")[0], [row.job])
            case "station_down" | "station_up" if row.location in line.scenario.capacities:
                line.set_down(row.time, row.location, down=row.event == "station_down")
            case "vehicle_down" | "vehicle_up":
                line.set_down(row.time, None, down=row.event == "vehicle_down")
        return None

    def _pick(self, row: LogRow) -> str | None:
        job = self.line.jobs.get(row.job)
        if self._cargo and self._cargo is not job:
            return f"{row.job} is picked up, but the AGV still carries {self._cargo.name}"
        if self._cargo is None:
            origin = row.location or (job.location if job else "")
            if why := self.line.objection_to_pick(row.time, row.job, origin, needs_signal=False):
                first = job and job.step < 0 and origin != job.location
                return f"a pick-up is not valid: {why}" + "; a log must begin with an empty line" * bool(first)
            self._cargo, self._stages = job, {}
        self._stages[row.event] = row.time
        return None

    def _drop(self, row: LogRow) -> str | None:
        job, line = self._cargo, self.line
        if job is None or job.name != row.job:
            return f"{row.job} is dropped, but the AGV carries {job.name if job else 'nothing'}"
        target = row.location or line.destination(job)
        if why := line.objection_to_drop(job.name, target):
            return f"a drop is not valid: {why}"
        self._stages[row.event] = row.time
        if row.event == "unloaded":
            self._task(job, target)
        return None

    def _task(self, job: Tracked, target: str) -> None:
        line, origin = self.line, job.location
        marks = [Mark(self._stages[stage]) if stage in self._stages else None for stage in TASK_EVENTS]
        if marks[0] is None:  # only the end of loading is known
            earliest = max(self._free, job.since.time)
            marks[0] = Mark(max(earliest, self._stages["loaded"] - mean(line.scenario.vehicle.load_time)), "doubtful")
        assert marks[0] and marks[-1]
        for leaving, end in self._drives:
            line.trip(job, leaving.location, leaving.target, ["empty"], [Mark(leaving.time), Mark(end.time)])
            self._position, self._free = leaving.target, end.time
        if job.step >= 0:
            arrival = self._free + line.scenario.drive_time(self._position, origin, loaded=False)
            line.finish(Mark(marks[0].time, "bound"), job.name, awaited=earlier(arrival + self._tick, marks[0].time))
        if self._position != origin:
            line.trip(job, self._position, origin, ["empty"], [Mark(self._free), Mark(marks[0].time, "bound")])
        line.trip(job, origin, target, CARRY, marks)
        line.put(marks[-1], job.name, job.step + 1)
        self._position, self._free, self._cargo, self._drives = target, marks[-1].time, None, []

    def _finish(self, row: LogRow) -> str | None:
        job = self.line.jobs.get(row.job)
        if job is None or row.location not in ("", *self.line.scenario.capacities):  # it means the whole job
            return None
        picked = job is self._cargo and row.time > min(self._stages.values()) + self._tick
        if picked or job.step < 0 or row.location not in ("", job.location):
            return f"{row.location or 'a station'} finishes {row.job}, which is not there"
        self.line.finish(Mark(row.time), job.name)
        return None
