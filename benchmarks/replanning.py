"""Does re-planning pay? All policies on three-type lines with the same luck, under two conditions.

    python benchmarks/replanning.py [SCENARIO ...] --replications 30 --results raw.jsonl

(a) Processing times are lognormal with cv 0.25. (b) Also, three announced outages, and three orders that each add a
tenth to the jobs. The scenarios must have fixed times; without any, it generates lines by the paper's recipe.
"""

import argparse
import hashlib
import json
import platform
import sys
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import as_completed
from contextlib import suppress
from itertools import product
from pathlib import Path
from typing import Any

import loky
import pandas as pd

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from benchmarks import replanning_runs
from benchmarks.replanning_runs import BOUND, CONDITIONS, HINDSIGHT, Figures, Trial, run_trial
from dispatch.policies import POLICIES, Policy
from scenarios.errors import InputError, RunError
from scenarios.generator import generate_scenario
from scenarios.load import load_scenario
from scenarios.model.scenario import Scenario
from twin.plant.estimates import Estimate, mean_of
from twin.study.replication import release


def _options(arguments: list[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("scenarios", nargs="*", metavar="SCENARIO")
    parser.add_argument("--replications", type=int, default=30)
    parser.add_argument("--workers", type=int, default=loky.cpu_count())
    parser.add_argument("--results", type=Path, help="a file of raw results: what this code put there is not repeated")
    options = parser.parse_args(arguments)
    if options.replications < 2 or options.workers < 1:
        parser.error("it takes at least two replications and one worker")
    return options


def _scenarios(paths: Sequence[str]) -> list[Scenario]:
    recipes: Iterator[Any] = product((2, 5, "random"), ("free", "cyclic"), ("even", "uneven"))
    scenarios = [load_scenario(path) for path in paths] or [
        generate_scenario(stations=8, types=3, jobs=33, travel=travel, routes=routes, split=split, seed=seed)
        for seed, (travel, routes, split) in enumerate(recipes)
    ]
    for scenario in scenarios:
        times = (step.time for route in scenario.routes.values() for step in route)
        if not all(isinstance(time, int | float) for time in times) or not any(k.count for k in scenario.job_types):
            raise InputError(f"{scenario.name}: a line for this benchmark has jobs, and fixed processing times")
    if len({scenario.name for scenario in scenarios}) < len(scenarios):
        raise InputError("each line needs a name of its own")
    return scenarios


def _run(trials: Sequence[Trial], workers: int, path: Path | None) -> dict[Trial, Figures]:
    code = release() + Path(replanning_runs.__file__).read_text("utf-8")
    keys = {hashlib.sha256(repr((code, trial)).encode()).hexdigest()[:24]: trial for trial in trials}
    results = {}
    for line in path.read_text("utf-8").splitlines() if path and path.exists() else ():
        with suppress(ValueError, KeyError, TypeError):  # torn by an interruption, or from other code
            record = json.loads(line)
            results[keys[record["key"]]] = record["figures"]
    for policy in POLICIES:
        Policy(policy).warm_up()
    pool = loky.ProcessPoolExecutor(workers)
    try:
        running = {pool.submit(run_trial, trial): key for key, trial in keys.items() if trial not in results}
        for future in as_completed(running):
            key, trial = running[future], keys[running[future]]
            results[trial] = future.result()
            if path:
                record = {"version": 1, "key": key, "line": _name(trial), "condition": trial.condition}
                with path.open("a", encoding="utf-8") as file:
                    file.write("\n" + json.dumps(record | {"seed": trial.seed, "figures": results[trial]}))
            if len(results) % 20 == 0:
                print(f"{len(results)}/{len(trials)}", file=sys.stderr)
    finally:
        pool.shutdown(kill_workers=True)
    return {trial: results[trial] for trial in trials}


def _name(trial: Trial) -> str:
    return json.loads(trial.scenario)["name"]


def _gap(makespans: pd.DataFrame, name: str, against: str) -> Estimate:
    """In percent of each line's mean under `against`, so that lines count equally.

    The lines of one seed are averaged first, as they share their luck. The interval is for these lines, not for others.
    """
    scale = makespans[against].groupby("line").transform("mean")
    return mean_of((100 * (makespans[name] - makespans[against]) / scale).groupby("seed").mean().tolist())


def _spelled(gap: Estimate) -> str:
    return f"{gap.mean:+.2f}% ({gap.low:+.2f} to {gap.high:+.2f})"


def _markdown(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows)) + "\n"


def _tables(makespans: pd.DataFrame, seconds: pd.DataFrame) -> Iterator[str]:
    names, means = list(makespans.columns), makespans.groupby("line", sort=False).mean()
    rows = [
        [str(line), *(f"{value:.0f}" for value in row), f"{row['auto'] / row['greedy'] - 1:+.1%}"]
        for line, row in means.iterrows()
    ]
    yield _markdown(["mean makespan", *names, "auto against greedy"], rows)
    others = [name for name in ("greedy", "fixed", HINDSIGHT, BOUND) if name in names]
    rows = [
        [
            name,
            *("" if name == other else _spelled(_gap(makespans, name, other)) for other in others),
            f"{seconds[name].mean():.2f}",
        ]
        for name in POLICIES
    ]
    yield _markdown(["paired, 95% interval", *(f"against {other}" for other in others), "seconds a run"], rows)
    totals = means.sum()
    yield f"With the lines' makespans added up, auto is {totals['auto'] / totals['greedy'] - 1:+.2%} against greedy.\n"


def _targets(a: pd.DataFrame, b: pd.DataFrame) -> str:
    checks = (
        ("(a) at least 15% below greedy", _gap(a, "auto", "greedy"), lambda gap: gap.mean <= -15),
        ("(b) at least 15% below greedy", _gap(b, "auto", "greedy"), lambda gap: gap.mean <= -15),
        ("(a) not significantly worse than fixed", _gap(a, "auto", "fixed"), lambda gap: gap.low <= 0),
        ("(b) significantly better than fixed", _gap(b, "auto", "fixed"), lambda gap: gap.high < 0),
        ("(a) within 2% of hindsight", _gap(a, "auto", HINDSIGHT), lambda gap: gap.mean <= 2),
    )
    rows = [[target, _spelled(gap), "met" if holds(gap) else "MISSED"] for target, gap, holds in checks]
    return _markdown(["target for auto", "measured", ""], rows)


def _frame(results: dict[Trial, Figures], condition: str, figure: str) -> pd.DataFrame:
    rows = {(_name(t), t.seed): figures[figure] for t, figures in results.items() if t.condition == condition}
    return pd.DataFrame(list(rows.values()), pd.MultiIndex.from_tuples(list(rows), names=["line", "seed"]))


def _benchmark(options: argparse.Namespace) -> None:
    texts, started = [scenario.model_dump_json() for scenario in _scenarios(options.scenarios)], time.perf_counter()
    trials = [Trial(*trial) for trial in product(texts, CONDITIONS, range(options.replications))]
    results = _run(trials, options.workers, options.results)
    machine = f"{options.workers} workers, {platform.system()} {platform.machine()}, Python {platform.python_version()}"
    print(f"{len(texts)} lines, {options.replications} replications; {machine}; {time.perf_counter() - started:.0f} s.")
    for condition, meaning in CONDITIONS.items():
        print(f"\n## ({condition}) {meaning}\n")
        print(*_tables(_frame(results, condition, "makespan"), _frame(results, condition, "seconds")), sep="\n")
    print(_targets(*(_frame(results, condition, "makespan") for condition in CONDITIONS)))


def main(arguments: list[str] | None = None) -> int:
    try:
        _benchmark(_options(arguments))
    except (InputError, RunError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 1 if isinstance(error, RunError) else 2
    except KeyboardInterrupt:
        print("interrupted; with --results, the same command resumes", file=sys.stderr)
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
