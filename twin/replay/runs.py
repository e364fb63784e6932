"""Two runs of the twin beside a recording: its task order at the scenario's times, and its times under a policy."""

import math

import simpy

from dispatch.policies import Policy
from scenarios.model.disturbances import NewOrder, Outage, VehiclePause
from scenarios.model.durations import Duration, mean
from scenarios.model.scenario import Scenario, job_names
from twin.plant.line import Fault, Plant, Routine, Workpiece
from twin.plant.luck import Luck
from twin.plant.run import Run
from twin.recording import Approach, Move, Recording, Wait
from twin.replay.times import RecordedTimes, Times
from twin.simulation import WORK_LIMIT, Loop


def unfinished(recording: Recording) -> str | None:
    return f"The recording ends with {recording.jobs_left} job(s) undelivered." if recording.jobs_left else None


def same_order(recording: Recording, times: Times) -> Run:
    """The recorded moves at these times, each as early as the recorded orders and downtimes allow."""
    luck = _GivenLuck(times)
    plant = luck.plant = _Follower(simpy.Environment(), recording.scenario.model_copy(update={"events": ()}), luck)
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
        for deed in recording.deeds:
            if isinstance(deed, Wait):
                part = self.parts.get(deed.job or "")
                yield part.finished if part else self.env.timeout(deed.time)
            elif isinstance(deed, Move) and deed.by_hand:
                yield self.env.timeout(0)  # a job that has just been set down starts first
                self._by_hand(deed)
            else:
                yield self.env.timeout(max(0.0, ordered_at.get(deed.job, 0.0) - self.env.now))
                if isinstance(deed, Approach):
                    yield from self.drive(deed.target, errand=deed.job)
                else:
                    yield from self._task(self.parts[deed.job])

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
    log, diagnosis = _Rerun(scenario, _GivenLuck(RecordedTimes(recording)), policy).run()
    return Run(scenario, log, policy.name, diagnosis=diagnosis)


class _GivenLuck(Luck):
    """Draws nothing: each activity takes the time that it is given."""

    plant: Plant

    def __init__(self, times: Times) -> None:
        super().__init__(0)
        self._times = times

    def draw(self, duration: Duration, *key: object) -> float:
        what, part = str(key[0]), self.plant.parts[str(key[1])]
        if what in ("drive", "fetch"):
            return self._noise(part, mean(duration), loaded=what == "drive")
        kind = (what, part.type, part.step, part.location or "") if what == "process" else (what,)
        return self._times.of(kind, part.name, part.step, mean(duration))

    def exponential(self, mean: float, *key: object) -> float:
        return math.inf  # the failures that did happen are among the events

    def _noise(self, part: Workpiece, usual_noise: float, *, loaded: bool) -> float:
        origin = self.plant.position
        target = self.plant.destination(part) if loaded else part.location or origin
        expected = self.plant.scenario.drive_time(origin, target, loaded=loaded)
        time = self._times.of(("loaded" if loaded else "empty", origin, target), part.name, part.step, expected)
        return usual_noise * time / expected if expected else usual_noise


class _Rerun(Loop):
    def __init__(self, scenario: Scenario, luck: _GivenLuck, policy: Policy) -> None:
        super().__init__(scenario, luck, policy, WORK_LIMIT)
        luck.plant = self._plant
