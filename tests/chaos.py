"""One run with real processes, in which the dispatcher and the broker are killed again and again."""

import random
import time

from scenarios.save import save_scenario
from tests.brokers import Listener, Mosquitto, start, wait_for
from tests.lines import crossing_line
from tests.programs import agvtwin_json


def run_chaos(folder, kills, restarts, seed):
    rng = random.Random(seed)
    count = 2 * kills + restarts + 2  # enough work to outlast the kills
    line, journal = folder / "line.json", folder / "run.journal"
    save_scenario(crossing_line(count, mqtt={"resend_after": 0.3}), line)
    with_restart = set(rng.sample(range(kills), restarts))
    with Mosquitto(folder) as broker, Listener(broker.port, "agvtwin/v1/status") as listener:
        options = [line, "--broker", broker.url, "--speed", 3000]
        command = ["dispatch", *options, "--journal", journal, "--time-limit", 0.5]

        def next_task():
            done = listener.latest("status").get("tasks_done") or 0
            wait_for(lambda: (listener.latest("status").get("tasks_done") or 0) > done)
            time.sleep(rng.uniform(0, 0.2))

        with start("emulate", *options) as emulator:
            for number in range(kills):
                with start(*command) as dispatcher:
                    dispatcher.wait_for_log("Connected")
                    wait_for(lambda: listener.latest("status").get("state") == "running")
                    next_task()
                    if number in with_restart:
                        broker.restart()
                        dispatcher.wait_for_log("Connected", times=2)
                        time.sleep(rng.uniform(0, 0.4))
                    assert dispatcher.running, dispatcher.stderr
            with start(*command) as dispatcher:
                result = dispatcher.result(seconds=600)
            plant = emulator.stop()
    return {
        "jobs": 2 * count,
        "delivered_by_plant": plant["jobs_completed"],
        "delivered_by_dispatcher": result["jobs_completed"],
        "refused_actions": plant["refused_actions"],
        "replay_consistent": agvtwin_json("replay", journal)["consistent"],
    }
