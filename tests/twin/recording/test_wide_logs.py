"""Logs of lines with several vehicles, alternative stations, buffers and batteries. The plant's run is the oracle."""

from functools import cache

import pytest

from planners.solve import plan
from scenarios.errors import InputError
from scenarios.formats.tables.export import write_table
from scenarios.load import parse_scenario
from tests.lines import COMBINATIONS, wide_line
from tests.twin.recordings import assert_recovered, mistaken, same
from twin.calibration import calibrate
from twin.replay import replay
from twin.simulation import simulate

SEEDS = range(3)
MILL = {
    "version": 1,
    "source": "In",
    "sink": "Out",
    "stations": ["Mill"],
    "travel": {"locations": ["In", "Mill", "Out"], "matrix": [[0, 1, 2], [1, 0, 1], [2, 1, 0]]},
    "job_types": [{"name": "A", "count": 2, "route": [{"station": "Mill", "time": 4}]}],
}


@cache
def executed(seed, features):
    scenario = wide_line(seed, features)
    return simulate(scenario, plan(scenario, "greedy"))


@pytest.fixture
def log(tmp_path):
    def write(text):
        (tmp_path / "log.csv").write_text(text.replace("|", "\n") + "\n", encoding="utf-8")
        return tmp_path / "log.csv"

    return write


@pytest.mark.parametrize("features", COMBINATIONS, ids="-".join)
def test_an_event_log_gives_the_run_and_its_true_times_back(tmp_path, features):
    for run in (executed(seed, features) for seed in SEEDS):
        write_table(run.events, path := tmp_path / "log.csv")
        result = replay(path, run.scenario)
        assert (result.divergence, result.notes[1:], result.departures(1e-6)) == (None, (), [])
        for table in ("stations", "vehicle"):
            same(getattr(result.recorded, table), getattr(run, table))
            same(getattr(result.model, table), getattr(run, table))
        assert_recovered(calibrate(path, mistaken(run.scenario), trust_times=True), run)


@pytest.mark.parametrize("features", COMBINATIONS, ids="-".join)
@pytest.mark.parametrize("left_out", [[], ["job"], ["vehicle"]], ids=str)
def test_a_list_of_tasks_is_enough(tmp_path, features, left_out):
    for run in (executed(seed, features) for seed in SEEDS):
        write_table(run.tasks.drop(columns=left_out), tmp_path / "log.csv")
        result = replay(tmp_path / "log.csv", run.scenario)
        assert result.divergence is None and len(result.recorded.tasks) == len(run.tasks)
        assert result.model.finished and result.model.jobs_completed == run.jobs_completed
        if "battery" not in features and not left_out:
            assert result.model.makespan == pytest.approx(result.makespan)


def test_time_in_the_queue_is_not_processing(log):
    rows = "0,pick,1,In|1,drop,1,Mill|2,pick,2,In|3,drop,2,Mill|6,done,1,Mill|6,pick,1,Mill|7,drop,1,Out|11,done,2,Mill"
    scenario = parse_scenario(MILL | {"stations": [{"name": "Mill", "buffer": 1}]})
    fitted = calibrate(log(f"time,event,job,location|{rows}"), scenario)
    assert fitted.scenario.stops["A"][0]["Mill"] == 5 and fitted.times.loc[0, "samples"] == 2


def test_a_fleet_managers_vehicles_charges_and_levels_are_read(log):
    """A minute of driving takes 2%, and one of charging gives 5%."""
    rows = "T,In,Mill,0,1,F7,98|T,Mill,Out,5,6,F7,96|Charge,,,8,8.8,F7,96|T,In,Mill,9,10,F7,94|T,Mill,Out,14,15,F7,92"
    path = log(f"Mission type,From,To,Start,End,Robot,Battery|{rows}")
    battery = {"runtime": 100, "charge_time": 30, "charger": "In"}
    scenario = parse_scenario(MILL | {"vehicle": {"count": 2, "battery": battery}})
    fitted = calibrate(path, scenario).scenario.vehicle.battery
    assert (fitted.runtime, fitted.charge_time) == (50, 20)
    result = replay(path, scenario)
    assert "Vehicles: F7 is AGV-1." in result.notes and len(result.recorded.charges) == 1
    assert "emptying the battery took 50 min against the model's 100 (-50.0%)" in result.departures(0.1)


def test_a_model_charges_where_the_log_does_not_say_that_it_did(log):
    rows = "1,In,Mill,0,1|1,Mill,Out,5,6|2,In,Mill,20,21|2,Mill,Out,25,26"
    vehicle = {"battery": {"runtime": 5, "charge_time": 10, "charger": "In", "reserve": 0}}
    result = replay(log(f"job,from,to,start,end|{rows}"), parse_scenario(MILL | {"vehicle": vehicle}))
    assert result.model.finished and "needs 1 charge(s)" in " ".join(result.notes)


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("1,In,Mill,0,1,a|2,In,Mill,0,2,b", "line 3, at 2 min: a drop is not valid: Mill is full with A-1"),
        ("1,In,Mill,0,2,a|2,In,Mill,1,3,a", "A-2 is picked up, but AGV-1 still carries A-1"),
        ("1,In,Mill,0,2,a|1,In,Mill,1,3,b", "A-1 is on AGV-1, not at In"),
    ],
)
def test_a_fleet_that_breaks_the_rules_diverges(log, rows, cause):
    scenario = parse_scenario(MILL | {"vehicle": {"count": 2}})
    assert cause in replay(log(f"job,from,to,start,end,vehicle|{rows}"), scenario).divergence


def test_a_fleet_may_load_before_its_target_is_free_though_the_model_waits(log):
    rows = "1,In,Mill,0,1,a|2,In,Mill,4.5,5.5,b|1,Mill,Out,5,6,a|2,Mill,Out,9.5,10.5,b"
    result = replay(log(f"job,from,to,start,end,vehicle|{rows}"), parse_scenario(MILL | {"vehicle": {"count": 2}}))
    assert (result.divergence, result.makespan, result.model.makespan) == (None, 10.5, 11)


def test_a_log_that_does_not_fit_the_fleet_or_leaves_an_option_open_is_refused(log):
    with pytest.raises(InputError, match=r"set vehicle\.count to 2"):
        replay(log("job,start,end,vehicle|1,0,1,a|2,0,1,b"), parse_scenario(MILL))
    scenario = wide_line(0, ("options",), steps=1, types=1)
    with pytest.raises(InputError, match="the log must give locations"):
        replay(log("job,start,end|1,0,1"), scenario)
