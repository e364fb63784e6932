"""Run one planner on one line, and keep the results in a file from which a benchmark can resume."""

import hashlib
import json
import threading
from pathlib import Path
from typing import NamedTuple

from benchmarks import cpsat
from planners.model.actions import carrying
from planners.model.result import Plan
from planners.model.rules import schedule
from planners.model.state import LineState
from planners.solve import PLANNERS, plan
from scenarios.errors import InputError, RunError
from scenarios.formats.files import read_text
from scenarios.model.scenario import Scenario

VERSION = 1
CHOICES = (*PLANNERS, "local-search", "cp-sat")


class Run(NamedTuple):
    greedy: float
    makespan: float | None  # None if the planner refused the line
    lower_bound: float = 0.0
    optimal: bool = False
    seconds: float = 0.0
    trace: tuple[tuple[float, float], ...] = ()  # seconds and makespan of each improvement
    fell_back: bool = False  # it gave no plan, so the greedy one that it started from counts


def measure(scenario: Scenario, planner: str, seconds: float, seed: int) -> Run:
    greedy = _plan(scenario, "greedy", 60, seed, [])
    trace: list[tuple[float, float]] = []
    try:
        if planner == "cp-sat":
            result, trace = cpsat.solve(scenario, greedy, seconds, seed)
        else:
            result = _plan(scenario, planner, seconds, seed, trace)
    except InputError:
        return Run(greedy.makespan, None)
    if result is None:
        return Run(greedy.makespan, greedy.makespan, seconds=seconds, fell_back=True)
    end = schedule(scenario, LineState.initial(scenario), carrying(task.job for task in result.tasks))[-1].drop
    if abs(end - result.makespan) > 1e-6 * end:
        raise RunError(f"{scenario.name}: {planner} claims {result.makespan:g} for a plan that takes {end:g}")
    first_reached = {makespan: when for when, makespan in reversed([*trace, (result.seconds, end)])}
    steps = tuple(sorted((when, makespan) for makespan, when in first_reached.items()))
    return Run(greedy.makespan, end, result.lower_bound, result.optimal, result.seconds, steps)


def _plan(scenario: Scenario, planner: str, seconds: float, seed: int, trace: list[tuple[float, float]]) -> Plan:
    interrupted = threading.Event()
    result = plan(
        scenario,
        "greedy" if planner == "local-search" else planner,
        time_limit=seconds,
        seed=seed,
        local_search=planner == "local-search",
        progress=lambda progress: trace.append((progress.seconds, progress.makespan)),
        stop=interrupted,
    )
    if interrupted.is_set():  # a run cut short by Ctrl-C must not be recorded
        raise KeyboardInterrupt
    return result


class Results:
    """One JSON line per run. A run is known by the scenario's content, the planner, the time limit and the seed."""

    def __init__(self, path: Path | None) -> None:
        self._path = path
        self._runs: dict[tuple[str, str, float, int], Run] = {}
        text = read_text(path) if path and path.exists() else ""
        for number, line in enumerate(text.splitlines(), 1):
            try:
                record = json.loads(line)
                if record["version"] != VERSION:
                    raise InputError(f"{path}, line {number}: results of another version; give a new file")
                self._runs[tuple(record["key"])] = Run(**record["run"])
            except (json.JSONDecodeError, KeyError, TypeError):
                if not line.startswith('{"version"'[: len(line)]):  # else cut short by a crash
                    raise InputError(f"{path}, line {number}: this is not a file of benchmark results") from None
        self._append("\n" if text and not text.endswith("\n") else "")

    def run(self, scenario: Scenario, planner: str, seconds: float, seed: int) -> Run:
        key = hashlib.sha256(scenario.model_dump_json().encode()).hexdigest()[:16], planner, seconds, seed
        if key not in self._runs:
            run = self._runs[key] = measure(scenario, planner, seconds, seed)
            record = {"version": VERSION, "scenario": scenario.name, "key": key, "run": run._asdict()}
            self._append(json.dumps(record) + "\n")
        return self._runs[key]

    def _append(self, text: str) -> None:
        if self._path:
            try:
                with self._path.open("a", encoding="utf-8") as file:
                    file.write(text)
            except OSError as error:
                raise InputError(f"{self._path}: cannot be written: {error.strerror}") from None
