import itertools
import random

import numpy as np
import pytest

from planners.compiled.encoding import encode
from planners.heuristics.improver.annealing import Improver
from planners.model.state import LineState
from scenarios.model.scenario import Scenario
from tests.lines import crossing_line
from tests.planners.small_cases import case_of, random_case


def shop_without_travel(routes, capacity=1):
    stations = sorted({station for route in routes for station, _ in route})
    locations = ["In", *stations, "Out"]
    return Scenario.model_validate(
        {
            "version": 1,
            "source": "In",
            "sink": "Out",
            "stations": [{"name": name, "capacity": capacity} for name in stations],
            "travel": {"locations": locations, "matrix": [[0] * len(locations)] * len(locations)},
            "job_types": [
                {"name": f"J{i}", "route": [{"station": station, "time": time} for station, time in route]}
                for i, route in enumerate(routes)
            ],
        }
    )


def test_it_finds_the_optimum_of_nearly_all_small_lines():
    cases = [random_case(seed) for seed in range(60)]
    found = [case.makespan(Improver(case.problem, 0).run(case.moves, 200_000)) for case in cases]
    assert sum(makespan > case.optimum() + 1e-6 for makespan, case in zip(found, cases, strict=True)) <= 1


@pytest.mark.parametrize("seed", range(40))
def test_every_slice_gives_a_valid_plan_that_is_no_worse(seed):
    case = random_case(seed, tasks=45, stations=5, types=5, count=4, steps=5)
    improver, moves = Improver(case.problem, seed), case.moves
    for work in (0, 1, 3_000, 30_000, 100_000):
        before, moves = moves, improver.run(moves, work)
        assert case.makespan(moves) <= case.makespan(before) + 1e-9


@pytest.mark.parametrize("seed", range(6))
def test_without_travel_it_finds_the_optimum_of_job_shops_with_revisits_and_parallel_places(seed):
    rng = random.Random(seed)
    routes = [[(station, rng.randint(1, 30)) for station in rng.choice(["AB", "BA", "ABA", "CA"])] for _ in range(3)]
    case = case_of(shop_without_travel(routes, capacity=1 + seed % 2))
    assert case.makespan(Improver(case.problem, 0).run(case.moves, 50_000)) == case.optimum()


def test_it_finds_the_best_permutation_of_a_blocking_flow_shop():
    times = np.random.default_rng(1).integers(1, 99, (7, 4)).tolist()

    def makespan(jobs):
        left = [0] * 5  # when the job before left each station
        for job in jobs:
            now = left[0]
            for i, time in enumerate(job):
                now = left[i] = max(now + time, left[i + 1])
        return now

    case = case_of(shop_without_travel([list(zip("ABCD", job, strict=True)) for job in times]))
    best = min(map(makespan, itertools.permutations(times)))
    assert case.makespan(Improver(case.problem, 0).run(case.moves, 500_000)) == best


def test_the_same_calls_give_the_same_plan():
    case = random_case(3, tasks=45, stations=5, types=5, count=4, steps=5)
    first, second = (
        [it.run(case.moves, 20_000).tolist() for _ in range(3)] for it in map(Improver, [case.problem] * 2, [7, 7])
    )
    assert first == second


def test_it_takes_up_a_better_plan_and_keeps_its_own_against_a_worse():
    case = case_of(crossing_line(6))
    good = Improver(case.problem, 0).run(case.moves, 300_000)
    improver = Improver(case.problem, 1)
    assert case.makespan(improver.run(case.moves, 0)) > case.makespan(good)
    assert case.makespan(improver.run(good, 0)) == case.makespan(good)
    assert case.makespan(improver.run(case.moves, 0)) == case.makespan(good)


def test_an_empty_line_has_an_empty_plan():
    problem = encode(crossing_line(), LineState(5.0, "Out", ()))
    assert len(Improver(problem, 0).run(np.zeros(0, np.int32), 1000)) == 0
