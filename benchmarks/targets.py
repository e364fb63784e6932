"""Check `auto` against its targets for quality, proof, time and memory. Exits with 1 if one is missed.

    python benchmarks/targets.py FOLDER [--rows small three-1s ...] [--json results.json]

FOLDER holds shop/, outside/ and wide/, each with scenarios and a reference.csv of the best known makespans. Each
scenario is planned in a fresh process, so that the peak memory is its own. All rows take about 25 minutes; use an idle
machine.
"""

import argparse
import csv
import json
import re
import runpy
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from pathlib import Path
from statistics import mean
from time import perf_counter
from typing import Literal, NamedTuple, get_args

from planners.solve import plan, warm_up
from scenarios.generator import Routes, generate_scenario
from scenarios.load import load_scenario
from scenarios.model.scenario import Scenario
from twin.simulation import simulate

MEMORY = 2e9


class Case(NamedTuple):
    name: str
    scenario: Scenario
    best: float | None = None  # the best known makespan; GreedyStart's where none is known
    proved: bool = False
    path: Path | None = None
    tardiness: float = 0.0  # the best known; where there is some, it counts instead of the makespan


class Result(NamedTuple):
    name: str
    makespan: float
    lower_bound: float
    optimal: bool
    excess: float  # percent above the best known
    gap: float  # percent
    seconds: float  # of the whole call
    peak_bytes: int


class Row(NamedTuple):
    target: str
    folder: str | Callable[[], list[Case]]  # or what generates the lines
    names: str  # a regular expression
    seconds: float
    holds: Callable[[list[Result]], bool]


def _proved_within(seconds: float) -> Callable[[list[Result]], bool]:
    return lambda results: all(r.optimal and r.seconds <= seconds and r.peak_bytes < MEMORY for r in results)


def _mean_at_most(figure: str, percent: float) -> Callable[[list[Result]], bool]:
    return lambda results: mean(getattr(result, figure) for result in results) <= percent


def _none_above(percent: float) -> Callable[[list[Result]], bool]:
    return lambda results: max(result.excess for result in results) <= percent + 1e-9


def _as_good(results: list[Result]) -> bool:
    return _mean_at_most("excess", 0)(results) and _none_above(1.5)(results)


def _copes(results: list[Result]) -> bool:
    return all(result.excess < 0 and result.peak_bytes < MEMORY and result.seconds <= 11 for result in results)


def _large_lines() -> list[Case]:
    ways: tuple[float | Literal["random"], ...] = (2, "random")
    kinds = product(((8, 3, 990, None), (30, 20, 200, 12)), get_args(Routes), enumerate(ways))
    lines = [
        generate_scenario(stations=stations, types=types, jobs=jobs, steps=steps, routes=routes, travel=way, seed=seed)
        for (stations, types, jobs, steps), routes, (seed, way) in kinds
    ]
    return [Case(line.name, line) for line in lines]


def _large_fleets() -> list[Case]:
    lines = []
    for seed, routes in enumerate(get_args(Routes) * 2):
        data = generate_scenario(
            stations=30, types=20, jobs=500, steps=10, routes=routes, travel=0.5, seed=seed
        ).to_dict()
        data["vehicle"]["count"], data["name"] = 5, f"fleet-{routes}"
        if seed >= 2:
            data["name"] += "-all"
            data["vehicle"]["battery"] = {"runtime": 240, "charge_time": 60, "charger": data["source"]}
            for station in data["stations"][::3]:
                station["buffer"] = 2
            for kind in data["job_types"]:
                unused = {station["name"] for station in data["stations"]} - {step["station"] for step in kind["route"]}
                kind["route"][5] = {"options": [kind["route"][5], {"station": min(unused), "time": 10}]}
        lines.append(Scenario.model_validate(data))
    return [Case(line.name, line) for line in lines]


_PROVABLE = r"bu-|cell-|ft06|la0[1-3]"
ROWS = {
    "small": Row("one and two types: each proved within 1 s", "shop", "one-|two-", 1, _proved_within(1)),
    "proof-33": Row("three types, 33 jobs: proved within 60 s and 2 GB", "shop", "three-.*n33", 60, _proved_within(60)),
    "three-1s": Row("three types, 1 s: at most 0.5% above best", "shop", "three-", 1, _mean_at_most("excess", 0.5)),
    "99-10s": Row("99 jobs, 10 s: at most 0.1% above best", "shop", ".*n99", 10, _mean_at_most("excess", 0.1)),
    "99-gap": Row("99 jobs, 60 s: certified gap at most 1.5%", "shop", ".*n99", 60, _mean_at_most("gap", 1.5)),
    "outside-proof": Row("bu, cell, ft06, la01-03: proved within 60 s", "outside", _PROVABLE, 60, _proved_within(60)),
    "outside-rest": Row(
        "other la and ta, 60 s: at most 3% above best", "outside", f"(?!{_PROVABLE})", 60, _mean_at_most("excess", 3)
    ),
    "fms": Row("two vehicles, 10 s: every best matched or beaten", "wide/fms", "", 10, _none_above(0)),
    "plant-proof": Row(
        "plant-like, six jobs: proved within 10 s", "wide/plant", "(?!due).*small", 10, _proved_within(10)
    ),
    **{
        feature: Row(
            f"plant-like, {feature}, 10 s: mean at most best, none 1.5% above",
            "wide/plant",
            f"{feature}.*shift",
            10,
            _as_good,
        )
        for feature in ("fleet", "options", "buffer", "battery", "all")
    },
    "due-proof": Row("due dates, six jobs: proved within 10 s", "wide/plant", "due-small", 10, _proved_within(10)),
    "due": Row("due dates, 10 s: tardiness at most the reference's", "wide/plant", "due-shift", 10, _none_above(0)),
    "large-fleet": Row("5 vehicles, 30 stations, 500 jobs, 10 s: as for large lines", _large_fleets, "", 10, _copes),
    "large": Row("large lines, 10 s: better than greedy, under 2 GB, at most 10% late", _large_lines, "", 10, _copes),
}


def _cases(root: Path, row: Row) -> list[Case]:
    if callable(row.folder):
        return row.folder()
    with open(root / row.folder / "reference.csv", newline="", encoding="utf-8") as file:
        entries = [entry for entry in csv.DictReader(file) if re.match(row.names, entry["name"])]
    paths = [root / row.folder / f"{entry['name']}.json" for entry in entries]
    return [
        Case(
            entry["name"],
            load_scenario(path),
            float(entry["best"]),
            entry["proved_optimal"] == "yes",
            path,
            float(entry.get("tardiness", 0)),
        )
        for entry, path in zip(entries, paths, strict=True)
    ]


def _peak_bytes() -> int:
    if sys.platform == "win32":
        import psutil

        return psutil.Process().memory_info().peak_wset
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def _measure(case: Case, seconds: float, threads: int, checker: Path) -> Result:
    warm_up("auto", case.scenario)
    started = perf_counter()
    found = plan(case.scenario, time_limit=seconds, threads=threads)
    taken = perf_counter() - started
    simulate(case.scenario, found)  # raises unless the twin has the same times
    if case.path and checker.is_file():
        runpy.run_path(str(checker))["check"](json.loads(case.path.read_text(encoding="utf-8")), found.to_dict())
    best = case.best or plan(case.scenario, "greedy").makespan
    value, bound = found.makespan, found.lower_bound
    if case.tardiness:
        value, bound, best = found.tardiness, found.tardiness_bound, case.tardiness
    if bound > best + 1e-6 or (case.proved and value < best - 1e-6):
        raise ValueError(f"{case.name}: {bound} to {value} contradicts the reference, {best}")
    excess, gap = 100 * (value / best - 1), 100 * (1 - bound / value)
    return Result(case.name, value, bound, found.optimal, excess, gap, taken, _peak_bytes())


def _run(row: Row, options: argparse.Namespace) -> list[Result]:
    results, checker = [], options.folder.parent / "tools" / "check_plan.py"
    print(f"\n{row.target}\n  {'':32}{'makespan':>10}{'bound':>10}{'excess %':>10}{'gap %':>8}{'s':>8}{'MB':>7}")
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        for case in _cases(options.folder, row)[:: options.every]:
            r = pool.submit(_measure, case, row.seconds, options.threads, checker).result()
            figures = f"{r.makespan:10g}{r.lower_bound:10g}{r.excess:10.2f}{r.gap:8.2f}{r.seconds:8.2f}"
            print(f"  {r.name:32}{figures}{r.peak_bytes / 1e6:7.0f}", flush=True)
            results.append(r)
    return results


def _summary(row: Row, results: list[Result]) -> str:
    return (
        f"| {row.target} | {'met' if row.holds(results) else 'MISSED'} "
        f"| {sum(r.optimal for r in results)} of {len(results)} | {mean(r.excess for r in results):+.2f}% "
        f"| {mean(r.gap for r in results):.2f}% | {max(r.seconds for r in results):.2f} s "
        f"| {max(r.peak_bytes for r in results) / 1e6:.0f} MB |"
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=lambda text: Path(text).resolve())
    parser.add_argument("--rows", nargs="+", choices=ROWS, default=list(ROWS))
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--every", type=int, default=1, metavar="N", help="run only each Nth scenario of a row")
    parser.add_argument("--json", type=Path, metavar="FILE", help="also write each scenario's figures")
    options = parser.parse_args()
    for folder in {ROWS[name].folder for name in options.rows if isinstance(ROWS[name].folder, str)}:
        if not (options.folder / folder / "reference.csv").is_file():
            parser.error(f"there is no {options.folder / folder / 'reference.csv'}")
    results = {name: _run(ROWS[name], options) for name in options.rows}
    print("\n| target | | proved | mean excess | mean gap | longest | peak memory |\n|---|---|---|---|---|---|---|")
    for name, found in results.items():
        print(_summary(ROWS[name], found))
    if options.json:
        rows = {name: [result._asdict() for result in found] for name, found in results.items()}
        options.json.write_text(json.dumps({"version": 1, "rows": rows}, indent=1), encoding="utf-8")
    return int(not all(ROWS[name].holds(found) for name, found in results.items()))


if __name__ == "__main__":
    sys.exit(main())
