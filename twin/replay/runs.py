"""Two runs of the twin beside a recording: its task order at the scenario's times, and its times under a policy."""

import math

from dispatch.policies import Policy
from scenarios.model.scenario import Scenario
from twin.plant.luck import Luck
from twin.plant.run import Run
from twin.recording import Recording
from twin.replay.follower import Follower
from twin.replay.times import RecordedTimes, Times
from twin.simulation import WORK_LIMIT, Loop


def unfinished(recording: Recording) -> str | None:
    return f"The recording ends with {recording.jobs_left} job(s) undelivered." if recording.jobs_left else None


def same_order(recording: Recording, times: Times) -> tuple[Run, str | None]:
    """The recorded deeds at these times, each as early as the recorded orders and downtimes allow. And a note."""
    plant = Follower(recording, times)
    failure = plant.follow()
    diagnosis = f"The twin cannot follow the recording: {failure}." if failure else unfinished(recording)
    note = f"The model's battery needs {plant.further_charges} charge(s) that the recording lacks."
    return Run(recording.scenario, plant.log, diagnosis=diagnosis), note if plant.further_charges else None


def under_policy(recording: Recording, policy: Policy) -> Run:
    """The policy plans with the scenario's times, and learns of the recorded ones only as they come to pass."""
    data = recording.scenario.to_dict()
    data["mqtt"]["station_signals"] = "mqtt"  # simulated stations always report
    scenario = Scenario.model_validate(data | {"events": recording.events})
    policy.warm_up(scenario=scenario)
    log, diagnosis = _Rerun(scenario, RecordedTimes(recording), policy).run()
    return Run(scenario, log, policy.name, diagnosis=diagnosis)


class _NoFailures(Luck):
    def exponential(self, mean: float, *key: object) -> float:
        return math.inf  # those that did happen are among the events


class _Rerun(Loop):
    def __init__(self, scenario: Scenario, times: Times, policy: Policy) -> None:
        super().__init__(scenario, _NoFailures(0), policy, WORK_LIMIT)
        self._plant.time_for = (  # type: ignore[method-assign]
            lambda activity, part, origin, target, agv: times.in_plant(scenario, activity, part, origin, target)
        )
