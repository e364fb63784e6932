"""How near `capacity` comes to its proved bound. The target is 0.5% within 10 s on every line in shop/.

python benchmarks/capacity.py FOLDER/shop/*.json [--seconds 10]
"""

import argparse
import sys
from pathlib import Path
from statistics import mean, median
from time import perf_counter

from planners.solve import warm_up
from scenarios.load import load_scenario
from twin.capacity import capacity

TARGET = 0.005


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("scenarios", nargs="+", type=Path)
    parser.add_argument("--seconds", type=float, default=10)
    options = parser.parse_args()
    print(f"{'':32}{'an hour':>10}{'bound':>10}{'gap %':>8}{'jobs':>7}{'s':>7}")
    results, times = [], []
    for path in options.scenarios:
        line = load_scenario(path)
        warm_up("auto", line)
        started = perf_counter()
        results.append(found := capacity(line, time_limit=options.seconds))
        times.append(perf_counter() - started)
        figures = f"{found.throughput:10.4f}{found.upper_bound:10.4f}{100 * found.gap:8.2f}{found.cycle_jobs:7}"
        print(f"{path.stem:32}{figures}{times[-1]:7.1f}", flush=True)
    gaps = [found.gap for found in results]
    print(
        f"{sum(found.optimal for found in results)} of {len(results)} proved; gap {mean(gaps):.2%} on average and "
        f"{max(gaps):.2%} at most; median cycle {median(found.cycle_jobs for found in results):g} jobs; "
        f"longest call {max(times):.1f} s, with the twin's run."
    )
    return int(max(gaps) > TARGET)


if __name__ == "__main__":
    sys.exit(main())
