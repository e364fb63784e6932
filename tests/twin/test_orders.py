"""Due dates and long queues, with the dispatcher in the loop."""

import random

import pytest

import agvtwin
from dispatch.core import events as ev
from dispatch.core.backlog import PATIENCE, RUSH_PATIENCE, WINDOW
from dispatch.core.books import Books
from dispatch.core.decisions import Dispatcher
from dispatch.journal.store import Journal
from scenarios.load import load_scenario, parse_scenario
from twin.simulation import simulate


def line(events, slow=6, **changes):
    """`Rare` is far away, and has a station of its own."""
    kinds = [("Common", "Near", 3), ("Rare", "Far", slow)]
    return parse_scenario(
        {
            "version": 1,
            "source": "In",
            "sink": "In",
            "stations": ["Near", "Far"],
            "travel": {"locations": ["In", "Near", "Far"], "matrix": [[0, 1, 9], [1, 0, 9], [9, 9, 0]]},
            "job_types": [{"name": n, "count": 0, "route": [{"station": s, "time": t}]} for n, s, t in kinds],
            "events": events,
        }
        | changes
    )


def order(name, at, kind="Common", **more):
    return {"event": "order", "at": at, "id": name, "type": kind, **more}


def deliveries(run):
    return run.tasks.groupby("job")["drop"].max().sort_values()


def test_a_rush_order_beside_sixty_jobs_is_on_time_and_costs_little():
    demo = load_scenario("example:demo").to_dict()
    demo["job_types"] = [kind | {"count": 20} for kind in demo["job_types"]]
    plain, rush = (
        simulate(parse_scenario(demo | {"events": [order("U", 60, "Frame", **due)]})) for due in ({}, {"due": 200})
    )
    assert deliveries(rush)["U-1"] <= 200 and rush.makespan <= 1.02 * plain.makespan


def test_of_two_late_orders_the_heavier_goes_first():
    for heavy in "ab":
        events = [order(name, 1, due=2, weight=5 if name == heavy else 1) for name in "ab"]
        assert deliveries(simulate(line(events))).index[0] == f"{heavy}-1"


def overtakers(policy, dated):
    """The later orders that start before an old one, on a line where each policy would rather leave that for last."""
    routes = {"Common": [("Near", 3), ("Far", 30)], "Rare": [("Near", 4)]}
    kinds = [
        {"name": name, "count": 0, "route": [{"station": station, "time": time} for station, time in route]}
        for name, route in routes.items()
    ]
    stream = [order(f"o{i}", 2 * i, **({"due": 2 * i + 5} if dated else {})) for i in range(170)]
    travel = {"locations": ["In", "Near", "Far"], "matrix": [[0, 1, 1], [1, 0, 1], [1, 1, 0]]}
    stations = ["Near", {"name": "Far", "capacity": 6}]
    scenario = line([*stream, order("old", 21, "Rare")], job_types=kinds, travel=travel, stations=stations)
    started = simulate(scenario, policy=policy, work_limit=2000).tasks["job"].unique().tolist()
    return started.index("old-1") - 11


@pytest.mark.parametrize(("policy", "dated"), [("auto", False), ("greedy", False), ("auto", True)])
def test_no_order_starves_under_overload(policy, dated):
    assert overtakers(policy, dated) <= (RUSH_PATIENCE if dated else PATIENCE)


@pytest.mark.parametrize("job_waits", [True, False])
def test_a_finished_job_that_is_left_in_its_station_closes_the_door(job_waits):
    scenario = line([])
    core = Dispatcher(scenario, Books.opening(scenario, "t"))
    core.apply(0, ev.OrderPlaced("old", "Rare", 1))
    core.apply(0, ev.JobLocated("old-1", 0, done=job_waits))
    for number in range(2 * PATIENCE):
        core.apply(1, ev.OrderPlaced(f"o{number}", "Common", 1))
        if not core.backlog.is_queued(f"o{number}"):
            core.apply(1, ev.JobLocated(f"o{number}-1", 1))
    assert core.books.delivered == (PATIENCE if job_waits else 2 * PATIENCE)
    core.apply(2, ev.JobLocated("old-1", 1))
    assert core.backlog.orders_inside == WINDOW * job_waits


def test_a_search_sees_only_the_window_but_a_rush_order_jumps_the_queue(monkeypatch, tmp_path):
    sizes, problem = [], Dispatcher.problem
    monkeypatch.setattr(
        Dispatcher, "problem", lambda *given: sizes.append(len(problem(*given)[0].jobs)) or problem(*given)
    )
    events = [*(order(f"o{i}", 1) for i in range(120)), order("rush", 50, due=70)]
    run = simulate(line(events), work_limit=500, journal=tmp_path / "run.db")
    assert deliveries(run)["rush-1"] <= 70 and len(deliveries(run)) == 121
    assert max(sizes) <= WINDOW + 3
    with Journal.read(tmp_path / "run.db") as journal:
        assert any(isinstance(entry.event, ev.PlanAdopted) and not entry.event.whole for entry in journal.entries())
    assert agvtwin.replay(tmp_path / "run.db").consistent


@pytest.mark.parametrize("cause", ["down", "long step"])
def test_orders_that_cannot_go_on_do_not_hold_up_the_others(cause):
    events = [order(f"r{i}", 0, "Rare", due=1) for i in range(3)] + [
        order(f"o{i}", 30 + 6 * i) for i in range(2 * PATIENCE)
    ]
    events += [{"event": "station_down", "at": 0, "station": "Far", "duration": 5000}] * (cause == "down")
    run = simulate(line(events, slow=6 if cause == "down" else 5000), policy="greedy")
    assert deliveries(run)[f"o{2 * PATIENCE - 1}-1"] < 1000


@pytest.mark.parametrize("seed", range(6))
def test_a_queue_survives_cancellations_outages_and_fleets(seed, tmp_path):
    luck = random.Random(seed)
    dates = (
        {"due": luck.uniform(0, 400), "weight": luck.choice([1, 3])} if luck.random() < 0.5 else {} for _ in range(55)
    )
    events = [
        order(f"o{i}", i / 2, luck.choice(["Common", "Rare"]), count=luck.randint(1, 2), **d)
        for i, d in enumerate(dates)
    ]
    events += [{"event": "cancel", "at": luck.uniform(30, 200), "order": f"o{i}"} for i in luck.sample(range(55), 6)]
    events += [{"event": "station_down", "at": 40, "station": "Far", "duration": 60}]
    battery = {"battery": {"runtime": 200, "charge_time": 20, "charger": "In"}} if seed > 2 else {}
    scenario = line(events, vehicle={"count": 1 + seed % 2, **battery})
    run = simulate(scenario, policy=["auto", "greedy", "fixed"][seed % 3], work_limit=300, journal=tmp_path / "run.db")
    assert run.diagnosis is None and agvtwin.replay(tmp_path / "run.db").consistent
