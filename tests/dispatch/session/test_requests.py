"""Orders and operator commands."""

import json
import random

import pytest

from dispatch.core.expectations import expected_state
from dispatch.protocols.messages import CancelOrder, Control, Locate, Message, PlaceOrder, ScrapJob, SetStation
from dispatch.session.board import board, current_plan
from planners.model.rules import schedule
from tests.fault_simulation import Rig
from tests.lines import crossing_line, random_line


@pytest.fixture
def rig():
    rig = Rig(crossing_line(), service=True)
    with rig.journal:
        yield rig


def ask(rig, kind, **fields):
    rig.request(kind, **fields)
    rig.run_for(0.01)
    return next(json.loads(m.payload) for m in reversed(rig.sent) if m.topic == rig.topics["reply"])


def here(rig, job, location, **fields):
    return ask(rig, Locate, command="here", job=job, location=location, **fields)


def run_dry(rig):
    assert rig.run_until(lambda: not rig.books.jobs)


def test_an_order_takes_effect_once_per_id_even_after_delivery_and_a_restart(rig):
    first = ask(rig, PlaceOrder, command="order", id="rush", type="A", count=2)
    run_dry(rig)
    rig.kill_dispatcher()
    rig.start_dispatcher()
    assert ask(rig, PlaceOrder, command="order", id="rush", type="A", count=2) == first
    assert "already used" in ask(rig, PlaceOrder, command="order", id="rush", type="B")["message"]
    assert not rig.books.jobs and rig.plant.delivered["rush-2"] == 1 and rig.books.delivered == 6


def test_a_cancellation_withdraws_only_jobs_that_have_not_left_the_source(rig):
    rig.run_until(lambda: rig.plant.cargo)
    started = rig.plant.cargo
    assert "1 waiting job" in ask(rig, CancelOrder, command="cancel", order=started.type)["message"]
    assert "unknown order" in ask(rig, CancelOrder, command="cancel", order="nothing")["message"]
    run_dry(rig)
    assert (rig.books.delivered, rig.plant.delivered[started.name]) == (3, 1)


def test_a_station_that_an_operator_took_down_stays_down_whatever_it_reports(rig):
    assert ask(rig, SetStation, command="down", station="Weld")["accepted"]
    rig.run_for(60)
    assert not [record for record in rig.plant.log if record.event == "unload" and record.location == "Weld"]
    assert "Weld, which is down" in rig.alarm("station_down").message
    assert current_plan(rig.session).expected_finish is None
    ask(rig, SetStation, command="up", station="Weld")
    assert current_plan(rig.session).expected_finish > rig.session.channel.now
    run_dry(rig)


def test_a_late_copy_of_a_command_does_not_act_again(rig):
    ask(rig, Control, command="pause", id="p")
    ask(rig, Control, command="resume")
    ask(rig, Control, command="pause", id="p")
    assert not rig.books.paused


def test_a_misspelt_key_is_refused_and_not_taken_for_its_default(rig):
    rig.deliver(Message(rig.topics["order"], b'{"id": "x", "command": "order", "type": "A", "cuont": 5}'))
    rig.run_for(0.01)
    reply = json.loads(next(m.payload for m in rig.sent if m.topic == rig.topics["reply"]))
    assert not reply["accepted"] and "cuont" in reply["message"] and len(rig.books.jobs) == 4


def test_the_order_topic_takes_no_operator_command(rig):
    rig.deliver(Control(command="pause", id="x").to(rig.topics["order"]))
    assert not rig.books.paused


def test_an_impossible_location_is_refused_with_the_reason(rig):
    rig.run_until(lambda: rig.plant.cargo)
    carried = rig.plant.cargo
    assert "is carrying" in here(rig, carried.name, "In")["message"]
    assert "is taken by" in here(rig, "B-2", rig.plant.destination(carried))["message"]
    assert "not on the route" in here(rig, "B-2", "Moon")["message"]
    assert "not an open job" in here(rig, "C-9", "In")["message"]
    assert "another task" in here(rig, "B-2", None)["message"]


def test_a_revisited_station_needs_its_step():
    route = [{"station": station, "time": 1} for station in ("Weld", "Paint", "Weld", "Paint")]
    rig = Rig(crossing_line(job_types=[{"name": "A", "route": route}]))
    ask(rig, Control, command="pause")
    assert "step 2 or 4" in here(rig, "A-1", "Paint")["message"]
    assert here(rig, "A-1", "Paint", step=4)["accepted"] and rig.books.jobs["A-1"].step == 3


def test_jobs_put_into_a_deadlock_by_hand_raise_an_alarm_until_one_is_taken_out(rig):
    ask(rig, Control, command="pause")
    rig.loses = lambda message: message.topic == rig.topics["station"]
    here(rig, "A-1", "Weld")
    here(rig, "B-1", "Paint")
    assert rig.alarm("deadlock").jobs == ("A-1", "B-1")
    ask(rig, ScrapJob, command="scrap", job="B-1")
    assert not rig.alarm("deadlock") and rig.books.plan


def test_a_service_keeps_nothing_of_finished_orders_in_memory(rig):
    sizes = []
    for number in range(30):
        ask(rig, PlaceOrder, command="order", id=f"order{number:02}", type="A", count=2)
        run_dry(rig)
        sizes.append(len(repr(rig.books)))
    assert max(sizes) < min(sizes) + 50
    assert rig.journal.length > 1000 and rig.journal.length - rig.journal.snapshot()[0] <= 510


def test_the_longest_order_id_gives_jobs_that_can_be_shown_and_named(rig):
    name = "x" * 200
    assert ask(rig, PlaceOrder, command="order", id=name, type="A")["accepted"]
    assert rig.run_until(lambda: rig.books.jobs[f"{name}-1"].step == 0)
    assert f"{name}-1" in board(rig.session, current_plan(rig.session), 0.0).status.model_dump_json()
    assert ask(rig, ScrapJob, command="scrap", job=f"{name}-1")["accepted"]


def test_a_job_that_turns_up_after_it_was_scrapped_in_transit_is_planned_again():
    rig = Rig(crossing_line(vehicle={"load_time": 1}))
    rig.run_until(lambda: rig.vehicle.transport and rig.vehicle.stage)
    job = rig.vehicle.transport.job
    rig.env.process(rig.agv._manual(4))
    ask(rig, ScrapJob, command="scrap", job=job)
    assert here(rig, job, "In")["accepted"]
    assert rig.finish() and rig.plant.delivered[job] == 1


def random_request(rig, rng):
    job = rng.choice([*rig.books.jobs, "A-1"])
    location = rng.choice([*rig.scenario.locations, None])
    return rng.choice(
        [
            (Locate, {"command": "here", "job": job, "location": location, "done": rng.random() < 0.5}),
            (Locate, {"command": "here", "job": job, "location": location, "step": rng.randrange(4)}),
            (Control, {"command": rng.choice(["retry", "retry", "resume", "pause"])}),
            (SetStation, {"command": rng.choice(["up", "up", "down"]), "station": "S1"}),
            (ScrapJob, {"command": "scrap", "job": job}),
            (PlaceOrder, {"command": "order", "type": "A"}),
            (CancelOrder, {"command": "cancel", "order": "A"}),
        ]
    )


@pytest.mark.parametrize("first", [0, 20])
def test_no_command_of_a_confused_operator_breaks_the_books_or_the_plan(first):
    for seed in range(first, first + 20):
        rng, faults = random.Random(seed), dict.fromkeys(["reboot", "fail-drop", "pause", "silence"], 0.2)
        scenario = random_line(seed, mqtt={"station_signals": "timer", "silence_alarm_after": 2})
        rig = Rig(scenario, seed, faults, service=True)
        for _ in range(60):
            rig.run_for(rng.uniform(0, 2))
            kind, fields = random_request(rig, rng)
            rig.request(kind, **fields)
            books = rig.books
            board(rig.session, current_plan(rig.session), 0.0)
            inside = [name for names in books.places.values() for name in names]
            aboard = rig.vehicle.load
            assert sorted(inside) == sorted(j.name for j in books.jobs.values() if j.step >= 0 and j.name != aboard)
            assert all(len(books.places[name]) <= size for name, size in scenario.capacities.items())
            if books.plan is not None:
                schedule(scenario, expected_state(scenario, books, rig.session.channel.now), books.plan)
