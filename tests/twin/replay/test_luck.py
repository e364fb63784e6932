"""The comparison with the model must not depend on the luck that the recorded order of tasks followed."""

from statistics import fmean

import pytest

from scenarios.formats.tables.export import write_table
from scenarios.load import parse_scenario
from tests.twin.recordings import changed, line, simulated
from twin.replay import replay

SEEDS = range(8)


def exponential(mean):
    return {"distribution": "exponential", "mean": mean}


def three_machines(types, time=None):
    kind = {"count": 20 // types, "route": [{"station": "X", "time": time or exponential(10)}]}
    travel = {"locations": ["In", "X", "Out"], "matrix": [[0] * 3] * 3}
    places = {"source": "In", "sink": "Out", "stations": [{"name": "X", "capacity": 3}], "travel": travel}
    return parse_scenario(places | {"version": 1, "job_types": [kind | {"name": f"T{i}"} for i in range(types)]})


def replays(tmp_path, true, model=None, *, as_log=False):
    for seed in SEEDS:
        run = simulated(path := tmp_path / f"{seed}.db", true, seed)
        if as_log:
            write_table(run.tasks, path := tmp_path / f"{seed}.csv")
        yield replay(path, model or true)


@pytest.mark.parametrize("as_log", [False, True])
@pytest.mark.parametrize("types", [1, 4, 20])
def test_the_model_of_parallel_machines_takes_as_long_as_theory_says(tmp_path, types, as_log):
    """Three machines finish a job every 10/3 until two jobs are left, which take 10/2 and 10 more."""
    results = list(replays(tmp_path, three_machines(types), as_log=as_log))
    assert fmean(result.model.makespan for result in results) == pytest.approx(18 * 10 / 3 + 10 / 2 + 10, rel=0.07)
    assert [text for result in results for text in result.departures(0.01)] == []


def test_a_model_with_fixed_times_does_not_wait_for_jobs_that_were_lucky(tmp_path):
    results = replays(tmp_path, three_machines(1), three_machines(1, 10))
    assert fmean(result.model.makespan for result in results) == pytest.approx(75, rel=0.05)


def test_drives_and_waits_that_the_dispatcher_made_in_vain_are_no_departure(tmp_path):
    stations = [{"name": name, "capacity": 3} for name in ("Weld", "Paint")]
    true = changed(line(6, stations=stations), lambda time: exponential(4 * time))
    assert [text for result in replays(tmp_path, true) for text in result.departures(0.01)] == []


def test_a_wrong_mean_is_still_found_among_random_times(tmp_path):
    true, model = (three_machines(4, {"mean": mean, "cv": 0.2}) for mean in (10, 7.5))
    for result in replays(tmp_path, true, model):
        assert result.departures(0.1)[0].startswith("the run took")
