"""Journals of lines with several vehicles, alternative stations, buffers and batteries. The plant is the oracle."""

from dataclasses import replace

import pytest

from agvtwin import parse_scenario
from dispatch.core import events as ev
from scenarios.errors import InputError
from scenarios.formats.tables.export import write_table
from tests.lines import COMBINATIONS, wide_line
from tests.twin.recordings import altered, assert_recovered, changed, line, live, mistaken, same, simulated
from twin.calibration import calibrate
from twin.replay import replay
from twin.simulation import simulate

SEEDS = range(2)
every_combination = pytest.mark.parametrize("features", COMBINATIONS, ids="-".join)


def disturbed(scenario, process):
    failures, data = {"mtbf": 60, "mttr": 4}, scenario.to_dict()
    stations = [station | {"failures": failures} for station in data["stations"]]
    events = [
        {"event": "order", "at": 20.1, "id": "late", "type": "A", "count": 2},
        {"event": "scrap", "at": 12.3, "job": "A-1"},
    ]
    vehicle = data["vehicle"] | {"failures": failures}
    return changed(scenario, process, stations=stations, events=events, vehicle=vehicle)


def varying(time):
    return {"mean": time, "cv": 0.5}


@every_combination
def test_a_journal_gives_the_run_and_its_true_times_back(tmp_path, features):
    for seed in SEEDS:
        run = simulated(path := tmp_path / f"{seed}.db", wide_line(seed, features))
        result = replay(path, policy="greedy")
        assert (result.divergence, result.notes, result.departures(1e-6)) == (None, (), [])
        for other in (result.recorded, result.model, result.alternative):
            same(other.jobs, run.jobs)
            same(other.stations, run.stations)
        same(result.recorded.vehicle, run.vehicle)
        assert_recovered(calibrate(path, mistaken(run.scenario)), run)


@every_combination
def test_a_disturbed_run_with_random_times_is_consistent_and_no_departure(tmp_path, features):
    for seed in SEEDS:
        scenario, path = disturbed(wide_line(seed, features), varying), tmp_path / f"{seed}.db"
        run = simulate(
            scenario, policy=("auto", "greedy", "fixed")[(seed + len(features)) % 3], work_limit=300, journal=path
        )
        result = replay(path, policy="greedy")
        assert result.divergence is None and result.departures(0.05) == []
        same(result.recorded.jobs, run.jobs)
        same(result.recorded.stations, run.stations)
        assert result.model.finished and result.alternative.finished


@every_combination
def test_downtime_and_queues_stay_out_of_the_fitted_times(tmp_path, features):
    for seed in SEEDS:
        run = simulated(path := tmp_path / f"{seed}.db", disturbed(wide_line(seed, features), lambda time: time))
        times = calibrate(path).times.query("samples > 0")
        assert run.finished and list(times["mean"]) == pytest.approx(list(times["before"]), rel=1e-3, abs=1e-6)


@pytest.mark.parametrize("features", [("options",), ("buffer",), ("options", "buffer")], ids="-".join)
def test_a_live_journal_reveals_the_times_of_options_and_behind_queues(tmp_path, features):
    rig = live(tmp_path / "run.db", true := wide_line(3, features))
    result = replay(tmp_path / "run.db")
    assert result.consistent and result.model.makespan == pytest.approx(rig.books.makespan, rel=0.01)
    times = calibrate(tmp_path / "run.db", mistaken(true)).times.query("activity == 'process' and samples > 0")
    assert len(times) and list(times["after"]) == pytest.approx(list((times["before"] - 1) / 1.2), abs=0.02)


def test_the_drive_from_a_drop_node_to_its_pick_node_is_a_trip(tmp_path):
    ways = [("In", "Weld"), ("Weld", "P"), ("P", "Paint"), ("Paint", "Out")]
    travel = {"edges": [{"from": a, "to": b, "time": 2} for a, b in ways], "picks": {"Weld": "P"}}
    run = simulated(tmp_path / "run.db", line(1, travel=travel, job_types=line(1).job_types[:1]))
    write_table(run.tasks.replace({"from": {"Weld": "P"}}), tmp_path / "log.csv")
    journal, log = replay(tmp_path / "run.db"), replay(tmp_path / "log.csv", run.scenario)
    assert journal.trips.loc[("Weld", "Weld", "empty"), "recorded"] == 2
    for result in (journal, log):
        assert result.consistent and result.departures(0) == []
        same(result.recorded.vehicle, run.vehicle)


@pytest.fixture
def journal(tmp_path):
    scenario = wide_line(0, COMBINATIONS[-1])
    vehicle = scenario.to_dict()["vehicle"]
    vehicle["battery"] |= {"runtime": 30, "start": 0.4, "charger": "Dock"}
    assert len(simulated(tmp_path / "run.db", changed(scenario, vehicle=vehicle)).charges)
    return tmp_path / "run.db"


@pytest.mark.parametrize(
    ("action", "fields", "cause"),
    [
        ("charge", {"target": "In"}, "the charger is at Dock, not at In"),
        ("charge", {"level": 1.5}, "no level of 1.5"),
        ("carry", {"vehicle": 7}, "there is no vehicle 7"),
    ],
)
def test_an_impossible_command_is_named(journal, tmp_path, action, fields, cause):
    def change(entries):
        legs = (entry for entry in entries if isinstance(entry.event, ev.Leg) and entry.event.action == action)
        first = next(legs)
        return [entry._replace(event=replace(entry.event, **fields)) if entry is first else entry for entry in entries]

    assert cause in replay(altered(journal, tmp_path / "altered.db", change)).divergence


def test_a_wrong_battery_is_a_departure_and_another_fleet_is_refused(journal):
    true = replay(journal).recorded.scenario
    vehicle = true.to_dict()["vehicle"]
    slow = vehicle | {"battery": vehicle["battery"] | {"charge_time": 2 * true.vehicle.battery.charge_time}}
    result = replay(journal, changed(true, vehicle=slow))
    assert result.model.makespan > result.makespan
    assert result.departures(0.1)[-1].startswith("a full charge took") and result.departures(0.1)[-1].endswith(
        "(-50.0%)"
    )
    with pytest.raises(InputError, match="number of vehicles"):
        replay(journal, changed(true, vehicle=vehicle | {"count": 5}))


WELD_DOWN, PAUSE = {"event": "station_down", "station": "Weld"}, {"event": "vehicle_pause"}


@pytest.mark.parametrize(("stop", "count"), [(WELD_DOWN, 1), (WELD_DOWN, 2), (PAUSE, 1)])
def test_a_stop_in_the_instant_of_a_load_or_an_unload_holds_up_the_same_work_in_the_model(tmp_path, stop, count):
    places = ["In", "Weld", "Out"]
    data = {"version": 1, "source": "In", "sink": "Out", "stations": [{"name": "Weld", "buffer": 1}]}
    data["travel"] = {"locations": places, "matrix": [[0, 2, 4], [2, 0, 2], [4, 2, 0]]}
    data["job_types"] = [{"name": "A", "count": 3, "route": [{"station": "Weld", "time": 2}]}]
    for at in range(0, 12, 2):
        # With an event just before it, the stop comes after what a vehicle does on arriving in that instant.
        events = [{"event": "cancel", "at": max(0, at - 1), "order": "B"}, stop | {"at": at, "duration": 9}]
        idle = {"name": "B", "count": 0, "route": data["job_types"][0]["route"]}
        more = {"events": events, "vehicle": {"count": count}, "job_types": [*data["job_types"], idle]}
        run = simulate(parse_scenario(data | more), policy="greedy", journal=(path := tmp_path / f"{at}.db"))
        same(replay(path).model.jobs, run.jobs)
