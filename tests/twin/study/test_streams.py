"""Studies of lines with arrivals or due dates, and their reports."""

import json

import numpy as np
import pytest

from agvtwin.views.report import figures, write_report
from scenarios.errors import InputError
from scenarios.load import parse_scenario
from tests.twin.study_cases import QUICK, exponential, one_station, row, stream
from twin.plant.flow import backlog_of
from twin.plant.settling import doubts
from twin.simulation import simulate
from twin.study import study

LINE = stream(exponential(10), [6], due_within=12)


@pytest.fixture(scope="module")
def sized(tmp_path_factory):
    vary = {"A.arrival_interval": [4, 3], "S1.capacity": [3, 4, 5]}
    return study(LINE, vary=vary, replications=4, until="10 h", warm_up=60, store=tmp_path_factory.mktemp("s"), **QUICK)


def test_replications_hold_the_lead_time_of_m_d_1(tmp_path):
    found = study(LINE, replications=8, until=2000, warm_up=100, store=tmp_path, **QUICK).to_dict()["policies"][
        "greedy"
    ]
    low, high = found["lead_time"]["ci95"]
    assert 8 < low < 10.5 < high < 13 and found["makespan"]["mean"] is None and not found["warnings"]


def test_a_replication_is_the_run_of_its_seed(sized):
    first, run = sized.replications.iloc[0], simulate(LINE, policy="greedy", until=600, warm_up=60)
    assert {metric: first[metric] for metric in run.metrics.index} == run.metrics["mean"].to_dict()


def test_only_the_overloaded_variants_are_said_to_grow(sized):
    growing = sized.warnings.query("kind == 'growing'")["variant"].tolist()
    assert growing == ["A.arrival_interval=4", "A.arrival_interval=3"]
    queue = sized.course.query("variant == @growing[0] and metric == 'queue'")["mean"]
    assert queue.iloc[-1] == pytest.approx(600 / 4 - 600 / 6, rel=0.3)


def test_more_arrivals_stop_paying_at_the_capacity_and_more_machines_where_nobody_waits(sized):
    rate, machines = (row(sized.sizing, path=path) for path in ("A.arrival_interval", "S1.capacity"))
    assert (rate["value"], rate["unit"], machines["value"]) == (4, "min", 3)
    assert "lead time changes by -" in machines["sentence"]
    assert row(sized.curves, variant="A.arrival_interval=3")["throughput"] == pytest.approx(10, rel=0.01)
    assert row(sized.curves, variant="S1.capacity=5")["lead_time"] == pytest.approx(6, rel=0.01)


def test_a_stream_study_is_saved_and_drawn(sized, tmp_path):
    json.dumps(sized.to_dict(), allow_nan=False)
    sized.save(tmp_path)
    assert {"course.csv", "warnings.csv"} <= {path.name for path in tmp_path.iterdir()}
    charts = figures(sized)
    assert {"course", "lead-times", "sizing"} <= charts.keys() and "completion" not in charts


def test_stored_runs_serve_only_their_own_period(tmp_path):
    def result(**period):
        return study(
            stream(exponential(10), [12], count=1, due=5), replications=2, store=tmp_path, **period, **QUICK
        ).to_dict()

    first = result(until=300)
    assert result(until=300) == first
    assert first["policies"] not in (result(until=400)["policies"], result(until=300, warm_up=100)["policies"])


def test_a_batch_study_holds_each_order_against_its_date(tmp_path):
    found = study(one_station(8, 3), vary={"A.due": [20, 40]}, replications=2, store=tmp_path, **QUICK)
    assert found.orders[["due", "finish", "late", "late_share"]].to_numpy().tolist() == [
        [20, 34, 14, 1],
        [40, 34, 0, 0],
    ]
    assert row(found.summary, variant="A.due=20", metric="tardiness")["mean"] == 2 + 14
    assert row(found.summary, variant="baseline", metric="lead_time")["mean"] == 22
    assert "orders" in figures(found)


def test_a_factor_passes_over_types_without_arrivals(tmp_path):
    data = LINE.to_dict()
    data["job_types"].append({"name": "B", "route": [{"station": "S1", "time": 1}]})
    found = study(
        parse_scenario(data), vary={"*.arrival_interval": "x2"}, until=50, replications=1, store=tmp_path, **QUICK
    )
    first, second = found.variants["*.arrival_interval=x2"].job_types
    assert (first.arrival_interval.mean, second.arrival_interval) == (20, None)


@pytest.mark.parametrize(
    ("line", "options", "cause"),
    [
        (LINE, {}, "keep arriving"),
        (one_station(1), {"vary": {"A.arrival_interval": 5}}, "variant A.arrival_interval=5: .*keep arriving"),
        (one_station(1), {"vary": {"A.arrival_interval": "x2"}}, "not set"),
        (LINE, {"until": 50, "vary": {"A.arrival_interval": 0}}, "above 0"),
        (LINE, {"until": 50, "deadline": 40}, "no makespan"),
    ],
)
def test_what_cannot_be_studied_is_refused(line, options, cause):
    with pytest.raises(InputError, match=cause):
        study(line, **options, **QUICK)


@pytest.mark.parametrize("until", [1, 12, 100])
def test_a_period_in_which_little_or_nothing_happens_is_reported(until, tmp_path):
    line = stream(10, [6], due_within=1)
    found = study(line, vary={"S1.capacity": [2, 3]}, until=until, replications=2, store=tmp_path, **QUICK)
    for result in (simulate(line, policy="greedy", until=until), found):
        json.dumps(result.to_dict(), allow_nan=False)
        write_report(result, tmp_path / "report.html")
        assert "course" in figures(result)


@pytest.mark.parametrize(("load", "least", "most"), [(0.5, 0, 0), (0.8, 0, 1), (1.2, 97, 100)])
def test_of_a_hundred_queues_about_those_that_are_overloaded_are_said_to_grow(load, least, most):
    rng, kinds = np.random.default_rng(7), []
    for _ in range(100):
        releases, work = rng.exponential(1, 2200).cumsum(), rng.exponential(load, 2200)
        ends = work.cumsum() + np.maximum.accumulate(releases - work.cumsum() + work)
        kinds += [doubt.kind for doubt in doubts([backlog_of(releases, ends, 200, 2000)])]
    assert least <= kinds.count("growing") <= most and kinds.count("warm_up") <= 8
