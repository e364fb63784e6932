"""Two runs of the twin beside a recording: its task order at the scenario's times, and its times under a policy."""

import math
from collections import defaultdict
from statistics import fmean

import simpy

from dispatch.policies import Policy
from scenarios.model.disturbances import NewOrder, Outage, VehiclePause
from scenarios.model.durations import Duration, mean
from scenarios.model.scenario import Scenario, job_names
from twin.plant.line import Fault, Plant, Routine, Workpiece
from twin.plant.luck import Luck
from twin.plant.run import Run
from twin.recording import DRIVES, Move, Recording, Timing, delay_per_task, mean_planned, usable
from twin.simulation import WORK_LIMIT, Loop


def unfinished(recording: Recording) -> str | None:
    return f"The recording ends with {recording.jobs_left} job(s) undelivered." if recording.jobs_left else None


def same_order(recording: Recording) -> Run:
    """The recorded moves at mean times, each as early as the recorded orders and downtimes allow."""
    plant = _Follower(simpy.Environment(), recording.scenario, luck=None)
    plant.start()
    try:
        plant.env.run(plant.env.process(plant.follow(recording)))
    except Fault as fault:
        return Run(recording.scenario, plant.log, diagnosis=f"The twin cannot follow the recording: {fault}.")
    return Run(recording.scenario, plant.log, diagnosis=unfinished(recording))


class _Follower(Plant):
    def follow(self, recording: Recording) -> Routine:
        ordered_at: dict[str, float] = {}
        for event in recording.events:
            if isinstance(event, NewOrder):
                self.supply(event.id, event.type, event.count, event.at)
                ordered_at |= dict.fromkeys(job_names(event.id, event.count), event.at)
            # An outage without an end held up none of the recorded moves, and must not strand a slower model.
            elif isinstance(event, Outage | VehiclePause) and event.duration:
                self.env.process(self._stop(event))
        for move in recording.moves:
            if move.by_hand:
                yield self.env.timeout(0)  # a job that has just been set down starts first
                self._by_hand(move)
            else:
                yield self.env.timeout(max(0.0, ordered_at.get(move.job, 0.0) - self.env.now))
                yield from self._task(self.parts[move.job])

    def _stop(self, event: Outage | VehiclePause) -> Routine:
        yield self.env.timeout(event.at)
        yield from self.outage(event.station if isinstance(event, Outage) else None, event.duration)

    def _task(self, part: Workpiece) -> Routine:
        target = self.destination(part)
        yield from self.drive(part.location or "")
        yield part.finished
        yield from self.pick(part.name)
        yield from self.drive(target)
        yield from self.drop()

    def _by_hand(self, move: Move) -> None:
        part = self.parts[move.job]
        if move.step is None:
            self.scrap(move.job)
        elif move.step != part.step:
            self._record("loaded", part, part.location or "")
            self._take(part)
            if move.step < 0:
                part.step, part.location, part.finished = -1, self.scenario.source, self.env.timeout(0)
            else:
                self.cargo, part.step = part, move.step - 1
                self.set_down()


def under_policy(recording: Recording, policy: Policy) -> Run:
    """The policy plans with the scenario's times, and learns of the recorded ones only as they come to pass."""
    data = recording.scenario.to_dict()
    data["mqtt"]["station_signals"] = "mqtt"  # simulated stations always report
    scenario = Scenario.model_validate(data | {"events": recording.events})
    policy.warm_up()
    log, diagnosis = _Rerun(scenario, _RecordedLuck(recording), policy).run()
    return Run(scenario, log, policy.name, diagnosis=diagnosis)


class _RecordedLuck(Luck):
    """Gives each activity its recorded time. One that was not recorded takes the mean of those like it."""

    plant: Plant

    def __init__(self, recording: Recording) -> None:
        super().__init__(0)
        alike = defaultdict(list)
        for timing in recording.timings:
            alike[self._kind(timing)].append(timing)
        good = {kind: found for kind, timings in alike.items() if (found := usable(timings))}
        self._usual = {kind: max(0.0, fmean(timing.time for timing in timings)) for kind, timings in good.items()}
        known = [timing for timing in recording.timings if timing.basis in ("measured", "merged")]
        self._times = {(self._kind(timing), timing.job, timing.step): max(0.0, timing.time) for timing in known}
        drives = [timing for timing in known if timing.activity in DRIVES]
        expected = sum(mean_planned(recording.scenario, timing) for timing in drives)
        self._slowness = max(0.0, sum(timing.time for timing in drives)) / expected if expected else 1.0
        self._delay = delay_per_task(recording.timings)

    @staticmethod
    def _kind(timing: Timing) -> tuple[object, ...]:
        if timing.activity in DRIVES:
            return timing.activity, timing.origin, timing.target
        return (timing.activity, timing.type, timing.step) if timing.activity == "process" else (timing.activity,)

    def draw(self, duration: Duration, *key: object) -> float:
        what, part = key[0], self.plant.parts[str(key[1])]
        if what in ("drive", "fetch"):
            return self._noise(part, mean(duration), loaded=what == "drive")
        kind = (what, part.type, part.step) if what == "process" else (what,)
        return self._time(kind, part, mean(duration)) + (self._delay if what == "load" else 0.0)

    def exponential(self, mean: float, *key: object) -> float:
        return math.inf  # the failures that did happen are among the events

    def _noise(self, part: Workpiece, usual_noise: float, *, loaded: bool) -> float:
        origin = self.plant.position
        target = self.plant.destination(part) if loaded else part.location or origin
        expected = self.plant.scenario.drive_time(origin, target, loaded=loaded)
        time = self._time(("loaded" if loaded else "empty", origin, target), part, expected * self._slowness)
        return usual_noise * time / expected if expected else usual_noise

    def _time(self, kind: tuple[object, ...], part: Workpiece, otherwise: float) -> float:
        # Differences of clock readings carry rounding dust, which the dispatcher would take for a surprise.
        return round(self._times.get((kind, part.name, part.step), self._usual.get(kind, otherwise)), 9)


class _Rerun(Loop):
    def __init__(self, scenario: Scenario, luck: _RecordedLuck, policy: Policy) -> None:
        super().__init__(scenario, luck, policy, WORK_LIMIT)
        luck.plant = self._plant
