"""The seeded fault simulation at length: python -m benchmarks.faults [--runs 10000]"""

import argparse
import logging
import sys
import time
from concurrent.futures import ProcessPoolExecutor

from tests.fault_simulation import run_with_faults


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=10_000)
    parser.add_argument("--first-seed", type=int, default=0)
    options = parser.parse_args()
    started = time.perf_counter()
    with ProcessPoolExecutor(initializer=logging.disable, initargs=(logging.CRITICAL,)) as pool:
        seeds = range(options.first_seed, options.first_seed + options.runs)
        verdicts = list(pool.map(run_with_faults, seeds, chunksize=25))
    problems = [verdict for verdict in verdicts if verdict.problem]
    for verdict in problems:
        print(f"seed {verdict.seed}: {verdict.problem}")
    for attended in (True, False):
        group = [verdict for verdict in verdicts if verdict.attended == attended]
        finished = sum(verdict.finished for verdict in group)
        print(f"{'with' if attended else 'without'} an operator: {len(group)} runs, {finished} finished")
    print(f"dispatcher kills: {sum(verdict.kills for verdict in verdicts)}")
    print(f"questions to the operator: {sum(verdict.asked for verdict in verdicts)}")
    print(f"stray copies of old orders that the line refused: {sum(v.old_orders_refused for v in verdicts)}")
    print(f"runs with a problem: {len(problems)} ({time.perf_counter() - started:.0f} s)")
    sys.exit(bool(problems))


if __name__ == "__main__":
    main()
