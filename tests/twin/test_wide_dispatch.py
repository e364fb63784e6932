"""The dispatcher in the loop on lines with several vehicles, options, buffers and batteries."""

import heapq
from collections import Counter

import pytest

from dispatch.core import events as ev
from dispatch.core.decisions import Dispatcher
from dispatch.core.expectations import expected_state
from dispatch.core.revision.lookahead import Trial
from dispatch.journal.ledger import Ledger
from dispatch.journal.store import Journal
from dispatch.live import dispatch
from dispatch.policies import POLICIES
from planners.model.charging import with_enough_charge
from planners.model.rules import Line, schedule
from planners.solve import plan
from scenarios.errors import InputError
from scenarios.load import parse_scenario
from tests.lines import COMBINATIONS, crossing_line, wide_line
from tests.twin.naive_fleet import NaiveFleet
from tests.twin.study_cases import exponential, one_station, without_travel
from tests.twin.test_theory import never_idle
from tests.twin.wide_cases import shaken
from twin.plant.luck import Luck
from twin.simulation import simulate

REPLANNING = ["auto", "greedy"]
every_combination = pytest.mark.parametrize("features", COMBINATIONS, ids="+".join)


def changed(scenario, **changes):
    return parse_scenario(scenario.to_dict() | changes)


@every_combination
def test_without_noise_a_run_achieves_its_plan(features):
    for seed in range(6):
        line = wide_line(seed, features)
        best = plan(line, work_limit=2000)
        assert simulate(line, best, policy=POLICIES[seed % 4], work_limit=50).makespan <= best.makespan + 1e-9


@every_combination
def test_under_every_disturbance_the_plan_stays_valid_each_job_ends_and_the_reserve_is_kept(features, monkeypatch):
    def checked(core, now, event, apply=Dispatcher.apply):
        apply(core, now, event)
        if isinstance(event, ev.Revision):
            state = expected_state(core.scenario, core.books, now)
            try:
                schedule(core.scenario, state, with_enough_charge(core.scenario, state, core.books.plan))
            except Exception as error:
                pytest.fail(f"{event}: {error}")

    monkeypatch.setattr(Dispatcher, "apply", checked)
    for seed, policy in enumerate(POLICIES):
        line = shaken(seed, features)
        run = simulate(line, policy=policy, seed=seed, work_limit=50)
        assert run.finished and "unfinished" not in set(run.jobs["outcome"]) and "fault" not in set(run.events["event"])
        assert not line.vehicle.battery or run.battery["level"].min() >= line.vehicle.battery.reserve - 1e-9


def test_a_wide_journal_gives_the_books_again(tmp_path):
    for seed, policy in enumerate(POLICIES):
        run = simulate(shaken(seed, COMBINATIONS[-1]), policy=policy, work_limit=50, journal=tmp_path / policy)
        with Journal.read(tmp_path / policy) as journal:
            books = Ledger(journal).core.books
        assert (books.delivered, books.jobs) == (run.jobs_completed, {})


def drawn(seed, count):
    line = without_travel({"Mill": 1}, {"A": ["Mill"]}, count)
    return [Luck(seed).draw(line.routes["A"][0].time, "process", f"A-{n + 1}", "Mill", 1) for n in range(count)]


def in_order_of_loading(run, times):
    return [times[int(job.removeprefix("A-")) - 1] for job in run.events.query("event == 'load'")["job"].unique()]


@pytest.mark.parametrize("policy", REPLANNING)
@pytest.mark.parametrize(("machines", "buffer", "vehicles"), [(1, 2, 1), (3, 1, 1), (2, 3, 3)])
def test_machines_with_a_buffer_never_stand_idle(policy, machines, buffer, vehicles):
    stations = [{"name": "Mill", "capacity": machines, "buffer": buffer}]
    line = without_travel({"Mill": 1}, {"A": ["Mill"]}, 15, stations=stations, vehicle={"count": vehicles})
    for seed in range(3):
        run = simulate(line, policy=policy, seed=seed, work_limit=100)
        assert run.makespan == pytest.approx(never_idle(in_order_of_loading(run, drawn(seed, 15)), machines))


@pytest.mark.parametrize("policy", REPLANNING)
@pytest.mark.parametrize("vehicles", [1, 2])
def test_alternative_stations_work_like_the_machines_of_one(policy, vehicles):
    route = [{"options": [{"station": name, "time": exponential(10)} for name in ("Mill", "Y", "Z")]}]
    line = without_travel(dict.fromkeys(("Mill", "Y", "Z"), 1), {"A": ["Mill"]}, 1, vehicle={"count": vehicles})
    line = changed(line, job_types=[{"name": "A", "count": 15, "route": route}])
    for seed in range(4):
        run = simulate(line, policy=policy, seed=seed, work_limit=100)
        assert run.makespan == pytest.approx(never_idle(in_order_of_loading(run, drawn(seed, 15)), 3))


@pytest.mark.parametrize("policy", REPLANNING)
@pytest.mark.parametrize("vehicles", [2, 4])
def test_vehicles_work_like_servers_that_never_idle_while_a_job_waits(policy, vehicles):
    """Only loading takes time. Each task starts as soon as both a vehicle and its job are free."""
    vehicle = {"count": vehicles, "load_time": exponential(10)}
    line = one_station(0, count=12, drive=0, stations=[{"name": "Mill", "capacity": 12}], vehicle=vehicle)
    for seed in range(4):
        tasks = simulate(line, policy=policy, seed=seed, work_limit=100).tasks.sort_values("pickup")
        free, ready = [0.0] * vehicles, dict.fromkeys(tasks["job"], 0.0)
        for task in tasks.itertuples():
            assert task.pickup == pytest.approx(max(heapq.heapreplace(free, task.drop), min(ready.values())))
            ready[task.job] = task.drop if task.to == "Mill" else float("inf")


def test_greedy_does_task_for_task_what_a_naive_fleet_does():
    for seed in range(24):
        features = [("fleet",), ("options", "buffer"), ("fleet", "options", "buffer")][seed % 3]
        naive = NaiveFleet.random(seed, features)
        tasks = simulate(naive.scenario, policy="greedy", seed=seed).tasks
        assert sorted(tasks["drop"]) == pytest.approx(naive.run()), seed


def test_greedy_does_not_price_every_task_for_every_vehicle_of_a_large_fleet(monkeypatch):
    calls, quote, soonest = Counter(), Trial.quote, Trial.soonest
    monkeypatch.setattr(Trial, "quote", lambda *given: calls.update(["priced"]) or quote(*given))
    monkeypatch.setattr(Trial, "soonest", lambda *given: calls.update(["compared"]) or soonest(*given))
    scenario = crossing_line(vehicle={"count": 12, "travel_noise": {"mean": 1, "cv": 0.2}})
    assert simulate(scenario, policy="greedy", seed=1).finished
    assert 0 < calls["priced"] < 6 * calls["compared"]


@pytest.mark.parametrize("policy", ["auto", "greedy", "inmcs"])
def test_the_others_take_over_from_a_vehicle_that_stands_and_a_station_that_is_down(policy):
    pause = {"event": "vehicle_pause", "at": 0, "duration": 5000, "vehicle": 1}
    run = simulate(crossing_line(vehicle={"count": 3}, events=[pause]), policy=policy, work_limit=200)
    assert run.makespan < 100 and "AGV-1" not in set(run.tasks["vehicle"])
    route = [{"options": [{"station": "Weld", "time": 1}, {"station": "Paint", "time": 30}]}]
    outage = {"event": "station_down", "at": 0, "station": "Weld"}
    line = crossing_line(job_types=[{"name": "A", "count": 3, "route": route}], events=[outage])
    run = simulate(line, policy=policy, work_limit=200)
    assert run.finished and set(run.tasks["to"]) == {"Paint", "Out"}
    assert "Weld never returns" in simulate(line, policy="fixed", work_limit=200).diagnosis


def test_failures_go_on_while_alternatives_keep_the_line_going_and_end_when_it_is_stuck():
    route = [{"options": [{"station": "Weld", "time": 1}, {"station": "Paint", "time": 9}]}]
    line = crossing_line(
        stations=["Weld", {"name": "Paint", "failures": {"mtbf": 10, "mttr": 5}}],
        vehicle={"failures": {"mtbf": 10, "mttr": 5}},
        job_types=[{"name": "A", "count": 30, "route": route}],
        events=[{"event": "station_down", "at": 0, "station": "Weld"}],
    )
    run = simulate(line, policy="greedy")
    assert (run.events.groupby("event")["time"].max()[["station_down", "vehicle_down"]] > 0.9 * run.makespan).all()
    assert not simulate(line, policy="fixed", work_limit=20).finished


@pytest.mark.parametrize("policy", REPLANNING)
def test_a_decision_for_a_fleet_looks_at_no_more_tasks_for_a_longer_backlog(policy, monkeypatch):
    priced, price = [], Line._price_carry
    monkeypatch.setattr(Line, "_price_carry", lambda line, action: priced.append(1) or price(line, action))
    monkeypatch.setattr(Dispatcher, "wants_plan", False)
    per_job = []
    for count in (25, 100):
        vehicle = {"count": 2, "load_time": 1, "battery": {"runtime": 20, "charge_time": 5, "charger": "In"}}
        line = without_travel({"X": 1, "M": 2}, {"A": ["X", "M"]}, count, vehicle=vehicle)
        priced.clear()
        assert simulate(line, policy=policy, work_limit=1).finished
        per_job.append(len(priced) / count)
    assert per_job[1] < 1.5 * per_job[0]


@pytest.mark.parametrize("policy", POLICIES)
def test_no_vehicle_falls_under_its_reserve_when_drives_have_a_long_tail(policy):
    battery = {"runtime": 80, "charge_time": 30, "charger": "In"}
    line = crossing_line(6, vehicle={"count": 2, "travel_noise": {"mean": 1, "cv": 0.3}, "battery": battery})
    for seed in range(3):
        run = simulate(line, policy=policy, seed=seed, work_limit=50)
        assert run.finished and len(run.charges) and run.battery["level"].min() >= 0.2


def test_a_battery_that_cannot_cover_the_noise_ends_in_a_diagnosis():
    battery = {"runtime": 12, "charge_time": 5, "charger": "In", "reserve": 0}
    line = crossing_line(6, vehicle={"travel_noise": exponential(1), "battery": battery})
    assert "the battery of the AGV is flat" in simulate(line, policy="greedy").diagnosis


def test_a_live_run_refuses_several_vehicles_before_it_opens_a_journal(tmp_path):
    with pytest.raises(InputError, match="traffic control"):
        dispatch(crossing_line(vehicle={"count": 2}), None, journal=tmp_path / "run.db")
    assert not list(tmp_path.iterdir())
