"""When the twin's dispatcher searches again, and the yardsticks that it is measured with."""

import _thread
import threading

import pytest

from benchmarks.replanning_runs import disturbed, hindsight, hindsight_bound
from dispatch.policies import Policy
from scenarios.generator import generate_scenario
from tests.twin.study_cases import one_station
from twin.simulation import CHANGE_FACTOR, simulate

LINE = generate_scenario(stations=6, types=3, jobs=12, travel=2).model_dump_json()


@pytest.fixture
def efforts(monkeypatch):
    """The work limit of each search from an incumbent."""
    limits, search = [], Policy.search

    def noted(policy, scenario, state, incumbent, *, work_limit):
        if incumbent is not None:
            limits.append(work_limit)
        return search(policy, scenario, state, incumbent, work_limit=work_limit)

    monkeypatch.setattr(Policy, "search", noted)
    return limits


@pytest.mark.parametrize(("cv", "searches"), [(0, False), (0.001, False), (0.5, True)])
def test_small_drifts_have_to_add_up_before_a_search(cv, searches, efforts):
    simulate(one_station({"mean": 10, "cv": cv}, count=10), policy="auto", work_limit=7)
    assert set(efforts) == ({7} if searches else set())


def test_an_order_gets_a_larger_search_at_once(efforts):
    line = one_station(10, count=3, events=[{"event": "order", "at": 5, "id": "Rush", "type": "A"}])
    simulate(line, policy="auto", work_limit=7)
    assert efforts == [7, 7 * CHANGE_FACTOR]


def test_ctrl_c_during_a_search_ends_the_run():
    line, finished = generate_scenario(stations=8, types=20, jobs=20), threading.Event()
    Policy("auto").warm_up()

    def interrupt():
        while not finished.wait(0.05):
            if any(thread.name.startswith("agvtwin-search") for thread in threading.enumerate()):
                finished.wait(0.1)
                return _thread.interrupt_main()

    threading.Thread(target=interrupt).start()
    try:
        with pytest.raises(KeyboardInterrupt):
            simulate(line, policy="fixed", work_limit=10**9)
    finally:
        finished.set()


def test_auto_beats_fixed_when_orders_arrive_and_stations_stop():
    lines = [disturbed(LINE, "b", seed) for seed in range(4)]
    auto, fixed = (sum(simulate(line, policy=p, work_limit=2000).makespan for line in lines) for p in ("auto", "fixed"))
    assert auto < fixed


def test_hindsight_lies_between_its_bound_and_the_run():
    run = simulate(disturbed(LINE, "a", 0), policy="greedy")
    assert hindsight_bound(run) <= hindsight(run) < run.makespan


def test_hindsight_gains_nothing_where_there_is_no_choice():
    run = simulate(one_station({"mean": 10, "cv": 0.25}, count=4), policy="greedy")
    assert hindsight(run) == pytest.approx(run.makespan)
