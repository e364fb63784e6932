"""Replaying journals. The plant's own log of the same run is the oracle."""

import json
from dataclasses import replace

import pytest

from dispatch.core import events as ev
from dispatch.journal.store import Journal
from dispatch.protocols.messages import Control, Locate, ScrapJob
from planners.model.actions import carrying
from planners.model.result import Plan
from planners.model.rules import schedule
from planners.model.state import LineState
from scenarios.errors import InputError
from tests.fault_simulation import Rig
from tests.lines import random_line
from tests.twin.recordings import altered, changed, line, live, same, simulated
from twin.plant.run import Run
from twin.replay import replay
from twin.simulation import simulate

EVENTS = [
    {"event": "order", "at": 20, "id": "late", "type": "B", "count": 2},
    {"event": "station_down", "at": 5.1, "station": "Weld", "duration": 6},
    {"event": "vehicle_pause", "at": 40.1, "duration": 3},
    {"event": "scrap", "at": 30, "job": "B-3"},
    {"event": "cancel", "at": 21, "order": "A"},
]


def varying(time):
    return {"mean": time, "cv": 0.3}


@pytest.fixture
def journal(tmp_path):
    simulated(tmp_path / "run.db", line())
    return tmp_path / "run.db"


@pytest.mark.parametrize("seed", range(12))
def test_a_simulated_run_is_recovered_from_its_journal_and_equals_the_model(tmp_path, seed):
    run = simulated(tmp_path / "run.db", random_line(seed))
    result = replay(tmp_path / "run.db")
    assert result.consistent and result.recorded.finished and result.departures(0) == []
    for other in (result.recorded, result.model):
        same(other.tasks, run.tasks)
        same(other.stations, run.stations)
        same(other.vehicle, run.vehicle)


@pytest.mark.parametrize("seed", range(4))
def test_the_recorded_policy_repeats_a_disturbed_run_under_its_recorded_times(tmp_path, seed):
    vehicle = {"load_time": varying(0.5), "travel_noise": varying(1)}
    run = simulated(
        tmp_path / "run.db", changed(line(), varying, vehicle=vehicle, events=EVENTS[:1] + EVENTS[2:]), seed
    )
    result = replay(tmp_path / "run.db", policy="greedy")
    assert result.consistent
    same(result.recorded.jobs, run.jobs)
    same(result.alternative.tasks, run.tasks)


def test_another_policy_meets_the_recorded_times_and_failures_and_no_others(tmp_path):
    stations = [{"name": "Weld", "failures": {"mtbf": 30, "mttr": 2}}, "Paint"]
    scenario = changed(line(), varying, stations=stations)
    one_by_one = [f"{kind}-{number}" for kind in "BA" for number in (1, 2, 3) for _ in range(3)]
    tasks = schedule(scenario, LineState.initial(scenario), carrying(one_by_one))
    plan = Plan("by hand", tasks, tasks[-1].drop, 0, False, 0)
    run = simulate(scenario, plan, policy="fixed", seed=1, journal=tmp_path / "run.db")
    other = replay(tmp_path / "run.db", policy="greedy").alternative

    def work(run):
        activity = run.station_activity.query("state == 'working'")
        return (activity["end"] - activity["start"]).groupby([activity["job"], activity["station"]]).sum().to_frame()

    def failures(run):
        return list(run.events.query("event == 'station_down'")["time"])

    assert other.policy == "greedy" and other.makespan < run.makespan
    same(work(other), work(run))
    assert failures(other) and failures(other) == pytest.approx([t for t in failures(run) if t < other.makespan])


def first(entries, wanted):
    return next(index for index, entry in enumerate(entries) if wanted(entry.event))


def is_carry(event):
    return isinstance(event, ev.Leg) and event.action == "carry"


def with_event(wanted, **fields):
    def change(entries):
        index = first(entries, wanted)
        entries[index] = entries[index]._replace(event=replace(entries[index].event, **fields))
        return entries

    return change


def without(wanted):
    return lambda entries: [entry for entry in entries if not wanted(entry.event)]


def inserting(event, at):
    return lambda entries: [*entries[:at], entries[at]._replace(event=event), *entries[at:]]


def is_plan(event):
    return isinstance(event, ev.PlanAdopted)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (with_event(is_carry, job="A-9"), "A-9 is not on the line"),
        (with_event(is_carry, target="Out"), "not to Out"),
        (with_event(is_carry, origin="Out"), "is at In, not at Out"),
        (with_event(is_carry, id="other"), "but the dispatcher gives"),
        (with_event(is_plan, makespan=1.0), "claims to end at 1,"),
        (with_event(is_plan, actions=carrying(["A-1", "A-2"])), "Weld, which is full"),
        (without(lambda event: isinstance(event, ev.StationDone)), "has not finished"),
        (without(is_plan), "the dispatcher would wait"),
        (without(lambda event: isinstance(event, ev.LegDone)), "the AGV is busy"),
        (inserting(ev.StationDown("Weld"), 0), "ends at"),
        (inserting(ev.StationDown("Oven"), 0), "there is no station Oven"),
        (inserting(ev.TasksAdvanced(carrying(["A-2"])), 1), "the revised plan is not valid: A-1 cannot go to Weld"),
        (inserting(ev.TasksAdvanced(carrying(["A-2"] * 4)), 1), "no such task for A-2"),
        (inserting(ev.TasksAdvanced(()), 1), "is empty"),
        (inserting(ev.JobsExchanged("A-1", "B-1"), 1), "not of one type at one step"),
        (inserting(ev.JobsExchanged("A-1", "A-2"), 1), "but the dispatcher would drive from In to In for A-2"),
        (inserting(ev.JobsExchanged("A-2", "A-3"), 5), "revised during a task"),
        (inserting(ev.VehicleResumed(vehicle=1), 1), "there is no vehicle 1"),
        (inserting(ev.Paused(), 1), "the dispatcher would wait"),
        (lambda entries: [entries[0], *entries], "no better than the one it replaces"),
        (lambda entries: [*entries[:9], entries[9]._replace(time=0.0)], "the time goes back"),
    ],
)
def test_the_first_divergence_is_named(journal, tmp_path, change, cause):
    result = replay(altered(journal, tmp_path / "altered.db", change))
    assert not result.consistent
    assert result.divergence.startswith("entry ") and cause in result.divergence


def test_validity_is_checked_even_if_the_core_agrees(journal, tmp_path, monkeypatch):
    def second_job_to_the_same_station(entries):
        leg = entries[first(entries, is_carry)].event
        done = first(entries, lambda event: isinstance(event, ev.LegDone) and event.leg == leg.id)
        return [*entries[: done + 1], entries[done]._replace(event=replace(leg, job=f"{leg.type}-3"))]

    monkeypatch.setattr("twin.recording.journal.does_not_follow", lambda *_: None)
    assert "is full with" in replay(altered(journal, tmp_path / "a.db", second_job_to_the_same_station)).divergence


def test_a_valid_run_is_compared_to_its_end_after_a_divergence(journal, tmp_path):
    result = replay(altered(journal, tmp_path / "altered.db", without(is_plan)))
    assert (result.jobs_completed, result.makespan) == (6, replay(journal).makespan)


def test_a_snapshot_that_the_entries_do_not_give_is_a_divergence(tmp_path):
    rig = live(tmp_path / "run.db", line(1))
    with Journal.open(tmp_path / "run.db", line(1), "greedy") as journal:
        journal.save_snapshot(replace(rig.books, delivered=7))
        journal.commit()
    assert "saved for resuming" in replay(tmp_path / "run.db").divergence


@pytest.mark.parametrize("protocol", ["vda5050", "json"])
def test_a_live_journal_gives_the_run_that_the_plant_had(tmp_path, protocol):
    rig = live(tmp_path / "run.db", changed(line(mqtt={"protocol": protocol}, events=EVENTS), varying))
    result, truth = replay(tmp_path / "run.db"), Run(rig.scenario, rig.plant.log)
    assert result.consistent and result.model.jobs_completed == truth.jobs_completed
    same(result.recorded.tasks, truth.tasks, 0.01)
    same(result.recorded.stations, truth.stations, 0.05)
    assert dict(result.recorded.jobs["outcome"]) == dict(truth.jobs["outcome"])


@pytest.mark.parametrize("seed", range(6))
def test_a_run_with_faults_and_restarts_is_consistent(tmp_path, seed):
    def script(rig):
        rig.env.process(rig.operator())
        rig.run_for(7 + seed)
        rig.kill_dispatcher()
        rig.run_for(4)
        rig.start_dispatcher()

    faults = dict.fromkeys(["lose", "delay", "lose-signal", "reboot", "manual", "fail-pick", "fail-drop"], 0.08)
    rig = live(tmp_path / "run.db", line(2), script, seed=seed, faults=faults)
    result = replay(tmp_path / "run.db", policy="greedy")
    assert result.consistent and result.makespan == rig.books.makespan
    assert result.jobs_completed == result.model.jobs_completed == result.alternative.jobs_completed == 4
    assert len(result.recorded.tasks) == 12
    assert result.model.makespan < result.makespan


def test_the_twin_follows_jobs_that_an_operator_moved_or_scrapped(tmp_path):
    def script(rig):
        rig.run_until(lambda: rig.books.tasks_done == 1)
        rig.request(Control, command="pause")
        rig.run_for(10)
        (name,) = (name for names in rig.books.places.values() for name in names)
        rig.plant._take(rig.plant.parts.pop(name))
        rig.request(Locate, command="here", job=name, location="Out")
        rig.request(ScrapJob, command="scrap", job=next(iter(rig.books.jobs)))
        rig.request(Control, command="resume")

    live(tmp_path / "run.db", line(2), script)
    result = replay(tmp_path / "run.db")
    assert result.consistent and result.recorded.vehicle["down"].iloc[0] > 10
    for run in (result.recorded, result.model):
        assert sorted(run.jobs["outcome"]) == ["delivered"] * 3 + ["scrapped"] and len(run.tasks) == 7


def test_a_journal_can_be_replayed_from_its_start_while_it_is_written(tmp_path):
    rig = Rig(line(), journal=tmp_path / "run.db")
    with rig.journal:
        for delivered in (0, 2):
            rig.run_until(lambda wanted=delivered: rig.books.delivered == wanted)
            rig.journal.commit()
            result = replay(tmp_path / "run.db")
            assert result.consistent and not result.recorded.finished
            assert result.jobs_completed == result.model.jobs_completed == delivered
            assert f"{6 - delivered} job(s) undelivered" in result.notes[0]
            assert json.dumps(result.to_dict(), allow_nan=False) and result.departures(0.02) == []


def test_the_tables_show_which_station_and_trip_the_model_has_wrong(journal):
    data = line().to_dict()
    data["travel"]["matrix"][1][2] = 1.6
    model = changed(line(), lambda time: time / 2 if time in (7, 9) else time, travel=data["travel"])
    result = replay(journal, model)
    assert result.consistent and result.model.makespan < result.makespan
    assert dict(result.stations["difference"]) == {"Weld": 1, "Paint": 0}
    assert result.stations.loc["Weld", ["samples", "recorded", "model"]].tolist() == [6, 8, 4]
    assert {key[:2]: share for key, share in result.trips["difference"].items() if share} == {("Weld", "Paint"): 0.25}
    assert "processing at Weld took 8 min against the model's 4 (+100.0%)" in result.departures(0.3)
    assert not any("trip" in text for text in result.departures(0.3))
    assert any("loaded trip from Weld to Paint" in text for text in result.departures(0.2))
    assert result.departures(1.0) == []


def test_errors_that_cancel_within_a_station_are_found(journal):
    found = replay(journal, changed(line(), lambda time: {7: 9, 9: 7}.get(time, time))).departures(0.2)
    assert [text.partition(" took")[0] for text in sorted(found)] == [
        "processing of A at Weld (step 1)",
        "processing of B at Weld (step 2)",
    ]


def test_the_scenarios_own_randomness_is_no_departure(tmp_path):
    simulated(tmp_path / "run.db", changed(line(), varying))
    result = replay(tmp_path / "run.db")
    assert result.stations["difference"].abs().max() > 0.01
    assert [text for text in result.departures(0.01) if not text.startswith("the run")] == []


@pytest.mark.parametrize(
    ("other", "cause"),
    [
        (line(time_unit="s"), "time unit"),
        (line(stations=["Weld", {"name": "Paint", "capacity": 2}]), "capacities"),
        (line(job_types=line().job_types[:1]), "type B, which is missing"),
    ],
)
def test_a_scenario_of_another_line_is_refused(journal, other, cause):
    with pytest.raises(InputError, match=cause):
        replay(journal, other)
