"""Lines whose jobs keep coming: against queueing theory, and with every feature."""

import json
import math

import numpy as np
import pytest

from planners.solve import plan
from scenarios.errors import InputError
from scenarios.load import load_scenario, parse_scenario
from scenarios.save import save_scenario
from tests.fault_simulation import Rig
from tests.twin.study_cases import exponential, one_station, stream, without_travel
from twin.plant.run import Run
from twin.replay import replay
from twin.simulation import simulate
from twin.validation import validate


def steady(line, jobs, interval, **options):
    return simulate(line, policy="greedy", until=jobs * interval, warm_up=50 * interval, **options)


def covers(run, metric, truth, width):
    """The truth lies in an interval that is narrow enough to mean something."""
    _, low, high = run.metrics.loc[metric]
    return low <= truth <= high and high - low < 2 * width * truth


def test_one_machine_with_fixed_times_gives_the_waits_of_m_d_1():
    run, load = steady(stream(exponential(10), [6]), 2500, 10), 0.6
    wait = load * 6 / (2 * (1 - load))
    assert covers(run, "lead_time", 6 + wait, 0.12) and covers(run, "queue", wait / 10, 0.4)
    assert covers(run, "throughput", 6, 0.06) and covers(run, "wip", load, 0.06)
    assert run.stations.loc["S1", "utilisation"] == pytest.approx(run.metrics.loc["wip", "mean"])
    assert not run.warnings


def test_three_machines_give_erlangs_waits_and_share_on_time():
    run, offered = steady(stream(exponential(10), [exponential(18)], capacity=3, due_within=40), 2500, 10), 1.8
    full = offered**3 / 6 / (1 - offered / 3)
    waits, drain = full / (1 + offered + offered**2 / 2 + full), 3 / 18 - 1 / 10
    assert covers(run, "lead_time", 18 + waits / drain, 0.12)
    late = math.exp(-40 / 18) + waits * (math.exp(-40 / 18) - math.exp(-40 * drain)) / (18 * drain - 1)
    assert covers(run, "on_time_share", 1 - late, 0.06)


@pytest.mark.parametrize(("buffer", "share"), [(0, 2 / 3), (2, 4 / 5)])
def test_an_overloaded_tandem_passes_what_blocking_allows_and_says_that_its_queue_grows(buffer, share):
    data = stream(exponential(10), [exponential(10)] * 2).to_dict()
    data["stations"][1]["buffer"] = buffer
    run = steady(parse_scenario(data), 1500, 10)
    assert covers(run, "throughput", 6 * share, 0.1) and list(run.warnings) == ["growing"]


@pytest.mark.parametrize("policy", ["greedy", "auto", "fixed"])
def test_each_job_leaves_when_lindleys_recursion_says(policy):
    jobs = simulate(stream(exponential(10), [8]), policy=policy, until=600, work_limit=50).jobs
    free, ends = 0.0, []
    for release in jobs["release"]:
        ends.append(free := max(free, release) + 8)
    assert jobs["end"].dropna().tolist() == pytest.approx([end for end in ends if end <= 600])


def test_the_metrics_are_those_worked_out_by_hand():
    """Jobs come at 10, 20, ... and leave at 25, 40, 55, ...; each is due 22 after it came."""
    run = simulate(stream(10, [15], due_within=22, weight=2), policy="greedy", until="1 h", warm_up="1800 s")
    expected = {"throughput": 4, "flow_time": 15, "wip": 1, "lead_time": 22.5, "queue": 35 / 30}
    expected |= {"tardiness": 2 * 3, "on_time_share": 1 / 2}
    assert run.metrics["mean"].to_dict() == pytest.approx(expected)
    assert run.orders.loc["A.3", ["due", "finish", "late", "tardiness"]].tolist() == [52, 55, 3, 6]
    document = json.loads(json.dumps(run.to_dict(), allow_nan=False))
    assert (document["makespan"], document["lead_time"], document["until"]) == (None, 22.5, 60)
    assert run.stations.loc["S1", "working"] == 30


def test_a_job_that_never_arrives_counts_as_late():
    outage = {"event": "station_down", "at": 0, "station": "S1"}
    line = parse_scenario(stream(10, [1], due_within=5).to_dict() | {"events": [outage]})
    run = simulate(line, policy="greedy", until=30)
    assert run.metrics["mean"][["tardiness", "on_time_share"]].tolist() == [15 + 5, 0]


def test_without_arrivals_orders_are_held_against_their_dates_as_the_planner_does():
    data = one_station(8, 3).to_dict()
    data["job_types"][0] |= {"due": 20, "weight": 3, "due_within": 5}
    best = plan(parse_scenario(data), "greedy")
    assert simulate(parse_scenario(data), best).to_dict()["tardiness"] == pytest.approx(best.tardiness) == 3 * (2 + 14)
    order = {"event": "order", "type": "A"}
    data["events"] = [order | {"at": 100, "id": "x"}, order | {"at": 200, "id": "y", "due": 300, "weight": 7}]
    orders = simulate(parse_scenario(data), policy="greedy").orders
    assert orders[["due", "weight"]].to_numpy().tolist() == [[20, 3], [105, 3], [300, 7]]
    assert (orders["late"] > 0).tolist() == [True, True, False]


def test_arrivals_are_the_same_under_any_policy_and_stretch_with_their_interval():
    def releases(interval, work, policy, seed=0):
        run = simulate(stream(exponential(interval), [work]), policy=policy, until=30 * interval, seed=seed)
        return run.jobs["release"].to_numpy()

    first = releases(10, 3, "greedy")
    assert first == pytest.approx(releases(20, 9, "fixed") / 2)
    assert not np.isin(first, releases(10, 3, "greedy", seed=1)).any()


def test_arrivals_follow_the_release_and_pass_over_names_that_are_taken():
    data = stream(10, [1], count=1, release=5).to_dict()
    data["events"] = [{"event": "order", "at": 1, "id": "A.1", "type": "A"}]
    run = simulate(parse_scenario(data), policy="greedy", until=30)
    assert run.orders["release"].to_dict() == {"A.1": 1, "A": 5, "A.2": 15, "A.3": 25}


def test_a_backlog_at_the_start_needs_a_warm_up():
    line = stream(10, [5], count=20)
    assert list(simulate(line, policy="greedy", until=1000).warnings) == ["warm_up"]
    assert not simulate(line, policy="greedy", until=1000, warm_up=250).warnings


def test_a_line_without_arrivals_can_be_stopped_too():
    early, late = (simulate(one_station(8, 3), policy="greedy", until=until) for until in (25, 100))
    assert (early.finished, early.jobs_completed, early.to_dict()["makespan"]) == (True, 2, None)
    assert (late.to_dict()["makespan"], late.duration) == (34, 100)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, "keep arriving.*--until"),
        ({"until": 0}, "later than 0"),
        ({"until": "1 h", "warm_up": 60}, "later than the warm-up"),
        ({"until": "soon"}, "until: 'soon' is not a time"),
        ({"until": math.inf}, "must be a time"),
        ({"until": 9, "warm_up": -1}, "warm-up must be a time"),
        ({"until": 1e9}, "the limit is"),
    ],
)
def test_an_unusable_period_is_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        simulate(stream(10, [1]), **options)


def test_a_period_is_never_ignored():
    line = one_station(1)
    with pytest.raises(InputError, match="give --until too"):
        simulate(line, warm_up=5)
    with pytest.raises(InputError, match="a plan alone"):
        simulate(line, plan(line, "greedy"), until=5)


@pytest.mark.parametrize("interval", [0, exponential(0), {"distribution": "empirical", "values": [0, 0]}])
def test_arrivals_that_take_no_time_are_refused(interval):
    with pytest.raises(InputError, match=r"arrival_interval.*above 0"):
        stream(interval, [1])


@pytest.mark.parametrize("policy", ["greedy", "auto"])
def test_a_wide_line_with_arrivals_loses_no_job_and_its_journal_replays(policy, tmp_path):
    data = load_scenario("example:sizing").to_dict()
    data["vehicle"]["count"] = 2
    for kind in data["job_types"]:
        kind |= {"count": 1, "arrival_interval": exponential(60), "due_within": 90}
    line = parse_scenario(data)
    assert len(line.features) == 4
    run = simulate(line, policy=policy, until=600, work_limit=200, journal=tmp_path / "run")
    assert run.finished and run.jobs.query("release < 400")["outcome"].eq("delivered").all()
    again = replay(tmp_path / "run", policy="greedy")
    assert again.consistent and again.recorded.finished and again.model.finished
    assert again.recorded.jobs["lead_time"].dropna().to_dict() == pytest.approx(
        run.jobs["lead_time"].dropna().to_dict()
    )
    assert again.alternative.jobs["release"].to_dict() == pytest.approx(run.jobs["release"].to_dict())


def test_the_emulator_orders_its_arrivals_and_the_dispatcher_stays():
    data = without_travel({"Mill": 2}, {"A": ["Mill"]}, 0).to_dict()
    data["job_types"][0]["arrival_interval"] = exponential(15)
    line = parse_scenario(data)
    rig = Rig(line, 0, policy="greedy")
    assert not rig.finish(300)
    ordered, simulated = Run(line, rig.plant.log).jobs, simulate(line, policy="greedy", until=1000).jobs
    assert ordered["release"].tolist() == pytest.approx(simulated["release"][: len(ordered)].tolist())
    assert rig.session.core.books.delivered >= len(ordered) - 4 > 5 and not rig.plant.refusals


@pytest.mark.parametrize(
    ("work", "expect", "status", "words"),
    [
        (5, {"until": "5 h", "warm_up": 60, "throughput_min": 5.7, "lead_time_max": 5}, "passed", "lead time 5 min"),
        (5, {"until": 300, "lead_time_max": 4}, "failed", "lead time is 5 min"),
        (5, {"until": 300, "throughput_min": 7}, "failed", "jobs an hour"),
        (5, {"until": 300, "tardiness_max": 0}, "failed", "tardiness is 29 min"),
        (20, {"until": 900}, "failed", "grows without end"),
        (5, {}, "error", "needs `until`"),
        (5, {"until": 9, "makespan_max": 5}, "error", "no makespan"),
    ],
)
def test_validate_runs_a_stream_for_the_time_that_it_expects(work, expect, status, words, tmp_path):
    data = stream(10, [work], due_within=4).to_dict() | {"expect": {"policy": "greedy", **expect}}
    (tmp_path / "line.json").write_text(json.dumps(data))
    (verdict,) = validate(tmp_path)
    assert verdict.status == status and words in verdict.message


@pytest.mark.parametrize("name", ["line.xlsx", "tables"])
def test_tables_keep_what_a_stream_expects(name, tmp_path):
    expect = {"until": "5 h", "warm_up": 60, "throughput_min": 5.5, "lead_time_max": 9, "tardiness_max": 0}
    line = parse_scenario(stream(exponential(10), [1]).to_dict() | {"expect": expect})
    save_scenario(line, tmp_path / name)
    assert load_scenario(tmp_path / name).expect == line.expect


def test_a_replay_knows_the_due_date_of_each_order(tmp_path):
    order = {"event": "order", "at": 50, "id": "rush", "type": "A", "due": 55, "weight": 4}
    run = simulate(one_station(8, events=[order]), policy="greedy", journal=tmp_path / "run")
    assert (
        replay(tmp_path / "run").recorded.orders.loc["rush", "tardiness"]
        == run.to_dict()["tardiness"]
        == 4 * (2 + 1 + 8 + 1 - 5)
    )
