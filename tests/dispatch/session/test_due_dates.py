"""Live orders with due dates, and their expected finishes."""

import json
import threading
from datetime import UTC, datetime

import pytest

from dispatch import policies
from dispatch.mqtt.sender import parse_due, parse_request
from dispatch.protocols.messages import PlaceOrder
from dispatch.session.board import board, current_plan
from scenarios.errors import InputError
from tests.dispatch.session.test_requests import ask
from tests.fault_simulation import Rig
from tests.lines import crossing_line


@pytest.fixture
def rig():
    rig = Rig(crossing_line(), service=True, policy="auto")
    with rig.journal:
        rig.run_until(lambda: rig.books.tasks_done)
        yield rig


def place(rig, name, **fields):
    return ask(rig, PlaceOrder, command="order", id=name, type="A", **fields)


def status(rig):
    return board(rig.session, current_plan(rig.session), 0).status


def test_the_reply_and_the_status_say_when_an_order_is_done_and_whether_that_is_late(rig):
    bulk, rush = place(rig, "bulk", count=8), place(rig, "rush", due=1, weight=2)
    assert bulk["due"] is bulk["late_by"] is None
    assert rush["expected_finish"] < bulk["expected_finish"] / 2
    assert rush["late_by"] == pytest.approx(rush["expected_finish"] - 1) and "late" in rush["message"]
    rig.kill_dispatcher()
    rig.start_dispatcher()
    first = status(rig).orders[0]
    assert (first.order, first.due, first.weight, status(rig).orders_late) == ("rush", 1, 2, 1)
    assert rig.run_until(lambda: "rush-1" not in rig.books.jobs)
    assert (status(rig).jobs_late, status(rig).tardiness) == (1, pytest.approx(2 * (rig.books.makespan - 1)))


def test_a_date_becomes_a_line_time(rig):
    channel = rig.session.channel
    reply = place(rig, "dated", due=datetime.fromtimestamp(channel.wall_at(500), UTC))
    assert reply["due"] == pytest.approx(500, abs=0.1) and reply["late_by"] == 0
    finish = datetime.fromisoformat(reply["expected_finish_at"]).timestamp()
    assert finish == pytest.approx(channel.wall_at(reply["expected_finish"]), abs=0.01)


def test_a_queued_order_gets_an_estimate_from_the_pace_of_the_window(rig):
    replies = [place(rig, f"o{number}") for number in range(50)]
    orders = current_plan(rig.session).orders
    assert "about" in replies[-1]["message"] and (orders[-1].order, orders[-1].queued) == ("o49", True)
    assert sum(order.jobs_left for order in orders) == len(rig.books.jobs)
    assert rig.run_until(lambda: not rig.books.jobs, 6000)
    assert replies[-1]["expected_finish"] == pytest.approx(rig.books.makespan, rel=0.15)


def test_the_line_goes_on_while_the_kernels_for_due_dates_compile(rig, monkeypatch):
    compiled, plan = threading.Event(), policies.plan

    def slow_plan(scenario, planner, *, state, **limits):
        if policies.has_due_dates(scenario, state):
            assert threading.current_thread() is not threading.main_thread()
            return compiled.wait()
        return plan(scenario, planner, state=state, **limits)

    bulk = place(rig, "bulk", count=8)
    monkeypatch.setattr(policies, "plan", slow_plan)
    monkeypatch.setattr(policies, "_compilers", {})
    request = PlaceOrder(command="order", id="rush", type="A", due=1).to(rig.topics["order"])
    try:
        rig.session.receive(rig.wall, request)
        (reply,) = (json.loads(m.payload) for m in rig.session.step(rig.wall) if m.topic == rig.topics["reply"])
        assert rig.policy.is_compiling and reply["expected_finish"] < bulk["expected_finish"] / 2
    finally:
        compiled.set()


@pytest.mark.parametrize(
    "fields", [{"due": -1}, {"due": "soon"}, {"due": "2030-05-17T14:00"}, {"due": True}, {"weight": 0}]
)
def test_a_bad_due_date_or_weight_is_refused_by_name(fields):
    with pytest.raises(InputError, match=next(iter(fields))):
        parse_request({"command": "order", "id": "x", "type": "A", **fields})


def test_send_takes_a_line_time_or_a_local_date():
    assert parse_due("240") == 240
    assert parse_due("2030-05-17 14:00").timestamp() == datetime(2030, 5, 17, 14).timestamp()
    assert parse_due("2030-05-17").timestamp() == datetime(2030, 5, 17, 23, 59, 59).timestamp()
    assert parse_due("2030-05-17T14:00Z") == datetime(2030, 5, 17, 14, tzinfo=UTC)
    for text in ("14:00", "nan", "inf"):
        with pytest.raises(InputError, match="--due"):
            parse_due(text)
