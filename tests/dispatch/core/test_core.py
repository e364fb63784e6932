"""The decision core on its own."""

import math
from statistics import fmean

import pytest

from dispatch.core import events as ev
from dispatch.core.books import Books
from dispatch.core.decisions import Dispatcher
from dispatch.core.expectations import expected_state, time_left
from dispatch.core.revision.reviser import Reviser
from dispatch.policies import Policy
from planners.model.actions import Carry, carrying
from planners.model.rules import schedule
from scenarios.model.durations import Exponential, Uniform
from tests.lines import crossing_line

ONE_BY_ONE = carrying(["A-1"] * 3 + ["A-2"] * 3 + ["B-1"] * 3 + ["B-2"] * 3)
OVERLAPPED = carrying(["A-1", "A-1", "A-2", "A-1", "A-2", "A-2", "B-1", "B-1", "B-2", "B-1", "B-2", "B-2"])


def core_with(sequence, **changes):
    scenario = crossing_line(**changes)
    core = Dispatcher(scenario, Books.opening(scenario, "t"))
    core.plan_request(0)
    core.apply(0, core.better_plan(0, sequence))
    return core


def run_leg(core, start, end):
    leg = core.next_leg(start)
    core.apply(start, leg)
    core.apply(end, ev.LegDone(leg.id))
    return leg.action, leg.job, leg.target


def first_drop(core):
    assert [run_leg(core, 0, 0), run_leg(core, 0, 2)] == [("drive", "A-1", "In"), ("carry", "A-1", "Weld")]


def test_the_vehicle_drives_ahead_but_picks_only_a_job_that_is_reported_done():
    core = core_with(OVERLAPPED)
    first_drop(core)
    assert core.next_leg(1000) is None and core.pickable_at(core.books.jobs["A-1"]) == math.inf
    core.apply(9, ev.StationDone("Paint", "A-1"))
    assert core.next_leg(9) is None
    core.apply(9, ev.StationDone("Weld", "A-1"))
    assert [run_leg(core, 9, 11), run_leg(core, 11, 15), run_leg(core, 15, 17), run_leg(core, 17, 19)] == [
        ("carry", "A-1", "Paint"),
        ("drive", "A-2", "In"),
        ("carry", "A-2", "Weld"),
        ("drive", "A-1", "Paint"),
    ]
    assert core.next_leg(19) is None


def test_a_timer_stands_still_while_its_station_is_down():
    core = core_with(ONE_BY_ONE, mqtt={"station_signals": "timer"})
    first_drop(core)
    assert Reviser(core).wake_at(2) == 9
    core.apply(4, ev.StationDown("Weld"))
    assert core.next_leg(20) is None
    core.apply(24, ev.StationUp("Weld"))
    assert core.next_leg(28.9) is None and core.next_leg(29).action == "carry"


def test_only_a_better_and_valid_plan_is_adopted():
    core = core_with(ONE_BY_ONE)
    assert core.better_plan(0, [Carry("A-1"), Carry("B-1"), *ONE_BY_ONE[1:6], *ONE_BY_ONE[7:]]) is None
    core.apply(0, core.better_plan(0, OVERLAPPED))
    assert core.better_plan(0, ONE_BY_ONE) is None


def test_a_plan_found_for_an_earlier_state_is_repaired():
    core = core_with(ONE_BY_ONE)
    first_drop(core)
    core.apply(2, ev.OrderCancelled("B"))
    core.apply(2, ev.OrderPlaced("new", "B", 1))
    assert core.better_plan(2, OVERLAPPED).actions == carrying(["A-1", "A-2", "A-1", "A-2", "A-2", *["new-1"] * 3])


def test_only_a_surprise_asks_for_a_new_plan():
    core = core_with(OVERLAPPED)
    first_drop(core)
    assert not core.wants_plan
    core.apply(8, ev.StationDone("Weld", "A-1"))
    assert core.wants_plan


def test_a_repeated_report_changes_nothing():
    core = core_with(OVERLAPPED)
    first_drop(core)
    before = repr(core.books)
    for event in (ev.LegDone("t-2"), ev.LegProgress("t-2", "loaded"), ev.StationUp("Weld"), ev.JobScrapped("gone")):
        core.apply(3, event)
    assert repr(core.books) == before


def test_a_background_search_keeps_the_tasks_that_start_meanwhile():
    core = core_with(ONE_BY_ONE)
    state, incumbent = core.plan_request(0)
    found = Policy("greedy").search(core.scenario, state, incumbent, work_limit=1000, frozen_until=17)
    assert found[:3] == ONE_BY_ONE[:3] and carrying(action.job for action in found) != ONE_BY_ONE
    assert len(schedule(core.scenario, state, found)) == 12


def test_the_expected_state_adds_an_announced_outage_to_the_rest_of_the_work():
    core = core_with(ONE_BY_ONE)
    first_drop(core)
    core.apply(4, ev.StationDown("Weld", duration=10))
    state = expected_state(core.scenario, core.books, 6)
    assert (state.down, state.jobs[0].ready) == ({"Weld": 14}, 19)


def test_a_job_that_waits_aboard_for_a_repair_is_unloaded_only_after_it():
    core = core_with(ONE_BY_ONE, vehicle={"load_time": 1, "unload_time": 10})
    run_leg(core, 0, 0)
    core.apply(0, core.next_leg(0))
    core.apply(1, ev.LegProgress("t-2", "loaded"))
    core.apply(2, ev.StationDown("Weld", duration=40))
    state, first_edition = (expected_state(core.scenario, core.books, 20, estimates=edition) for edition in (2, 1))
    assert (state.now, state.jobs[0].ready, first_edition.now) == (52, 59, 42)


def test_with_timers_a_queued_job_is_ready_after_the_one_before_it_and_any_outage():
    stations = [{"name": "Weld", "buffer": 1}, "Paint"]
    order = carrying(["A-1", "A-2", "A-1", "A-1", "A-2", "A-2", *["B-1"] * 3, *["B-2"] * 3])
    core = core_with(order, stations=stations, mqtt={"station_signals": "timer"})
    first_drop(core)
    run_leg(core, 2, 4), run_leg(core, 4, 6)
    assert [core.pickable_at(job) for job in core.books.in_stations()] == [9, 16]
    core.apply(7, ev.StationDown("Weld"))
    core.apply(27, ev.StationUp("Weld"))
    assert [core.pickable_at(job) for job in core.books.in_stations()] == [29, 36]


def test_the_expected_rest_of_a_running_job_matches_theory():
    assert time_left(Uniform(distribution="uniform", low=0, high=10), 6) == pytest.approx(2, abs=0.1)
    memoryless = [time_left(Exponential(distribution="exponential", mean=5), elapsed) for elapsed in range(6)]
    assert fmean(memoryless) == pytest.approx(5, rel=0.05)
