"""The twin with the dispatcher in the loop, and its disturbances."""

import random

import pytest
from pydantic import TypeAdapter
from scipy import stats

from dispatch.core.decisions import Dispatcher
from planners.solve import plan
from scenarios.errors import InputError
from scenarios.load import load_scenario, parse_scenario
from scenarios.model.durations import Duration, mean
from tests.fault_simulation import Rig
from tests.lines import crossing_line, random_line
from twin.plant.luck import Luck
from twin.plant.run import Run
from twin.simulation import simulate

POLICIES = ["auto", "greedy", "inmcs", "fixed"]
ONE_JOB = [{"name": "A", "route": [{"station": "Weld", "time": 7}, {"station": "Paint", "time": 5}]}]  # takes 18


def disturbed(seed):
    rng, data = random.Random(seed), random_line(seed).to_dict()
    for step in (step for kind in data["job_types"] for step in kind["route"]):
        step["time"] = {"mean": step["time"], "cv": 0.4}
    data["stations"] = [{"name": name, "capacity": size} for name, size in random_line(seed).capacities.items()]
    data["stations"][0]["failures"] = {"mtbf": 40, "mttr": 8}
    data["vehicle"] = data.get("vehicle", {}) | {
        "travel_noise": {"mean": 1, "cv": 0.2},
        "failures": {"mtbf": 60, "mttr": 4},
    }
    data["events"] = [
        {"event": "order", "at": rng.uniform(0, 90), "id": "late", "type": "A", "count": 2},
        {"event": "cancel", "at": rng.uniform(0, 30), "order": "A"},
        {
            "event": "station_down",
            "at": rng.uniform(0, 50),
            "station": "S2",
            "duration": 20,
            "announced": seed % 2 == 0,
        },
        {"event": "vehicle_pause", "at": rng.uniform(0, 50), "duration": 6},
        {"event": "scrap", "at": rng.uniform(0, 30), "job": "A-1"},
    ]
    return parse_scenario(data)


def processing_times(run):
    working = run.station_activity.query("state == 'working'")
    return (working["end"] - working["start"]).groupby([working["job"], working["station"]]).sum().round(6).to_dict()


def test_without_disturbances_the_dispatcher_achieves_its_plan():
    for seed in range(60):
        scenario = random_line(seed)
        best = plan(scenario, "exact")
        assert simulate(scenario, best, policy="fixed").makespan == pytest.approx(best.makespan)
        assert simulate(scenario, policy="greedy").makespan == pytest.approx(plan(scenario, "greedy").makespan)


@pytest.mark.parametrize("policy", POLICIES)
def test_under_every_disturbance_each_job_ends_and_the_line_refuses_nothing(policy):
    for seed in range(40):
        run = simulate(disturbed(seed), policy=policy, seed=seed, work_limit=300)
        assert run.finished and "unfinished" not in set(run.jobs["outcome"]) and "fault" not in set(run.events["event"])
        for table in (run.stations, run.vehicle):
            assert table.drop(columns="utilisation").sum(axis=1).tolist() == pytest.approx([run.duration] * len(table))


def test_a_seed_repeats_a_run_and_policies_meet_the_same_luck():
    data = load_scenario("example:demo").to_dict()
    for step in (step for kind in data["job_types"] for step in kind["route"]):
        step["time"] = {"mean": step["time"], "cv": 0.5}
    scenario = parse_scenario(data)
    auto, again, greedy, other = (
        simulate(scenario, policy=policy, seed=seed, work_limit=2000)
        for policy, seed in (("auto", 1), ("auto", 1), ("greedy", 1), ("auto", 2))
    )
    assert auto.events.equals(again.events) and not auto.events.equals(greedy.events)
    assert processing_times(auto) == processing_times(greedy) != processing_times(other)


@pytest.mark.parametrize("policy", POLICIES)
def test_the_dispatcher_does_not_see_the_future(policy):
    events = [
        {"event": "station_down", "at": 30, "station": "Weld", "duration": 100, "announced": False},
        {"event": "order", "at": 30, "id": "late", "type": "B", "count": 3},
    ]
    calm, hit, longer = (
        simulate(crossing_line(4, events=timed), policy=policy, work_limit=2000).events
        for timed in ([], events, [events[0] | {"duration": 500}, events[1]])
    )
    assert calm.query("time < 30").equals(hit.query("time < 30"))
    assert hit.query("time < 130").equals(longer.query("time < 130"))


@pytest.mark.parametrize(
    ("event", "makespan"),
    [
        ({"event": "station_down", "at": 4, "station": "Weld", "duration": 10}, 28),  # the work resumes
        ({"event": "station_down", "at": 1, "station": "Weld", "duration": 10}, 27),  # the loaded AGV waits
        ({"event": "station_down", "at": 0, "station": "Paint", "duration": 12}, 21),  # the job stays in Weld
        ({"event": "vehicle_pause", "at": 1, "duration": 3}, 21),
        ({"event": "vehicle_pause", "at": 3, "duration": 3}, 18),  # it was waiting anyway
        ({"event": "order", "at": 100, "id": "late", "type": "A"}, 124),
        ({"event": "scrap", "at": 1, "job": "A-1"}, 0),
        ({"event": "scrap", "at": 12, "job": "A-1"}, 0),
    ],
)
def test_a_timed_event_costs_what_it_should_in_the_twin_and_in_the_emulator(event, makespan):
    scenario = crossing_line(job_types=ONE_JOB, events=[event])
    assert simulate(scenario, policy="greedy").makespan == makespan
    rig = Rig(scenario)
    assert rig.finish()
    assert Run(scenario, rig.plant.log).makespan == pytest.approx(makespan, abs=2.1 if event["at"] == 0 else 0.1)


@pytest.mark.parametrize("policy", POLICIES)
def test_a_station_that_never_returns_ends_in_a_diagnosis_even_among_random_failures(policy):
    failures = {"mtbf": 30, "mttr": 3}
    scenario = crossing_line(
        stations=[{"name": "Weld", "failures": failures}, "Paint"],
        vehicle={"failures": failures},
        job_types=[ONE_JOB[0] | {"count": 9}],
        events=[{"event": "station_down", "at": 40, "station": "Paint"}],
    )
    for seed in range(10):
        run = simulate(scenario, policy=policy, seed=seed, work_limit=300)
        assert not run.finished and run.jobs_completed < 9
        assert "Paint never returns" in run.diagnosis and "waiting for" in run.diagnosis


def test_failures_take_their_share_of_the_time():
    scenario = crossing_line(
        stations=[{"name": "Weld", "failures": {"mtbf": 8, "mttr": 2}}, "Paint"],
        job_types=[{"name": "A", "route": [{"station": "Weld", "time": 40_000}]}],
    )
    run = simulate(scenario, policy="fixed", work_limit=10)
    assert run.stations.loc["Weld", "down"] / run.makespan == pytest.approx(0.2, abs=0.01)
    assert run.stations.loc["Weld", "working"] == pytest.approx(40_000)


@pytest.mark.parametrize(
    ("given", "oracle"),
    [
        ({"mean": 5, "cv": 0.25}, stats.lognorm(0.246221, scale=4.850713)),
        ({"distribution": "exponential", "mean": 3}, stats.expon(scale=3)),
        ({"distribution": "uniform", "low": 2, "high": 6}, stats.uniform(2, 4)),
        ({"distribution": "triangular", "low": 1, "mode": 2, "high": 5}, stats.triang(0.25, 1, 4)),
    ],
)
def test_draws_follow_their_distribution(given, oracle):
    duration = TypeAdapter(Duration).validate_python(given)
    assert stats.kstest([Luck(1).draw(duration, key) for key in range(5000)], oracle.cdf).pvalue > 0.01
    assert mean(duration) == pytest.approx(oracle.mean(), rel=1e-5)


def test_an_empirical_time_is_one_of_its_values():
    duration = TypeAdapter(Duration).validate_python({"distribution": "empirical", "values": [9, 1, 1, 4]})
    draws = [Luck(1).draw(duration, key) for key in range(4000)]
    assert [draws.count(value) / 4000 for value in (1, 4, 9)] == pytest.approx([0.5, 0.25, 0.25], abs=0.03)


@pytest.mark.parametrize("error", [KeyboardInterrupt, ValueError])
def test_an_interrupted_or_broken_run_is_never_reported_as_finished(monkeypatch, error):
    def next_leg(self, now, number):
        if now > 30:
            raise error
        return original(self, now, number)

    original = Dispatcher.next_leg
    monkeypatch.setattr(Dispatcher, "next_leg", next_leg)
    with pytest.raises(error):
        simulate(crossing_line(), policy="greedy")


@pytest.mark.parametrize("arguments", [{"scenario": "example:demo"}, {"plan": "greedy"}, {"seed": -1}, {"seed": None}])
def test_an_unusable_argument_is_named(arguments):
    with pytest.raises(InputError, match=next(iter(arguments))):
        simulate(**{"scenario": crossing_line()} | arguments)
