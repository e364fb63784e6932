"""The twin with its dispatcher against closed forms, and against a simulator that decides afresh at every event."""

import heapq
from statistics import fmean, stdev

import pytest

from planners.solve import plan
from scenarios.load import load_scenario, parse_scenario
from tests.fault_simulation import Rig
from tests.lines import random_line
from tests.twin.naive import NaiveLine
from tests.twin.study_cases import noisy_line, without_travel
from twin.plant.run import Run
from twin.simulation import simulate

REPLANNING = ["auto", "greedy", "inmcs"]


def work_done(run, station):
    """The processing times at a station, in the order of the jobs' arrival."""
    events = run.events[run.events["location"] == station]
    starts, ends = (events[events["event"] == name].set_index("job")["time"] for name in ("unloaded", "finish"))
    return (ends[starts.index] - starts).tolist()


def never_idle(times, places):
    """When the last job ends, if each takes the first place that comes free."""
    free = [0.0] * places
    for time in times:
        heapq.heapreplace(free, free[0] + time)
    return max(free)


def agrees(samples, truth):
    return abs(fmean(samples) - truth) < 3 * stdev(samples) / len(samples) ** 0.5


@pytest.mark.parametrize(("places", "theory"), [(2, 105), (3, 75)])
@pytest.mark.parametrize("policy", ["auto", "greedy"])
def test_parallel_places_give_the_makespan_of_theory(policy, places, theory):
    """All places work until the last job is in, and then the longest of them is left: 10 (20 - c) / c + 10 H(c)."""
    line = without_travel({"Mill": places}, {"A": ["Mill"]}, 20)
    assert agrees([simulate(line, policy=policy, seed=seed, work_limit=100).makespan for seed in range(80)], theory)


@pytest.mark.parametrize(("policy", "types"), [*((policy, "ABC") for policy in REPLANNING), ("fixed", "A")])
def test_no_place_stands_idle_while_a_job_of_any_type_waits(policy, types):
    for seed, places in enumerate([2, 3, 5, 8]):
        line = without_travel({"Mill": places}, {kind: ["Mill"] for kind in types}, 8)
        run = simulate(line, policy=policy, seed=seed, work_limit=300)
        if policy == "fixed":  # its plan may leave a place idle where that costs nothing at mean times
            run = simulate(line, plan(line, "greedy"), policy=policy, seed=seed)
        assert run.makespan == pytest.approx(never_idle(work_done(run, "Mill"), places))


@pytest.mark.parametrize("policy", REPLANNING)
def test_cells_that_share_only_a_fast_vehicle_do_not_hold_each_other_up(policy):
    line = without_travel({"X": 1, "Y": 2, "Z": 1}, {"A": ["X"], "B": ["Y"], "C": ["Z"]}, 30)
    for seed in range(3):
        run = simulate(line, policy=policy, seed=seed, work_limit=300)
        alone = [never_idle(work_done(run, name), places) for name, places in line.capacities.items()]
        assert run.jobs.groupby("type")["end"].max().tolist() == pytest.approx(alone)


@pytest.mark.parametrize("policy", REPLANNING)
@pytest.mark.parametrize("types", ["A", "AB"])
def test_a_flow_line_follows_the_recursion_for_blocking_after_service(policy, types):
    line = without_travel(dict.fromkeys("XYZ", 1), {kind: list("XYZ") for kind in types}, 10)
    for seed in range(4):
        run = simulate(line, policy=policy, seed=seed, work_limit=300)
        left = [0.0] * 4  # when the latest job left each station
        for times in zip(*(work_done(run, name) for name in "XYZ"), strict=True):
            now = left[0]
            for station, time in enumerate(times):
                now = left[station] = max(now + time, left[station + 1])
        assert run.makespan == pytest.approx(left[2])


@pytest.mark.parametrize("policy", ["auto", "greedy"])
def test_two_stations_without_a_buffer_pass_two_thirds_of_what_one_can(policy):
    run = simulate(without_travel({"X": 1, "Y": 1}, {"A": ["X", "Y"]}, 900), policy=policy, work_limit=20)
    assert run.makespan / 900 == pytest.approx(15, rel=0.06)


@pytest.mark.parametrize("policy", ["auto", "greedy"])
def test_a_release_is_served_while_the_vehicle_waits_for_another_job(policy):
    data = without_travel({"X": 1, "Y": 1}, {"A": ["X"], "B": ["Y"]}, 1).to_dict()
    data["job_types"][1] |= {"release": 12, "route": [{"station": "Y", "time": 1}]}
    for seed in range(20):
        assert simulate(parse_scenario(data), policy=policy, seed=seed, work_limit=50).jobs.loc["B-1", "end"] == 13


@pytest.mark.parametrize("policy", ["auto", "greedy"])
def test_the_live_dispatcher_keeps_every_place_busy_too(policy):
    line = without_travel({"Mill": 3}, {"A": ["Mill"], "B": ["Mill"]}, 8)
    for seed in range(3):
        rig = Rig(line, seed, policy=policy)
        assert rig.finish()
        run = Run(line, rig.plant.log)
        assert run.makespan == pytest.approx(never_idle(work_done(run, "Mill"), 3), abs=0.3)  # messages take time


def test_greedy_does_task_for_task_what_deciding_afresh_at_every_event_does():
    for seed in range(100):
        line = noisy_line(seed)
        tasks, (jobs, pickups, drops) = (
            simulate(line, policy="greedy", seed=seed).tasks,
            zip(*NaiveLine(line, seed).run(), strict=True),
        )
        assert tuple(tasks["job"]) == jobs, seed
        assert [*tasks["pickup"], *tasks["drop"]] == pytest.approx([*pickups, *drops]), seed


def test_auto_beats_deciding_greedily_on_noisy_lines():
    ratios = [
        simulate(noisy_line(seed), seed=seed, work_limit=1000).makespan / NaiveLine(noisy_line(seed), seed).run()[-1][2]
        for seed in range(40)
    ]
    assert fmean(ratios) + 2 * stdev(ratios) / 40**0.5 < 1


@pytest.mark.parametrize(("count", "seeds"), [(10, 30), (250, 1)])
def test_auto_does_not_keep_a_shared_station_empty_for_a_job_that_may_take_long(count, seeds):
    """Never waiting is as good as anything here. Keeping to a plan for mean times takes a fifth longer."""
    line = without_travel(dict.fromkeys("XYM", 1), {"A": ["X", "M"], "B": ["Y", "M"]}, count)
    auto, greedy = (
        sum(simulate(line, policy=policy, seed=seed, work_limit=1000).makespan for seed in range(seeds))
        for policy in ("auto", "greedy")
    )
    assert auto < 1.05 * greedy


def test_greedy_on_the_paint_shop_is_not_held_back_by_a_stale_plan():
    line = load_scenario("example:paint-shop")
    runs = [simulate(line, policy="greedy", seed=seed).makespan for seed in range(100)]
    assert agrees(runs, 377) and not agrees(runs, 392)


def test_without_noise_auto_keeps_to_its_plan_and_waits_where_that_pays():
    waited = 0
    for seed in range(60):
        line = random_line(seed)
        best = plan(line, "exact")
        run = simulate(line, best, policy="auto")
        assert run.tasks["job"].tolist() == [task.job for task in best.tasks]
        assert run.makespan == pytest.approx(best.makespan)
        waited += best.makespan < plan(line, "greedy").makespan
    assert waited > 10


def test_after_a_harmless_surprise_auto_still_achieves_the_optimum():
    """The pause is too short to matter, but from then on every wait is reconsidered."""
    for seed in range(60):
        line = random_line(seed, events=[{"event": "vehicle_pause", "at": 0, "duration": 1e-7}])
        best = plan(line, "exact")
        assert simulate(line, best, policy="auto", work_limit=1).makespan == pytest.approx(best.makespan, abs=1e-6)
