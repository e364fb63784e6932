"""Print the tables of von Bothmer, Mihalák and Winands' paper for each planner, beside theirs and CP-SAT.

    python benchmarks/paper_tables.py [FOLDER] --time-limit 3 --results raw.jsonl --plot quality.png

It needs the `bench` extra. Without a folder of scenarios, it generates lines by the paper's recipe.
"""

import argparse
import math
import os
import platform
import sys
from importlib.util import find_spec
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from benchmarks.paper_report import Line, plot, tables
from benchmarks.paper_runs import CHOICES, Results
from benchmarks.paper_suite import generate_suite, row_of
from scenarios.errors import InputError, RunError
from scenarios.load import load_scenario
from scenarios.model.scenario import Scenario

DEFAULT_PLANNERS = ("auto", "inmcs", "ilp", "time-window", "local-search", "cp-sat")


def _options(arguments: list[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", nargs="?", type=Path, help="a folder of .json or .yaml scenarios")
    parser.add_argument("--per-row", type=int, default=1, help="lines to generate for each row (default 1)")
    parser.add_argument("--time-limit", type=float, default=3.0, help="seconds for each planner and line (default 3)")
    parser.add_argument("--planners", nargs="+", choices=CHOICES, default=DEFAULT_PLANNERS, metavar="PLANNER")
    parser.add_argument("--seed", type=int, default=0, help="for the generated lines and the planners")
    parser.add_argument("--results", type=Path, help="a file of raw results: runs that it holds are not repeated")
    parser.add_argument("--plot", type=Path, help="draw quality against time to this .png, .svg or .pdf file")
    options = parser.parse_args(arguments)
    if not 0 < options.time_limit < math.inf or options.per_row < 1 or not 0 <= options.seed < 2**31:
        parser.error("--time-limit and --per-row must be above 0, and --seed from 0 to 2147483647")
    if options.plot and options.plot.suffix.lower() not in (".png", ".svg", ".pdf"):
        parser.error("--plot must end in .png, .svg or .pdf")
    for package, needed in (("ortools", "cp-sat" in options.planners), ("matplotlib", options.plot)):
        if needed and not find_spec(package):
            parser.error(f"{package} is missing: pip install '.[bench]'")
    return options


def _read_folder(folder: Path) -> list[Scenario]:
    paths = sorted(path for path in folder.glob("*") if path.suffix.lower() in (".json", ".yaml", ".yml"))
    if not paths:
        raise InputError(f"{folder}: this is not a folder with .json or .yaml scenarios")
    scenarios = [load_scenario(path) for path in paths]
    for path, scenario in zip(paths, scenarios, strict=True):
        if not any(kind.count for kind in scenario.job_types):
            raise InputError(f"{path}: there are no jobs to plan")
    return scenarios


def _benchmark(options: argparse.Namespace) -> None:
    scenarios = _read_folder(options.folder) if options.folder else list(generate_suite(options.per_row, options.seed))
    results, planners, lines = Results(options.results), list(dict.fromkeys(options.planners)), []
    for number, scenario in enumerate(scenarios, 1):
        print(f"{number}/{len(scenarios)} {scenario.name}", file=sys.stderr)
        runs = {planner: results.run(scenario, planner, options.time_limit, options.seed) for planner in planners}
        lines.append(Line(scenario.name, row_of(scenario), runs))
    machine = f"{os.cpu_count()} cores, {platform.system()} {platform.machine()}, Python {platform.python_version()}"
    print(f"{len(lines)} lines, {options.time_limit:g} s for each planner and line; {machine}.\n")
    print(tables(lines, planners))
    if options.plot:
        plot(lines, planners, options.time_limit, options.plot)


def main(arguments: list[str] | None = None) -> int:
    try:
        _benchmark(_options(arguments))
    except (InputError, RunError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        print("interrupted; with --results, the same command resumes", file=sys.stderr)
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
