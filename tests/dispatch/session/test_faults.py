"""The session against the emulated line, fault by fault. The first group follows reports about other masters."""

import json

import pytest

from dispatch.core.events import LegFailed
from dispatch.protocols.messages import Control, Locate, Message, ScrapJob, StationSignal
from dispatch.session.board import board, current_plan
from tests.dispatch.session.conftest import HANDLING
from tests.fault_simulation import Rig, run_with_faults
from tests.lines import crossing_line, random_line
from twin.emulator.vehicle import OrderStep


def happen(rig, mishap, seconds=1):
    def process():
        yield from mishap(seconds * rig.line.scale)
        rig.agv.changed()

    rig.env.process(process())


def assert_finishes_cleanly(rig):
    assert rig.finish()
    assert sorted(rig.plant.delivered.elements()) == ["A-1", "A-2", "B-1", "B-2"]
    assert not rig.bad_commands


def orders(rig):
    return [json.loads(message.payload) for message in rig.sent if message.topic.endswith("agv1/order")]


def last_reply(rig):
    rig.run_for(0.01)
    return next(json.loads(m.payload) for m in reversed(rig.sent) if m.topic == rig.topics["reply"])


def test_a_reboot_with_the_job_aboard_is_resumed_without_an_operator(rig):
    rig.run_until(lambda: rig.vehicle.transport and rig.vehicle.transport.aboard)
    happen(rig, rig.agv._reboot)
    assert_finishes_cleanly(rig)
    assert not rig.plant.refusals


def test_a_reboot_that_hides_what_became_of_a_job_is_handed_to_the_operator(rig):
    rig.run_until(lambda: rig.vehicle.transport and rig.vehicle.stage)
    job = rig.vehicle.transport.job
    happen(rig, rig.agv._reboot)
    assert rig.run_until(lambda: rig.alarm("job_unknown")) and rig.alarm("job_unknown").jobs == (job,)
    legs = rig.books.legs_issued
    rig.request(Control, command="retry")
    assert "first say where" in last_reply(rig)["message"]
    rig.run_for(60)
    assert rig.books.legs_issued == legs
    rig.tell_the_truth_about(job)
    assert_finishes_cleanly(rig)


def test_a_vehicle_that_hangs_and_ignores_the_cancel_is_never_waited_for_in_silence(rig):
    rig.run_until(lambda: rig.vehicle.transport and rig.vehicle.transport.aboard)
    job, cancel = rig.vehicle.transport.job, rig.agv.cancel
    cancel()
    rig.agv.steps, rig.agv.cancel = [OrderStep("pick", "In", job, f"{rig.agv.order}-pick", "RUNNING")], lambda: None
    assert rig.run_until(lambda: rig.alarm("task_overdue"), 30) and rig.alarm("task_overdue").jobs == (job,)
    rig.tell_the_truth_about(job)
    assert rig.run_until(lambda: rig.alarm("vehicle_busy"), 30)
    assert any(b"cancel" in message.payload for message in rig.sent)
    rig.agv.cancel = cancel
    assert_finishes_cleanly(rig)


def test_a_vehicle_that_falls_silent_while_idle_raises_an_alarm(rig):
    rig.request(Control, command="pause")
    rig.run_for(5)
    happen(rig, rig.agv._silence, seconds=30)
    assert rig.run_until(lambda: rig.alarm("vehicle_silent"), 10)
    rig.request(Control, command="resume")
    rig.run_for(5)
    assert rig.books.legs_issued == 0
    assert_finishes_cleanly(rig)


def test_fresh_state_proves_life_whatever_the_connection_topic_says(vda):
    vda.loses = lambda message: b'"ONLINE"' in message.payload
    vda.retained["connection"] = vda.line.last_will()
    vda.run_for(5)
    vda.set_broker(False)
    vda.run_for(5)
    vda.set_broker(True)
    assert_finishes_cleanly(vda)
    assert [alarm.kind for alarm in vda.alarms_seen] == ["link_down"]


def test_an_order_that_the_vehicle_missed_is_sent_again_with_the_same_ids(vda):
    missed = set()

    def first_copy(message):
        order = json.loads(message.payload).get("orderId") if message.topic.endswith("agv1/order") else None
        return order is not None and order not in missed and not missed.add(order)

    vda.loses = first_copy
    assert_finishes_cleanly(vda)
    sent = [(order["orderId"], order["orderUpdateId"], order["nodes"]) for order in orders(vda)]
    assert sent[0::2] == sent[1::2]


@pytest.mark.parametrize("action", ["pick", "drop"])
def test_a_failed_action_is_never_counted_although_the_order_ends(rig, action):
    rig.line._faults._chances[f"fail-{action}"] = 1
    assert rig.run_until(lambda: rig.alarm("task_failed"))
    assert f"the {action} failed (emulated fault)" in rig.alarm("task_failed").message
    rig.run_for(30)
    assert rig.books.tasks_done == 0 and not any(rig.books.places.values())
    rig.line._faults._chances.clear()
    rig.request(Control, command="retry")
    assert_finishes_cleanly(rig)


@pytest.mark.parametrize("protocol", ["vda5050", "json"])
def test_a_drop_that_is_called_done_with_the_load_aboard_is_never_counted(protocol):
    rig = Rig(crossing_line(vehicle=HANDLING, mqtt={"protocol": protocol}), faults={"false-drop": 1})
    assert rig.run_until(lambda: rig.session.alarms)
    assert "still shows a load" in rig.alarm("task_failed").message
    assert rig.vehicle.load == rig.plant.cargo.name


def test_an_order_cleared_by_manual_mode_unseen_is_noticed(rig):
    rig.run_until(lambda: rig.vehicle.transport and rig.vehicle.transport.aboard)
    happen(rig, rig.agv._silence, seconds=2)
    happen(rig, rig.agv._manual, seconds=1)
    assert_finishes_cleanly(rig)
    assert "LegFailed" in [type(entry.event).__name__ for entry in rig.journal.entries()]
    assert not rig.alarms_seen


def test_a_task_that_ends_while_no_dispatcher_runs_is_booked_once(rig):
    rig.run_until(lambda: rig.plant.cargo and rig.books.tasks_done == 2)
    rig.kill_dispatcher()
    rig.run_for(20)
    rig.start_dispatcher()
    assert rig.books.tasks_done == 2
    assert_finishes_cleanly(rig)
    assert (rig.books.tasks_done, rig.alarms_seen) == (12, [])


# Other faults


@pytest.mark.parametrize("mishap", ["_pause", "_emergency_stop", "_manual"])
def test_a_stopped_vehicle_gets_no_order(rig, mishap):
    rig.request(Control, command="pause")
    rig.run_for(1)
    happen(rig, getattr(rig.agv, mishap), seconds=20)
    rig.run_for(1)
    rig.request(Control, command="resume")
    rig.run_for(15)
    assert rig.books.legs_issued == 0 and rig.alarm("vehicle_stopped")
    assert_finishes_cleanly(rig)


@pytest.mark.parametrize(("mishap", "kind"), [("_charge", "vehicle_charging"), ("_run_low", "battery_low")])
def test_either_protocol_holds_for_the_battery_and_shows_its_level(rig, mishap, kind):
    rig.request(Control, command="pause")
    happen(rig, getattr(rig.agv, mishap), seconds=20)
    rig.run_for(1)
    rig.request(Control, command="resume")
    rig.run_for(15)
    assert rig.books.legs_issued == 0 and rig.alarm(kind)
    assert board(rig.session, current_plan(rig.session), 0.0).status.vehicle.battery == rig.agv.battery < 0.2
    assert_finishes_cleanly(rig)


def test_a_rejected_order_raises_an_alarm_with_the_reason_and_is_tried_ever_less_often(vda):
    vda.line._faults._chances["reject"] = 1
    vda.run_for(120)
    assert "emulated rejection" in vda.alarm("order_rejected").message
    assert 3 <= len(orders(vda)) <= 8
    vda.line._faults._chances.clear()
    vda.request(Control, command="retry")
    assert_finishes_cleanly(vda)


def test_a_lost_station_signal_is_asked_for_again(rig):
    lost = set()

    def first_finish(message):
        said = json.loads(message.payload) if message.topic == rig.topics["station"] else {"jobs": []}
        news = {(said["station"], job["job"]) for job in said["jobs"] if job["done"]} - lost
        lost.update(news)
        return bool(news)

    rig.loses = first_finish
    assert_finishes_cleanly(rig)
    assert len(lost) == 8 and not rig.alarms_seen


def test_a_station_that_never_reports_raises_an_alarm_and_the_vehicle_waits_beside_it(rig):
    deafen(rig)
    assert rig.run_until(lambda: rig.alarm("station_overdue"))
    (job,) = rig.alarm("station_overdue").jobs
    assert rig.plant.position == rig.plant.parts[job].location and rig.plant.cargo is None
    rig.tell_the_truth_about(job)
    assert rig.run_until(lambda: rig.plant.cargo, 10) and rig.plant.cargo.name == job


def test_a_station_that_knows_no_job_names_can_just_say_done(rig):
    deafen(rig)
    observe = rig.plant.observer

    def plc(record):
        observe(record)
        if record.event == "finish":
            rig.deliver(Message(rig.topics["station"], json.dumps({"station": record.location, "done": True}).encode()))

    rig.plant.observer = plc
    assert_finishes_cleanly(rig)


@pytest.mark.parametrize("seed", [0, 4])
def test_a_timer_that_ends_a_rounding_early_fails_no_pick(seed):
    rig = Rig(random_line(seed, mqtt={"station_signals": "timer", "protocol": "json"}))
    with rig.journal:
        assert rig.finish(100) and not rig.plant.refusals


def test_stations_on_a_timer_need_not_report():
    rig = Rig(crossing_line(mqtt={"station_signals": "timer"}))
    deafen(rig)
    assert_finishes_cleanly(rig)


def test_nothing_is_dropped_on_a_station_that_says_it_is_occupied(rig):
    deafen(rig)
    for _ in range(20):
        for station in ("Weld", "Paint"):
            signal(rig, station, jobs=[{"job": "left-over", "done": True}])
        rig.run_for(1)
    assert rig.vehicle.transport is None and rig.books.tasks_done == 0
    assert rig.alarm("station_disagrees").jobs == ("left-over",)
    rig.loses = lambda message: False
    assert_finishes_cleanly(rig)


def test_retained_messages_of_an_earlier_run_change_nothing():
    rig = Rig(crossing_line(), faults={"stale": 1})
    assert_finishes_cleanly(rig)
    assert rig.session.ignored_messages == 2  # one retained on each of two topics
    assert not {"OrderPlaced", "StationDown"} & {type(entry.event).__name__ for entry in rig.journal.entries()}


GARBAGE = [
    b"",
    b"{}",
    b"null",
    b"[]",
    b"\xff\xfe",
    b"[" * 100_000,
    b'{"id": 1e999}',
    b'{"version": 2}',
    b" " * 2_000_000,
]


def test_malformed_and_oversized_payloads_change_nothing_on_any_topic(rig):
    rig.run_until(lambda: rig.plant.cargo)
    entries = rig.journal.length
    for topic in rig.session.subscriptions:
        for payload in GARBAGE:
            rig.deliver(Message(topic, payload))
    assert rig.journal.length == entries
    assert rig.session.ignored_messages == len(GARBAGE) * len(rig.session.subscriptions)
    assert_finishes_cleanly(rig)


def test_a_vehicle_whose_clock_is_set_back_is_heard_again(vda):
    vda.run_until(lambda: vda.books.tasks_done == 3)
    vda.line._epoch -= 86_400
    assert_finishes_cleanly(vda)


def test_a_load_that_no_task_explains_holds_the_line(rig):
    rig.plant.start()
    rig.line._started = True
    rig.request(Control, command="pause")
    rig.env.run(rig.env.process(rig.plant.pick("B-2")))
    rig.agv.changed()
    rig.run_for(0.1)
    rig.request(Control, command="resume")
    assert rig.run_until(lambda: rig.alarm("load_mismatch"), 20) and rig.books.legs_issued == 0
    rig.request(Locate, command="here", job="B-2", location=None)
    assert_finishes_cleanly(rig)


def signal(rig, station, **fields):
    rig.deliver(StationSignal(station=station, **fields).to(rig.topics["station"]))


def deafen(rig):
    rig.loses = lambda message: message.topic == rig.topics["station"]


def test_a_false_done_can_be_taken_back_by_the_station_or_the_operator(rig):
    deafen(rig)
    rig.run_until(lambda: rig.books.tasks_done == 1)
    rig.request(Control, command="pause")
    (job,) = [job for job in rig.books.jobs.values() if job.step == 0]
    station = job.ends(rig.scenario)[0]
    signal(rig, station, done=True)
    signal(rig, station, jobs=[{"job": job.name, "done": False}])
    rig.request(Control, command="resume")
    assert rig.run_until(lambda: rig.alarm("station_disagrees"), 10), "one signal is enough for an alarm"
    assert rig.books.tasks_done == 1 and not rig.vehicle.transport
    rig.request(Locate, command="here", job=job.name, location=station)
    assert not job.done


def test_a_repeated_done_does_not_turn_a_failed_drop_into_a_delivery(vda):
    vda.run_until(lambda: vda.vehicle.stage == "unloading")
    target = vda.vehicle.leg.target
    vda.agv.cancel()
    vda.agv.changed()
    assert vda.run_until(lambda: vda.alarm("task_failed"))
    signal(vda, target, done=True)
    assert vda.books.tasks_done == 0 and vda.books.questions


def test_a_repeat_from_a_jobs_first_visit_does_not_finish_its_second():
    route = [{"station": station, "time": 9} for station in ("Weld", "Paint", "Weld")]
    rig = Rig(crossing_line(job_types=[{"name": "A", "route": route}]))
    rig.run_until(lambda: rig.books.tasks_done == 2 and rig.vehicle.transport)
    signal(rig, "Weld", done="A-1")
    assert rig.finish() and not rig.plant.refusals


def test_a_load_that_names_its_job_is_named_in_the_alarm(vda):
    vda.line._start()
    vda.request(Control, command="pause")
    vda.env.run(vda.env.process(vda.plant.pick("B-2")))
    vda.agv.changed()
    assert vda.run_until(lambda: vda.alarm("load_mismatch"), 20) and vda.alarm("load_mismatch").jobs == ("B-2",)


def test_a_failed_drive_that_has_outlasted_its_job_names_the_job_that_now_waits(vda):
    vda.run_until(lambda: vda.books.tasks_done and vda.vehicle.leg and vda.vehicle.leg.action == "drive")
    leg = vda.vehicle.leg
    vda.request(ScrapJob, command="scrap", job=leg.job)
    vda.session.channel.record(LegFailed(leg.id, "blocked", "origin", ask=True))
    assert vda.run_until(lambda: vda.alarm("task_failed"), 1)
    assert vda.alarm("task_failed").jobs == (leg.job, vda.books.plan.first_task.job)


def test_a_vehicle_that_blanks_its_orders_gets_on_though_no_leg_passes_without_a_restart():
    rig = Rig(crossing_line(mqtt={"silence_alarm_after": 8}), faults={"blank-order": 1})
    rig.run_until(lambda: rig.vehicle.leg)
    for _ in range(3):
        legs = rig.books.legs_issued
        rig.kill_dispatcher()
        rig.run_for(20)
        rig.start_dispatcher()
        assert rig.run_until(lambda legs=legs: rig.books.legs_issued > legs, 6)
    assert rig.books.tasks_done


def test_a_vehicle_with_a_heartbeat_is_not_polled_while_nothing_happens():
    rig = Rig(crossing_line(0), service=True)
    rig.run_for(3600)
    assert sum(b"stateRequest" in message.payload for message in rig.sent) <= 2 and not rig.alarms_seen


def test_a_drive_that_never_arrives_is_not_sent_for_ever(vda):
    vda.run_until(lambda: vda.books.tasks_done == 3)
    take = vda.agv.take
    vda.agv.take = lambda order, steps, objection: take(order, [], objection)
    assert vda.run_until(lambda: vda.alarm("task_failed"), 60)
    assert "keeps ending it at" in vda.alarm("task_failed").message


def test_an_origin_that_is_down_does_not_excuse_a_vehicle_that_has_left_it(vda):
    vda.run_until(lambda: vda.books.tasks_done == 1 and vda.vehicle.stage == "loaded" and vda.vehicle.leg)
    vda.env.process(vda.plant.outage(vda.vehicle.leg.origin, None))
    vda.agv._process.interrupt()
    assert vda.run_until(lambda: vda.alarm("task_overdue"), 60)


def test_an_outage_that_began_unheard_is_found_also_with_stations_on_a_timer():
    rig = Rig(crossing_line(mqtt={"station_signals": "timer"}))
    rig.run_until(lambda: rig.books.tasks_done == 1)
    station = rig.vehicle.position
    rig.set_broker(False)
    rig.env.process(rig.plant.outage(station, 500))
    rig.run_for(1)
    rig.line.connected = lambda: None
    rig.set_broker(True)
    rig.run_for(20)
    assert station in rig.books.down and not rig.plant.refusals


@pytest.mark.parametrize("first", range(0, 200, 25))
def test_under_random_faults_every_job_is_delivered_once_or_named_in_an_alarm(first):
    verdicts = [run_with_faults(seed) for seed in range(first, first + 25)]
    assert [verdict for verdict in verdicts if verdict.problem] == []
    assert any(verdict.asked for verdict in verdicts) and any(verdict.kills for verdict in verdicts)
