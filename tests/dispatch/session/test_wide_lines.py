"""Alternative stations and buffers, live."""

import pytest

from dispatch.protocols.messages import Control, Locate, SetStation
from dispatch.session.board import board, current_plan
from scenarios.errors import InputError
from tests.dispatch.session.test_faults import last_reply
from tests.fault_simulation import Rig
from tests.lines import crossing_line

EITHER = {"options": [{"station": "Weld", "time": 7}, {"station": "Paint", "time": 9}]}


def buffered(signals="mqtt"):
    kinds = [{"name": "A", "count": 3, "route": [{"station": "Weld", "time": 30}]}]
    mqtt = {"station_signals": signals, "silence_alarm_after": 8}
    return Rig(crossing_line(stations=[{"name": "Weld", "buffer": 2}, "Paint"], job_types=kinds, mqtt=mqtt))


def with_options():
    return Rig(crossing_line(job_types=[{"name": "A", "count": 3, "route": [EITHER]}]))


def weld(rig):
    return board(rig.session, current_plan(rig.session), 0.0).status.stations[0]


@pytest.mark.parametrize("signals", ["mqtt", "timer"])
def test_a_queued_job_is_fetched_only_after_its_turn(signals):
    rig = buffered(signals)
    with rig.journal:
        rig.run_until(lambda: len(rig.books.places["Weld"]) == 3)
        assert (weld(rig).buffer, weld(rig).queued) == (2, ["A-2", "A-3"])
        rig.run_until(lambda: rig.books.delivered)
        assert weld(rig).queued == ["A-3"]
        assert rig.finish() and not rig.plant.refusals and not rig.alarms_seen
    assert rig.books.makespan == pytest.approx(2 + 3 * 30 + 4, abs=0.1)


def test_only_the_job_on_the_machine_is_overdue_not_those_behind_it():
    rig = buffered()
    with rig.journal:
        rig.run_until(lambda: len(rig.books.places["Weld"]) == 3)
        rig.loses = lambda message: message.topic == rig.topics["station"]
        rig.run_for(200)
        assert [(alarm.kind, alarm.jobs) for alarm in rig.session.alarms] == [("station_overdue", ("A-1",))]
        rig.loses = lambda message: False
        assert rig.finish()


def test_both_options_are_used_and_the_plan_names_them():
    rig = with_options()
    with rig.journal:
        assert rig.finish()
    assert {record.location for record in rig.plant.log if record.event == "finish"} == {"Weld", "Paint"}


def test_a_station_that_is_down_raises_no_alarm_while_its_alternative_works():
    rig = with_options()
    with rig.journal:
        rig.request(SetStation, command="down", station="Weld")
        assert rig.finish() and not rig.alarms_seen
    assert {record.location for record in rig.plant.log if record.event == "finish"} == {"Paint"}


def test_an_operator_can_locate_a_job_at_any_option():
    rig = with_options()
    with rig.journal:
        rig.request(Control, command="pause")
        rig.request(Locate, command="here", job="A-1", location="Paint")
        assert last_reply(rig)["accepted"] and rig.books.places == {"Weld": [], "Paint": ["A-1"]}
        assert [task.origin for task in current_plan(rig.session).tasks if task.job == "A-1"] == ["Paint"]
        rig.request(Locate, command="here", job="A-1", location="Weld")
        assert last_reply(rig)["accepted"] and rig.books.places == {"Weld": ["A-1"], "Paint": []}
        rig.request(Locate, command="here", job="A-1", location="Yard")
        assert "In, Weld or Paint, Out" in last_reply(rig)["message"]


def test_several_vehicles_are_refused_with_the_reason():
    with pytest.raises(InputError, match="no traffic control"):
        Rig(crossing_line(vehicle={"count": 2}))
