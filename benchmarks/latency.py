"""From an event to the next command, as a third client on mosquitto sees it: python -m benchmarks.latency FILE...

`dispatch` runs with a journal on disk and re-plans in the background. A command's cause is the report that ended
the previous leg or, if later, the signal that its job is done. The time includes two passes through the broker.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import psutil

from planners.solve import plan
from scenarios.load import load_scenario
from tests.brokers import Listener, Mosquitto, start, wait_for


def latencies(messages: list[tuple[float, str, dict]]) -> list[float]:
    ended: dict[str, float] = {}
    done: dict[tuple[str, str], float] = {}
    previous, found = None, []
    for arrival, topic, body in messages:
        if topic.endswith("/state"):
            acting = any(action["actionStatus"] != "FINISHED" for action in body["actionStates"])
            if not body["nodeStates"] and not acting:
                ended.setdefault(body["orderId"], arrival)
        elif topic.endswith("/station"):
            for job in (job for job in body["jobs"] if job["done"]):
                done.setdefault((body["station"], job["job"]), arrival)
        elif topic.endswith("agv1/order") and body["orderId"] != previous:
            picks = [{p["key"]: p["value"] for p in a["actionParameters"]} for a in body["nodes"][0]["actions"]]
            causes = [done.get((pick["stationName"], pick["loadId"]), 0.0) for pick in picks]
            if previous in ended:
                found.append(1000 * (arrival - max([ended[previous], *causes])))
            previous = body["orderId"]
    return found


def measure(file: Path, seconds: float) -> tuple[list[float], float]:
    scenario = load_scenario(file)
    speed = plan(scenario, "greedy").makespan * scenario.seconds_per_unit / seconds
    with tempfile.TemporaryDirectory(dir=".") as folder, Mosquitto(Path(folder)) as broker:
        options = [file, "--broker", broker.url, "--speed", speed]
        with (
            Listener(broker.port) as listener,
            start("emulate", *options),
            start("dispatch", *options, "--journal", Path(folder, "run.journal"), "--time-limit", 2) as dispatcher,
        ):
            wait_for(lambda: listener.latest("order"))
            load = psutil.Process(dispatcher.popen.pid).cpu_percent(interval=seconds / 2) / 100
            dispatcher.result()
    return latencies(listener.messages), load


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+", type=Path)
    parser.add_argument("--seconds", type=float, default=25, help="about how long each run takes")
    options = parser.parse_args()
    print("| line | commands | p50 ms | p99 ms | max ms | dispatcher's CPU load |\n|---|---|---|---|---|---|")
    everything = []
    for file in options.files:
        times, load = measure(file, options.seconds)
        everything += times
        print(f"| {file.stem} | {_row(times)} | {load:.0%} |", flush=True)
    print(f"| all | {_row(everything)} | |")


def _row(times: list[float]) -> str:
    return " | ".join([str(len(times)), *(f"{value:.1f}" for value in np.percentile(times, [50, 99, 100]))])


if __name__ == "__main__":
    main()
