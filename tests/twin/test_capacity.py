import random
from collections import Counter

import pytest

import agvtwin
from scenarios.model.scenario import Scenario
from tests.lines import COMBINATIONS, crossing_line, wide_line
from tests.programs import agvtwin_json


def robotic_cell(first, second, handling, drive):
    places = ["In", "M1", "M2", "Out"]
    route = [{"station": "M1", "time": first}, {"station": "M2", "time": second}]
    return Scenario.model_validate(
        {
            "version": 1,
            "source": "In",
            "sink": "Out",
            "stations": ["M1", "M2"],
            "travel": {"locations": places, "matrix": [[drive * abs(a - b) for b in range(4)] for a in range(4)]},
            "vehicle": {"load_time": handling, "unload_time": handling},
            "job_types": [{"name": "A", "route": route}],
        }
    )


@pytest.mark.parametrize("seed", range(20))
def test_two_machine_robotic_cells_reach_their_known_optimum(seed):
    """Sethi, Sriskandarajah, Sorger, Blazewicz and Kubiak (1992): one of the two one-unit cycles is optimal."""
    rng = random.Random(seed)
    a, b, e, d = rng.randint(0, rng.choice([3, 40])), rng.randint(0, 3), rng.randint(0, 2), rng.randint(1, 4)
    a, b = rng.sample([a, b], 2)
    forward, reverse = 6 * e + 6 * d + a + b, max(6 * e + 8 * d, 4 * e + 4 * d + max(a, b))
    found = agvtwin.capacity(robotic_cell(a, b, e, d), work_limit=500_000)
    assert found.optimal
    assert found.throughput == found.twin_throughput == pytest.approx(60 / min(forward, reverse))
    assert found.upper_bound == pytest.approx(found.throughput, rel=1e-5)
    assert len(found.cycle) == 3


@pytest.mark.parametrize("features", [(), *COMBINATIONS], ids="+".join)
def test_the_cycle_keeps_the_mix_and_no_long_plan_beats_the_bound(features):
    for seed in range(1 if features else 8):
        scenario = wide_line(seed, features, count=2, steps=3)
        found = agvtwin.capacity(scenario, work_limit=100_000)
        made = Counter(task.type for task in found.cycle if task.target == scenario.sink)
        assert len({made[kind.name] / kind.count for kind in scenario.job_types}) == 1
        assert found.throughput == pytest.approx(60 * made.total() / found.cycle_time)
        assert found.throughput <= found.twin_throughput * (1 + 1e-9) <= found.upper_bound * 1.01
        data = scenario.to_dict()
        for kind in data["job_types"]:
            kind["count"], kind["release"] = 30 * kind["count"], 0
        if battery := data["vehicle"]["battery"]:
            battery["start"] = battery["reserve"] + 6 / battery["runtime"]
        batch = agvtwin.plan(agvtwin.parse_scenario(data), work_limit=100_000)
        jobs = sum(kind["count"] for kind in data["job_types"])
        assert 60 * jobs / batch.makespan <= found.upper_bound * 1.02  # a batch needs no way back at its end


def test_a_second_machine_and_a_charge_change_the_rate_as_theory_says():
    still = {"locations": ["In", "Weld", "Paint", "Out"], "matrix": [[0] * 4] * 4}
    route = [{"options": [{"station": "Weld", "time": 10}, {"station": "Paint", "time": 15}]}]
    line = crossing_line(travel=still, job_types=[{"name": "A", "route": route}])
    found = agvtwin.capacity(line, work_limit=200_000)
    assert (found.throughput, found.optimal) == (pytest.approx(6 + 4), True)
    vehicle = {"load_time": 10, "battery": {"runtime": 100, "charge_time": 50, "charger": "In"}}
    route = [{"station": "Weld", "time": 0}]
    line = crossing_line(travel=still, vehicle=vehicle, job_types=[{"name": "A", "route": route}])
    found = agvtwin.capacity(line, work_limit=200_000)
    assert (found.throughput, found.optimal) == (pytest.approx(60 / (20 * 1.5), rel=1e-5), True)


def test_without_counts_the_arrivals_give_the_mix_and_without_either_there_is_none():
    kinds = crossing_line(0).to_dict()["job_types"]
    with pytest.raises(agvtwin.InputError, match="no mix of jobs"):
        agvtwin.capacity(crossing_line(0))
    arriving = [kind | {"arrival_interval": gap} for kind, gap in zip(kinds, (20, 30), strict=True)]
    assert agvtwin.capacity(crossing_line(job_types=arriving), work_limit=50_000).mix == {"A": 3, "B": 2}


def test_the_command_gives_json_and_a_report(tmp_path):
    found = agvtwin_json("capacity", "example:demo", "--work-limit", "2000000", "--report", tmp_path / "c.html")
    assert 0.99 * found["upper_bound"] <= found["throughput"] <= found["upper_bound"]
    assert {"job", "from", "to", "pickup", "drop"} <= set(found["cycle"][0])
    assert "One cycle" in (tmp_path / "c.html").read_text(encoding="utf-8")
