"""Emulate a line whose true times are 10 to 30% off the scenario's, calibrate, and predict fresh runs.

    python benchmarks/calibration.py

It needs mosquitto and the `test` extra. A run is an `emulate` and a `dispatch` process, which meet on a broker that it
starts on loopback. The dispatcher never sees the true times. Exits with 1 if the prediction is more than 2% off.
"""

import argparse
import math
import random
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import fmean, stdev

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from dispatch.policies import POLICIES, Policy
from scenarios.load import load_scenario, parse_scenario
from scenarios.model.durations import mean
from scenarios.model.scenario import Scenario
from scenarios.save import save_scenario
from tests.brokers import Mosquitto, start
from tests.programs import agvtwin_json
from twin.simulation import simulate

TARGET = 0.02


def _options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("scenario", nargs="?", default="example:demo")
    parser.add_argument("--journals", type=int, default=6, help="runs to calibrate with")
    parser.add_argument("--fresh", type=int, default=12, help="runs to predict")
    parser.add_argument("--replications", type=int, default=200, help="simulated runs behind a prediction")
    parser.add_argument("--cv", type=float, default=0.1, help="of the true processing times")
    parser.add_argument("--policy", choices=POLICIES, default="fixed")
    parser.add_argument("--speed", type=float, default=60, help="the delay of messages grows with it")
    parser.add_argument("--parallel", type=int, default=12, help="runs at once")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    if min(options.fresh, options.replications) < 2 or min(options.journals, options.parallel) < 1:
        parser.error("it takes at least 1 journal, 2 fresh runs and 2 replications")
    return options


def true_line(scenario: Scenario, cv: float, rng: random.Random) -> Scenario:
    """Three times in four are too short in the scenario, so that the errors do not cancel."""

    def off() -> float:
        return 1 + rng.choice([1, 1, 1, -1]) * rng.uniform(0.1, 0.3)

    data, vehicle = scenario.to_dict(), scenario.vehicle
    for kind, written in zip(scenario.job_types, data["job_types"], strict=True):
        for step, new in zip(kind.route, written["route"], strict=True):
            new["time"] = {"mean": mean(step.time) * off(), "cv": cv}
    data["vehicle"] |= {
        "load_time": mean(vehicle.load_time) * off(),
        "unload_time": mean(vehicle.unload_time) * off(),
        "speed_factor": vehicle.speed_factor / off(),
    }
    return parse_scenario(data)


def live_run(
    believed: Scenario, true: Scenario, seed: int, url: str, folder: Path, options: argparse.Namespace
) -> float:
    """The makespan by the emulated plant's own books. Leaves the journal `SEED.db`."""
    files = folder / f"{seed}-believed.json", folder / f"{seed}-true.json"
    for scenario, file in zip((believed, true), files, strict=True):
        data = scenario.to_dict()
        data["mqtt"] |= {"prefix": f"run{seed}", "serial_number": f"agv{seed}"}
        save_scenario(parse_scenario(data), file)
    link = "--broker", url, "--speed", options.speed
    journal = "--journal", folder / f"{seed}.db"
    with (
        start("emulate", files[1], *link, "--seed", seed) as emulator,
        start("dispatch", files[0], *link, *journal, "--policy", options.policy) as dispatcher,
    ):
        dispatcher.result(seconds=None)
        makespan = emulator.stop()["makespan"]
    print(f"run {seed}: makespan {makespan:.2f}", file=sys.stderr)
    return makespan


def predict(scenario: Scenario, options: argparse.Namespace) -> list[float]:
    return [simulate(scenario, policy=options.policy, seed=seed).makespan for seed in range(options.replications)]


def time_errors(scenario: Scenario, true: Scenario) -> list[float]:
    def times(line: Scenario) -> list[float]:
        drives = [line.drive_time(a, b, loaded=False) for a in line.locations for b in line.locations]
        steps = [mean(step.time) for route in line.routes.values() for step in route]
        return [*steps, mean(line.vehicle.load_time), mean(line.vehicle.unload_time), fmean(drives)]

    return [abs(ours / theirs - 1) for ours, theirs in zip(times(scenario), times(true), strict=True) if theirs]


def main() -> int:
    options = _options()
    nominal = load_scenario(options.scenario)
    true = true_line(nominal, options.cv, random.Random(options.seed))
    Policy(options.policy).warm_up()
    first = 10_000 * (options.seed + 1)  # apart from the seeds of the predictions
    taught, unseen = range(first, first + options.journals), range(first + 5000, first + 5000 + options.fresh)
    with tempfile.TemporaryDirectory() as name, Mosquitto(folder := Path(name)) as broker:

        def run_all(believed: Scenario, seeds: range) -> list[float]:
            with ThreadPoolExecutor(options.parallel) as pool:
                return list(pool.map(lambda seed: live_run(believed, true, seed, broker.url, folder, options), seeds))

        run_all(nominal, taught)
        fit = agvtwin_json("calibrate", *(folder / f"{seed}.db" for seed in taught), "-o", folder / "calibrated.yaml")
        calibrated = load_scenario(folder / "calibrated.yaml")
        fresh = run_all(calibrated, unseen)

    print(*fit["notes"], sep="\n", file=sys.stderr)
    print(f"{nominal.name}, policy {options.policy}, speed {options.speed:g}, {options.journals} journals\n")
    print(f"| | mean makespan ({nominal.time_unit}) | standard error | against fresh runs | times off: mean, worst |")
    print("|---|---|---|---|---|")
    print(f"| {len(fresh)} fresh runs | {fmean(fresh):.1f} | {stdev(fresh) / math.sqrt(len(fresh)):.1f} | | |")
    misses = {}
    for label, scenario in (("as written", nominal), ("calibrated", calibrated), ("true times", true)):
        runs, errors = predict(scenario, options), time_errors(scenario, true)
        misses[label] = fmean(runs) / fmean(fresh) - 1
        figures = f"{fmean(runs):.1f} | {stdev(runs) / math.sqrt(len(runs)):.1f} | {misses[label]:+.2%}"
        print(f"| twin, {label} | {figures} | {fmean(errors):.1%}, {max(errors):.1%} |")
    return int(abs(misses["calibrated"]) > TARGET)


if __name__ == "__main__":
    sys.exit(main())
