"""Orders that were given up, and copies of them that the vehicle runs all the same."""

import pytest

from dispatch.core.events import LegFailed
from dispatch.protocols.messages import CancelOrder, Control, Locate, ScrapJob
from tests.dispatch.session.conftest import HANDLING
from tests.dispatch.session.test_faults import assert_finishes_cleanly, deafen, happen
from tests.fault_simulation import Rig
from tests.lines import crossing_line
from tests.scripted_vehicle import Floor, Scripted, WithoutLoads, ring_line


@pytest.mark.parametrize("aboard", [False, True])
def test_a_task_that_was_given_up_but_is_completed_anyway_is_not_done_twice(rig, aboard):
    deafen(rig)
    rig.agv.cancel = lambda: None
    rig.run_until(lambda: rig.vehicle.transport and rig.vehicle.stage and rig.vehicle.transport.aboard == aboard)
    job = rig.vehicle.transport.job
    happen(rig, rig.agv._pause, seconds=5)
    rig.run_for(0.1)
    rig.request(Locate, command="here", job=job, location=None if aboard else "In")
    rig.run_for(1)
    assert any(b"cancel" in message.payload for message in rig.sent)
    assert rig.run_until(lambda: rig.alarm("job_unknown"), 30) and rig.alarm("job_unknown").jobs == (job,)
    rig.tell_the_truth_about(job)
    rig.loses = lambda message: False
    assert_finishes_cleanly(rig)
    assert not rig.plant.refusals


@pytest.mark.parametrize("station_tells", [False, True])
def test_a_job_that_a_stray_order_picks_up_again_unseen_does_not_repeat_its_step(station_tells):
    route = [{"station": station, "time": 0.1} for station in ("Weld", "Paint", "Weld")]
    rig = Rig(crossing_line(vehicle=HANDLING, job_types=[{"name": "A", "route": route}]))
    rig.run_until(lambda: rig.books.tasks_done == 1 and rig.vehicle.load)
    old = [message for message in rig.sent if message.topic.endswith("agv1/order")][-1]
    rig.run_until(lambda: rig.books.tasks_done == 2 and rig.vehicle.load)
    rig.loses = lambda message: message.topic != rig.topics["station"] or not station_tells
    rig.run_until(lambda: rig.plant.cargo is None)
    rig.run_for(0.1)
    rig.line.receive(old)
    assert rig.run_until(lambda: rig.plant.refusals, 30) and rig.plant.cargo
    rig.loses = lambda message: False
    rig.env.process(rig.operator())
    assert rig.finish(100) and rig.plant.delivered == {"A-1": 1} and not rig.bad_commands


def test_a_failed_order_that_a_late_copy_runs_after_all_is_noticed(vda):
    deafen(vda)
    vda.line._faults._chances["fail-pick"] = 1
    vda.run_until(lambda: vda.alarm("task_failed") and not vda.agv.working)
    vda.line._faults._chances.clear()
    vda.request(Control, command="pause")
    vda.request(Control, command="retry")
    copy = next(message for message in reversed(vda.sent) if message.topic.endswith("agv1/order"))
    vda.agv.order, vda.plant.position = "", "In"
    vda.line.receive(copy)
    assert vda.run_until(lambda: vda.alarm("vehicle_strayed"), 60)
    vda.env.process(vda.operator())
    vda.request(Control, command="resume")
    vda.loses = lambda message: False
    assert_finishes_cleanly(vda)


@pytest.mark.parametrize("cancelled", [False, True])
def test_a_stray_order_has_its_job_named_though_that_is_not_the_next_or_no_longer_open(cancelled):
    rig = Rig(crossing_line(vehicle=HANDLING), faults={"no-loads": 1, "fail-pick": 1, "fail-drop": 1})
    rig.run_until(lambda: rig.alarm("task_failed") and not rig.agv.working)
    (job,), copy = rig.alarm("task_failed").jobs, [m for m in rig.sent if m.topic.endswith("agv1/order")][-1]
    del rig.line._faults._chances["fail-pick"]
    rig.request(Control, command="pause")
    if cancelled:
        rig.plant.record("cancel", rig.plant.parts[job], "In")
        rig.request(CancelOrder, command="cancel", order=job[0])
    else:
        rig.request(Control, command="retry")
        rig.books.plan.put_first(rig.books.plan.actions_for(f"{job[0]}-2")[0])
    rig.agv.order, rig.plant.position = "", "In"
    rig.line.receive(copy)
    assert rig.run_until(lambda: rig.alarm("vehicle_strayed"), 60) and rig.plant.cargo.name == job
    alarm = rig.alarm("vehicle_strayed")
    assert job in alarm.jobs and (f"for {job}, which is no open job. Check the vehicle" in alarm.message) == cancelled
    rig.line._faults._chances.clear()
    rig.env.process(rig.operator())
    rig.request(Control, command="resume")
    assert rig.finish() and not rig.bad_commands and rig.plant.delivered[job] == (not cancelled)


@pytest.mark.parametrize("restart", [False, True])
@pytest.mark.parametrize(
    ("habits", "seen_for"), [({"no-loads": 1}, 0.1), ({"no-loads": 1, "forget-actions": 1}, 0.1), ({}, 4.5)]
)
def test_a_stray_pick_is_asked_about_though_the_vehicle_forgets_that_order_before_it_stands(habits, seen_for, restart):
    rig = Rig(crossing_line(vehicle=HANDLING), faults=habits)
    rig.loses = lambda message: b'"pick"' in message.payload and message.topic.endswith("agv1/order")
    rig.run_until(lambda: rig.vehicle.transport)
    job, copy = rig.vehicle.transport.job, [m for m in rig.sent if m.topic.endswith("agv1/order")][-1]
    rig.request(Control, command="pause")
    rig.session.channel.record(LegFailed(rig.vehicle.leg.id, "lost", "origin", ask=False))
    rig.loses = lambda message: b"cancel" in message.payload
    rig.line.receive(copy)
    rig.run_until(lambda: rig.plant.cargo)
    rig.run_for(0.05)
    happen(rig, rig.agv._pause, seconds=0.01)
    rig.agv._process.interrupt()
    rig.run_for(seen_for + 0.2)
    rig.session.channel.ledger.commit()
    if restart:
        rig.kill_dispatcher()
    happen(rig, rig.agv._reboot)
    rig.run_for(2)
    if restart:
        rig.start_dispatcher()
    assert rig.run_until(lambda: rig.alarm("vehicle_strayed"), 20) and job in rig.alarm("vehicle_strayed").jobs
    rig.env.process(rig.operator())
    rig.request(Control, command="resume")
    assert_finishes_cleanly(rig)


@pytest.mark.parametrize("scrapped_first", [False, True])
@pytest.mark.parametrize("kind", ["task_overdue", "order_rejected"])
def test_a_carry_that_does_not_get_on_is_given_up_once_its_job_is_scrapped(rig, kind, scrapped_first):
    rig.run_until(lambda: rig.vehicle.leg)
    rig.run_until(lambda: rig.plant.env.now and rig.agv.order)
    rig.line._faults._chances["reject"] = kind == "order_rejected"
    rig.run_until(lambda: rig.vehicle.transport and (rig.vehicle.stage or kind == "order_rejected"))
    job = rig.vehicle.transport.job
    if kind == "task_overdue":
        rig.agv._process.interrupt()
    if not scrapped_first:
        assert rig.run_until(lambda: rig.alarm(kind), 60)
    rig.request(ScrapJob, command="scrap", job=job)
    if scrapped_first and kind == "task_overdue":
        assert rig.run_until(lambda: rig.alarm(kind), 60) and "Say where" not in rig.alarm(kind).message
        rig.request(Control, command="retry")
    rig.run_for(0.1)
    rig.plant.scrap(job)
    rig.line._faults._chances.clear()
    assert rig.finish() and (rig.books.scrapped, rig.books.delivered) == (1, 3) and not rig.plant.refusals


def test_a_carry_that_was_not_taken_is_not_sent_again_to_a_vehicle_that_has_a_load_by_now(vda):
    vda.loses = lambda message: message.topic.endswith("agv1/order") and b'"pick"' in message.payload
    vda.run_until(lambda: vda.vehicle.transport)
    vda.env.run(vda.env.process(vda.plant.pick(vda.vehicle.transport.job)))
    vda.loses = lambda message: False
    assert_finishes_cleanly(vda)
    assert not vda.plant.refusals


@pytest.mark.parametrize("restart", [False, True])
def test_a_pick_that_ends_while_the_order_of_a_scrapped_job_is_cancelled_is_asked_about(restart):
    class Vehicle(WithoutLoads):
        def tick(self):
            for action in self.due:
                action["actionStatus"] = "RUNNING"

        def cancel(self, state=None):
            self.act(self.due[0])
            super().cancel()

    floor = Floor(Vehicle())
    floor.wait_for_alarm("task_overdue", 200)
    floor.command("scrap", job="A-1")
    if restart:
        floor.restart()
    floor.wait_for_alarm("vehicle_strayed", 5)
    assert len(floor.vehicle.orders) == 2


@pytest.mark.parametrize("kind", [Scripted, WithoutLoads])
def test_a_job_that_is_put_back_by_hand_is_asked_about_only_once(kind):
    class Vehicle(kind):
        def tick(self):
            if self.cancels or self.at[0] < 5:
                super().tick()

    floor = Floor(vehicle := Vehicle())
    floor.wait_for_alarm("task_overdue", 200)
    vehicle.load, vehicle.handled = None, []
    floor.command("here", job="A-1", location="In")
    assert {alarm.kind for alarm in floor.finish().alarms_seen} <= {"task_overdue", "vehicle_busy"}


@pytest.mark.parametrize("kind", ["pick", "drop"])
def test_a_pick_or_drop_under_another_systems_order_is_asked_about(kind):
    floor = Floor(vehicle := WithoutLoads(), ring_line(time=40))
    floor.run(60, lambda: len(vehicle.handled) == 2)
    floor.run(3)
    pick = {"actionId": "a1", "actionType": kind}
    node = {"nodeId": "Mill", "sequenceId": 0, "released": True, "nodePosition": {"x": 20, "y": 0}, "actions": [pick]}
    vehicle.hear_order({"orderId": "hmi-77", "nodes": [node]})
    floor.wait_for_alarm("a load under order hmi-77", 5)
    assert floor.session.alarms[0].jobs == ("A-1",)


@pytest.mark.parametrize("how", ["manual", "silent", "restart"])
def test_a_carry_is_not_repeated_to_a_vehicle_without_order_ids_that_may_have_been_there_and_back(how):
    class Vehicle(Scripted):
        def state(self):
            return super().state() | ({} if self.busy else {"orderId": "", "actionStates": []})

    floor = Floor(vehicle := Vehicle())
    floor.run(200, lambda: len(vehicle.handled) == 4)
    floor.run(200, lambda: vehicle.node == "In" and not vehicle.busy)
    floor.publish = lambda name, body: None
    floor.run(60 if how == "silent" else 15)
    assert len(vehicle.handled) == 6
    vehicle.at, vehicle.node, vehicle.mode = (0, 0), "In", "MANUAL" if how == "manual" else "AUTOMATIC"
    del floor.publish
    if how == "restart":
        floor.restart()
    floor.run(3)
    vehicle.mode = "AUTOMATIC"
    floor.wait_for_alarm("job_unknown: A-2", 10)


def test_a_copy_of_an_old_drop_that_leaves_the_load_aboard_does_not_complete_the_next():
    rig = Rig(crossing_line(vehicle=HANDLING), faults={"false-drop": 1})
    rig.env.process(rig.operator())
    rig.run_until(lambda: rig.vehicle.leg and rig.vehicle.leg.action == "drop" and rig.vehicle.stage)
    first, copy = rig.vehicle.leg, [m for m in rig.sent if m.topic.endswith("agv1/order")][-1]
    rig.run_until(lambda: rig.vehicle.leg and rig.vehicle.leg.action == "drop" and rig.vehicle.leg != first)
    rig.run_for(1)
    rig.line.receive(copy)
    assert rig.run_until(lambda: rig.alarm("vehicle_strayed"), 30) and rig.books.tasks_done == 0


OLD_PICK = {"actionId": "a1", "actionType": "pick", "actionStatus": "FINISHED"}


def test_another_systems_pick_does_not_count_as_the_end_of_our_carry():
    floor = Floor(vehicle := Scripted())
    floor.run(60, lambda: vehicle.at[0] > 6)
    vehicle.cancel()
    vehicle.order, vehicle.actions, vehicle.load = "wms-77", [OLD_PICK], "A-1"
    floor.wait_for_alarm("vehicle_strayed")
    floor.command("here", job="A-1", location=None)
    floor.command("retry")
    floor.finish()


@pytest.mark.parametrize("order", ["park-1", "wms-77"])
def test_a_pick_that_was_listed_before_the_run_is_no_news_under_a_later_order(order):
    class Vehicle(Scripted):
        def state(self):
            state = super().state()
            return state | {"actionStates": [OLD_PICK, *state["actionStates"]]}

    floor = Floor(vehicle := Vehicle(), ring_line(time=40))
    vehicle.order = "wms-77"
    floor.run(60, lambda: len(vehicle.handled) == 2)
    floor.run(3)
    vehicle.order, vehicle.actions = order, []
    assert floor.finish().alarms_seen == []


@pytest.mark.parametrize("answer", [{"command": "scrap"}, {"command": "here", "location": "Mill", "done": True}])
def test_giving_up_an_order_that_never_arrived_casts_no_doubt_on_the_one_before(answer):
    floor = Floor(vehicle := WithoutLoads())
    floor.run(60, lambda: len(vehicle.handled) == 2)
    floor.run(1)
    vehicle.hear_order, floor.publish = lambda order: None, lambda name, body: None
    floor.run(300)
    floor.command(job="A-1", **answer)
    floor.command("retry")
    del vehicle.hear_order, floor.publish
    assert floor.run(300, lambda: floor.session.finished)
    assert "vehicle_strayed" not in {alarm.kind for alarm in floor.alarms_seen}


def test_a_stray_carry_that_is_heard_of_only_when_it_is_done_is_asked_about(rig):
    rig.loses = lambda message: b'"pick"' in message.payload or b'"carry"' in message.payload
    rig.run_until(lambda: rig.vehicle.transport)
    job, copy = rig.vehicle.transport.job, [m for m in rig.sent if m.topic.endswith(("agv1/order", "/task"))][-1]
    rig.request(Control, command="pause")
    rig.session.channel.record(LegFailed(rig.vehicle.leg.id, "lost", "origin", ask=False))
    rig.loses = lambda message: True
    rig.line.receive(copy)
    assert rig.run_until(lambda: rig.plant.parts[job].step == 0)
    deafen(rig)
    assert rig.run_until(lambda: rig.alarm("vehicle_strayed"), 20) and job in rig.alarm("vehicle_strayed").jobs
