"""Revisions of the plan. tests/twin/test_theory.py checks what they achieve."""

import pytest

from dispatch.core import events as ev
from dispatch.core.decisions import Dispatcher
from dispatch.core.expectations import expected_state
from planners.model.rules import Line, schedule
from scenarios.load import parse_scenario
from tests.fault_simulation import Rig
from tests.twin.study_cases import noisy_line, without_travel
from twin.replay import replay
from twin.simulation import simulate


@pytest.mark.parametrize("policy", ["auto", "greedy"])
def test_after_every_revision_the_whole_plan_still_empties_the_line(policy, monkeypatch, tmp_path):
    seen, apply = [], Dispatcher.apply

    def checked(core, now, event):
        apply(core, now, event)
        if isinstance(event, ev.Revision):
            seen.append(type(event))
            schedule(core.scenario, expected_state(core.scenario, core.books, now), core.books.plan)

    monkeypatch.setattr(Dispatcher, "apply", checked)
    for seed in range(30):
        journal = tmp_path / f"{seed}.journal" if seed % 3 == 0 else None
        run = simulate(noisy_line(seed, count=8), policy=policy, seed=seed, work_limit=50, journal=journal)
        assert run.finished and (journal is None or replay(journal).divergence is None)
    assert seen.count(ev.TasksAdvanced) > 10 and ev.JobsExchanged in seen


@pytest.mark.parametrize("policy", ["auto", "greedy"])
def test_a_revision_looks_at_no_more_tasks_for_a_longer_backlog(policy, monkeypatch):
    priced, price = [], Line.price
    monkeypatch.setattr(Line, "price", lambda line, action: priced.append(1) or price(line, action))
    monkeypatch.setattr(Dispatcher, "wants_plan", False)
    per_job = []
    for count in (60, 360):
        line = without_travel({"X": 1, "Y": 2, "M": 1}, {"A": ["X", "M"], "B": ["Y", "M"]}, count)
        priced.clear()
        assert simulate(line, policy=policy, work_limit=1).finished
        per_job.append(len(priced) / count)
    assert per_job[1] < 1.5 * per_job[0]


@pytest.mark.parametrize("policy", ["auto", "greedy"])
def test_a_station_that_never_reports_does_not_hold_up_the_others(policy):
    data = without_travel({"X": 1, "Y": 1}, {"A": ["X"], "B": ["Y"]}, 1).to_dict()
    data["job_types"][0]["route"][0]["time"] = 5
    data["job_types"][1] |= {"count": 4, "route": [{"station": "Y", "time": 9}]}
    data["travel"]["matrix"] = [[2 * (a != b) for a in range(4)] for b in range(4)]
    rig = Rig(parse_scenario(data), policy=policy)
    rig.loses = lambda message: message.topic.endswith("/station") and b'"station":"X"' in message.payload
    assert rig.run_until(lambda: rig.books.delivered == 4)
    assert rig.run_until(lambda: rig.alarm("station_overdue")) and rig.alarm("station_overdue").jobs == ("A-1",)


def test_at_unix_times_a_small_gain_is_still_a_gain():
    data = without_travel({"X": 1, "Y": 1}, {"A": ["X"], "B": ["Y"]}, 1).to_dict()
    for kind in data["job_types"]:
        kind["route"][0]["time"] = 0.2
    data["events"] = [{"event": "order", "at": 1.7e9, "id": f"late-{kind}", "type": kind} for kind in "AB"]
    assert simulate(parse_scenario(data), work_limit=100).makespan - 1.7e9 == pytest.approx(0.2, abs=1e-5)
