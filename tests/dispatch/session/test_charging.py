"""Planned charges, against the emulated vehicle and its true battery."""

import json

import pytest

from dispatch.core import events as ev
from dispatch.protocols.messages import Control, Message
from dispatch.session.board import board, current_plan
from scenarios.errors import InputError
from scenarios.load import parse_scenario
from tests.battery_week import WORN, run_for_hours
from tests.dispatch.protocols.test_messages import unknown_keys, validator
from tests.dispatch.session.test_faults import assert_finishes_cleanly, happen
from tests.fault_simulation import Rig
from tests.lines import SHARED, crossing_line, needs_shared
from tests.scripted_vehicle import Floor, Scripted, ring_line
from twin.calibration import calibrate
from twin.replay import replay

BATTERY = {"runtime": 40, "charge_time": 20, "charger": "In"}


def line(count=2, battery=None, **mqtt):
    vehicle = {"load_time": 1, "unload_time": 1, "battery": BATTERY | (battery or {})}
    return crossing_line(count, vehicle=vehicle, mqtt={"silence_alarm_after": 8, "resend_after": 0.5} | mqtt)


@pytest.fixture(params=["vda5050", "json"])
def rig(request):
    rig = Rig(line(protocol=request.param))
    with rig.journal:
        yield rig


def set_faults(rig, *names):
    rig.line._faults._chances = dict.fromkeys(names, 1)


def charge_commands(rig):
    return [message for message in rig.sent if b"harging" in message.payload and message.topic in rig.line._side.topics]


def lowest(rig):
    return min(record.level for record in rig.plant.log if record.event == "arrive")


def test_the_planned_charges_are_made_and_the_reserve_is_kept(rig):
    rig.run_until(lambda: rig.books.legs_issued)
    assert current_plan(rig.session).charges
    assert rig.run_until(lambda: rig.session.vehicle.battery.charging)
    shown = board(rig.session, current_plan(rig.session), 0.0).status.vehicle
    assert (shown.charging, shown.leg.action, shown.runtime) == (True, "charge", pytest.approx(40, rel=0.05))
    assert_finishes_cleanly(rig)
    assert lowest(rig) >= 0.19 and not rig.alarms_seen and not rig.agv.charging


@needs_shared
@pytest.mark.parametrize("version", ["2.0.0", "2.1.0", "3.0.0"])
def test_charging_is_valid_vda_5050_under_the_vehicles_own_names(version):
    rig = Rig(line(3, vda_version=version, strict=True, actions={"stop_charging": "undockCharging"}))
    with rig.journal:
        assert rig.finish()
    folder = SHARED / "vda5050" / ("3.0" if version == "3.0.0" else "2.1.0")
    commands, states = (validator(folder / f"{name}.schema") for name in ("instantActions", "state"))
    sent = [json.loads(message.payload) for message in charge_commands(rig)]
    for payload in sent:
        commands.validate(payload)
        assert not unknown_keys(payload, commands.schema, commands.schema)
    assert {payload["actions"][0]["actionType"] for payload in sent} == {"startCharging", "undockCharging"}
    states.validate(
        next(json.loads(m.payload) for m in rig.received if b"startCharging" in m.payload and "state" in m.topic)
    )


@pytest.mark.parametrize(
    ("fault", "cause"), [("no-charge", "does not start to charge"), ("dead-charger", "its battery stays at")]
)
def test_a_charge_that_gains_nothing_holds_the_line_until_a_retry(rig, fault, cause):
    set_faults(rig, fault)
    assert rig.run_until(lambda: rig.alarm("task_failed"), 120)
    assert cause in rig.alarm("task_failed").message
    if (fault, rig.scenario.mqtt.protocol) == ("no-charge", "vda5050"):
        assert "no contact with the charger" in rig.alarm("task_failed").message
    sent = len(charge_commands(rig))
    rig.run_for(60)
    assert len(charge_commands(rig)) == sent < 40
    set_faults(rig)
    rig.request(Control, command="retry")
    assert_finishes_cleanly(rig)


def test_a_charge_that_stops_short_is_taken_up_again(rig):
    rig.run_until(lambda: rig.session.vehicle.battery.charging)
    leg = rig.vehicle.leg
    rig.agv.charge(start=False)
    assert rig.run_until(lambda: rig.vehicle.leg != leg) and rig.agv.battery >= leg.level
    assert not rig.alarms_seen


@pytest.mark.parametrize(("top", "finishes"), [(0.85, True), (0.25, False)])
def test_a_vehicle_that_never_charges_beyond_a_level_works_on_if_that_will_do(rig, top, finishes):
    charge = rig.plant.charge
    rig.plant.charge = lambda level: charge(min(level, top))
    assert rig.finish(200) == finishes
    assert finishes or rig.alarm("task_failed").message.startswith("Charging at In failed")
    assert not rig.agv.flat and len(charge_commands(rig)) < 80


def test_a_vehicle_that_does_not_stop_charging_gets_no_order_and_an_alarm():
    rig = Rig(line(battery={"charge_time": 200}))
    with rig.journal:
        set_faults(rig, "stuck-charge", "dead-charger")
        assert rig.run_until(lambda: rig.alarm("vehicle_charging"), 200)
        assert "does not stop charging" in rig.alarm("vehicle_charging").message and not rig.agv.rejections
        set_faults(rig)
        rig.env.process(rig.operator())
        assert_finishes_cleanly(rig)


@pytest.mark.parametrize("who", ["dispatcher", "vehicle"])
def test_a_restart_in_the_middle_of_a_charge_needs_nobody(rig, who):
    rig.run_until(lambda: rig.session.vehicle.battery.charging)
    leg = rig.vehicle.leg
    if who == "vehicle":
        happen(rig, rig.agv._reboot)
    else:
        rig.kill_dispatcher()
        rig.run_for(1)
        rig.start_dispatcher()
        assert rig.vehicle.leg == leg
    assert rig.run_until(lambda: rig.vehicle.leg != leg) and rig.agv.battery >= leg.level
    assert_finishes_cleanly(rig)
    assert {alarm.kind for alarm in rig.alarms_seen} <= {"vehicle_silent"}


@pytest.mark.parametrize("policy", ["greedy", "fixed"])
def test_a_vehicle_that_starts_under_its_reserve_charges_first(policy):
    rig = Rig(line(), policy=policy)
    rig.plant.vehicle.level = 0.1
    with rig.journal:
        assert_finishes_cleanly(rig)
    events = [record.event for record in rig.plant.log]
    assert events.index("charged") < events.index("load") and not rig.alarms_seen


def test_a_vehicle_without_a_gauge_is_charged_by_the_clock(rig, monkeypatch):
    monkeypatch.setattr(type(rig.agv), "battery", 0.0)
    assert_finishes_cleanly(rig)
    assert lowest(rig) >= 0.19 and not rig.alarms_seen


def test_a_battery_too_worn_for_its_reserve_draws_on_that():
    rig = Rig(line(battery={"reserve": 0.6}), faults={"weak-battery": 0.4})
    with rig.journal:
        assert_finishes_cleanly(rig)
    assert not rig.alarms_seen and lowest(rig) > 0.3


def test_a_task_that_even_a_full_battery_no_longer_covers_is_not_begun():
    rig = Rig(line(battery={"reserve": 0.6}), faults={"weak-battery": 0.68})
    with rig.journal:
        assert rig.run_until(lambda: rig.alarm("battery_low"), 100) and not rig.agv.flat


def test_a_vehicle_that_keeps_leaving_the_charger_is_not_fetched_until_it_is_flat():
    rig = Rig(line(battery={"charger": "Out"}))
    with rig.journal:
        rig.run_until(lambda: rig.vehicle.leg and not rig.vehicle.leg.job)
        set_faults(rig, "park")
        while not rig.run_until(lambda: rig.alarm("battery_low") or rig.agv.flat, 3) and rig.env.now < 1000:
            rig.request(Control, command="retry") if rig.alarm("task_failed") else None
        assert not rig.agv.flat and "may not reach the charger" in rig.alarm("battery_low").message
        set_faults(rig)
        rig.swap_the_battery()
        assert_finishes_cleanly(rig)


@pytest.mark.parametrize(("at", "holds"), [((19, 0), True), ((0, 1), False)])
def test_the_way_to_the_charger_counts_from_where_the_vehicle_stands(at, holds):
    battery = {"runtime": 200, "charge_time": 50, "charger": "In"}
    floor = Floor(vehicle := Scripted(), parse_scenario(ring_line().to_dict() | {"vehicle": {"battery": battery}}))
    floor.run(60, lambda: vehicle.at[0] > 10)
    vehicle.level = 5
    floor.wait_for_alarm("may not reach the charger")
    vehicle.at, vehicle.node = at, ""
    floor.run(2)
    assert ("may not reach" in floor.alarm) == holds


def test_a_worn_battery_is_learned_remembered_replayed_and_calibrated(tmp_path):
    rig = Rig(line(4), faults=WORN, journal=tmp_path / "run.db")
    with rig.journal:
        assert rig.finish()
        rig.session.channel.ledger.commit()
        rig.kill_dispatcher()
        rig.start_dispatcher()
        assert any(isinstance(entry.event, ev.BatteryLearned) for entry in rig.journal.entries())
    assert replay(tmp_path / "run.db").divergence is None
    for found in (rig.session.core.scenario, calibrate(tmp_path / "run.db").scenario):
        battery = found.vehicle.battery
        assert (battery.runtime, battery.charge_time) == pytest.approx((32, 25), rel=0.06)


@pytest.mark.parametrize("restarts", [False, True])
def test_a_gauge_that_jumps_as_legs_end_teaches_no_runtime(restarts):
    rig = Rig(line(4))
    jumps = 0
    with rig.journal:
        while rig.run_until(lambda: rig.vehicle.stage == "unloading" or rig.session.finished) and jumps < 3:
            jumps, rig.agv._shown_level = jumps + 1, 0.08
            rig.run_until(lambda: rig.vehicle.stage != "unloading")
            rig.agv._shown_level = None
            rig.agv.changed()
            if restarts:
                rig.kill_dispatcher()
                rig.start_dispatcher()
            rig.run_for(1)
        assert rig.finish() and jumps == 3 and all("reach the charger" in a.message for a in rig.alarms_seen)
        learned = [entry.event.runtime for entry in rig.journal.entries() if isinstance(entry.event, ev.BatteryLearned)]
    assert min(learned, default=40) > 36


@pytest.mark.parametrize("mishap", ["_horizon", "_manual", "_silence"])
def test_an_alarm_names_the_job_that_waits_behind_a_charge(mishap):
    rig = Rig(line())
    rig.plant.vehicle.level = 0.1
    with rig.journal:
        rig.run_until(lambda: rig.session.vehicle.battery.charging)
        happen(rig, getattr(rig.agv, mishap), seconds=30)
        assert rig.run_until(lambda: rig.session.alarms, 20)
        assert rig.session.alarms[0].jobs == (rig.books.plan.first_task.job,)


def test_a_charge_lasts_as_long_as_the_factsheet_asks_unless_the_battery_is_full():
    def charges(seconds):
        rig = Rig(line(1, {"runtime": 400, "charge_time": 100}, vda_version="3.0.0"))
        rig.plant.vehicle.level = 0.2
        sheet = {
            "protocolFeatures": {},
            "mobileRobotConfiguration": {"batteryCharging": {"minimumChargingTime": seconds}},
        }
        rig.loses = lambda message: message.topic.endswith("factsheet")
        rig.deliver(Message("vda5050/v3/agvtwin/agv1/factsheet", json.dumps(sheet).encode()))
        with rig.journal:
            assert rig.finish() and not rig.alarms_seen
        return next(record.time for record in rig.plant.log if record.event == "charged")

    assert charges(0) < 40
    assert charges(50 * 60) == pytest.approx(50, abs=1.5)
    assert charges(1e9) == pytest.approx(80, abs=1.5)


def test_a_level_from_0_to_1_is_named_when_a_planned_charge_seems_to_gain_nothing():
    rig = Rig(line(battery_scale=1))
    with rig.journal:
        assert_finishes_cleanly(rig)
    assert lowest(rig) >= 0.19 and not rig.alarms_seen
    rig = Rig(line(), faults={"battery-share": 1})
    with rig.journal:
        assert rig.run_until(lambda: rig.session.alarms) and "mqtt.battery_scale to 1" in rig.session.alarms[0].message


def test_a_shift_with_a_battery_a_fifth_worse_strands_nothing():
    shift = run_for_hours(8, policy="greedy")
    assert not shift.stranded and not shift.alarms and shift.lowest > 0.17
    assert shift.delivered > 15 and shift.charges > 3


def test_the_emulator_refuses_a_worse_battery_where_there_is_none():
    with pytest.raises(InputError, match=r"need vehicle\.battery"):
        Rig(crossing_line(), faults=WORN)
