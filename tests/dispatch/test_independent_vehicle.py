"""The vehicles in examples/vda-5050-lib and examples/vda5050-sdk, which share no code with agvtwin."""

import sys
from pathlib import Path

from tests.brokers import Listener, Process, start, wait_for
from tests.programs import agvtwin_json, missing, program

EXAMPLE = Path(__file__).parents[2] / "examples" / "vda-5050-lib"
ROUTES = {"Housing": ["Mill", "Drill", "Wash", "Out"], "Cover": ["Drill", "Mill", "Out"]}


def test_the_virtual_agv_completes_cyclic_routes_across_a_broker_restart_and_a_dispatcher_kill(mosquitto, tmp_path):
    if not (EXAMPLE / "node_modules").is_dir():
        missing("vda-5050-lib (npm install in examples/vda-5050-lib)")
    journal = tmp_path / "run.journal"
    command = ["dispatch", EXAMPLE / "line.yaml", "--broker", mosquitto.url, "--speed", 100, "--journal", journal]
    with Process(program("node"), EXAMPLE / "agv.js", mosquitto.url), Listener(mosquitto.port) as listener:
        with start(*command) as dispatcher:
            wait_for(lambda: (listener.latest("status").get("tasks_done") or 0) >= 4)
            mosquitto.restart()
            wait_for(lambda: (listener.latest("status").get("tasks_done") or 0) >= 11)
            wait_for(lambda: listener.latest("state").get("loads"))
            assert "Alarm: The vehicle" not in dispatcher.stderr
        with start(*command) as dispatcher:
            assert dispatcher.result()["jobs_completed"] == 6
        wait_for(lambda: listener.latest("status")["state"] == "finished")
        assert listener.latest("state")["lastNodeId"] == "Out"
        assert listener.latest("state")["loads"] == []
        orders = {order["orderId"]: order for order in listener.on("order")}
    assert any(len(order["nodes"]) > 2 for order in orders.values()), "orders list the junctions on the way"
    drops = [action for order in orders.values() for action in order["nodes"][-1]["actions"]]
    visits = {}
    for action in drops:
        values = {parameter["key"]: parameter["value"] for parameter in action["actionParameters"]}
        visits.setdefault(values["loadId"], []).append(values["stationName"])
    for job, stations in visits.items():  # the listener misses what is sent while it reconnects
        assert stations == [station for station in ROUTES[job.split("-")[0]] if station in stations]
    assert agvtwin_json("replay", journal)["consistent"]


def test_the_reference_vehicle_of_vda5050_sdk_completes_them_though_it_skips_a_repeated_first_node(mosquitto):
    with Process(sys.executable, EXAMPLE.parent / "vda5050-sdk" / "agv.py", mosquitto.url) as vehicle:
        wait_for(lambda: "online" in vehicle.stdout or not vehicle.running)
        assert vehicle.running, vehicle.stderr
        command = ["dispatch", EXAMPLE / "line.yaml", "--broker", mosquitto.url, "--speed", 100, "--time-limit", 0.5]
        with Listener(mosquitto.port) as listener, start(*command) as dispatcher:
            assert dispatcher.result(seconds=90)["jobs_completed"] == 6
            assert "lead_in_node" in dispatcher.stderr
            states = listener.on("state")
    finished = {
        (a["actionId"], a["actionType"]) for s in states for a in s["actionStates"] if a["actionStatus"] == "FINISHED"
    }
    tasks = 3 * sum(map(len, ROUTES.values()))
    assert [sum(kind == wanted for _, kind in finished) for wanted in ("pick", "drop")] == [tasks, tasks]
