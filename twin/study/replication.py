"""One replication: all that decides its result, and the few figures that a study keeps of it."""

import hashlib
import math
from functools import cache, lru_cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import NamedTuple

from scenarios.errors import RunError
from scenarios.model.scenario import Scenario
from twin.plant.bottleneck import Usage, usages
from twin.plant.run import Run
from twin.simulation import simulate

METRICS = ("makespan", "throughput", "flow_time", "wip")


class Setting(NamedTuple):
    """With a seed, this decides a run."""

    scenario: str  # as JSON
    policy: str
    work_limit: int | None
    release: str


class Replication(NamedTuple):
    setting: Setting
    seed: int


class RunOutcome(NamedTuple):
    """A run that could not finish has a diagnosis and no measures."""

    jobs_completed: int
    diagnosis: str | None = None
    makespan: float = math.nan
    throughput: float = math.nan  # jobs an hour
    flow_time: float = math.nan
    wip: float = math.nan
    usages: tuple[Usage, ...] = ()


@cache
def release() -> str:
    """The version, and a digest of the code, because a checkout changes without changing its version."""
    root, digest = Path(__file__).resolve().parents[2], hashlib.sha256()
    for package in ("scenarios", "planners", "dispatch", "twin"):
        for path in sorted((root / package).rglob("*.py"), key=Path.as_posix):
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    try:
        return f"{version('agvtwin')}+{digest.hexdigest()[:16]}"
    except PackageNotFoundError:
        return digest.hexdigest()[:16]


def replicate(replication: Replication) -> RunOutcome:
    setting = replication.setting
    if setting.release != release():
        raise RunError(f"a worker has agvtwin {release()}, but the study has {setting.release}: install the same one")
    scenario = parsed(setting.scenario)
    return measure(simulate(scenario, policy=setting.policy, seed=replication.seed, work_limit=setting.work_limit))


@lru_cache(maxsize=8)
def parsed(scenario_json: str) -> Scenario:
    return Scenario.model_validate_json(scenario_json)


def measure(run: Run) -> RunOutcome:
    if not run.finished:
        return RunOutcome(run.jobs_completed, run.diagnosis)
    jobs, hours = run.jobs, run.makespan * run.scenario.seconds_per_unit / 3600
    flow_times = jobs["flow_time"].dropna()
    on_line = (jobs["end"].clip(upper=run.duration) - jobs["start"]).dropna()  # scrapped jobs too
    return RunOutcome(
        run.jobs_completed,
        makespan=run.makespan,
        throughput=run.jobs_completed / hours if hours else math.nan,
        flow_time=math.fsum(flow_times) / len(flow_times) if len(flow_times) else math.nan,
        wip=math.fsum(on_line) / run.duration if run.duration else 0.0,
        usages=tuple(usages(run)),
    )
