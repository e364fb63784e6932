from itertools import pairwise

import networkx as nx
import pytest

from scenarios.errors import InputError
from scenarios.generator import generate_scenario
from scenarios.model.scenario import FEATURES
from scenarios.model.workload import workload


def legs(scenario):
    return nx.DiGraph([leg for route in scenario.routes.values() for leg in pairwise(step.station for step in route)])


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize(("stations", "steps"), [(6, [4, 3]), (60, 2)])
def test_only_cyclic_routes_form_a_cycle(seed, stations, steps):
    for routes in ("free", "cyclic"):
        scenario = generate_scenario(stations=stations, types=2, steps=steps, routes=routes, seed=seed)
        assert nx.is_directed_acyclic_graph(legs(scenario)) == (routes == "free")


@pytest.mark.parametrize("seed", range(10))
def test_random_lines_follow_the_recipe(seed):
    scenario = generate_scenario(stations=8, types=3, jobs=33, travel="random", split="uneven", seed=seed)
    gaps = [scenario.drive_time(a, b, loaded=True) for a, b in pairwise(scenario.locations)]
    assert min(gaps) >= 1
    assert sum(gaps) == scenario.drive_time("sink", "source", loaded=False) <= 30
    assert all(1 <= step.time <= 15 for route in scenario.routes.values() for step in route)
    assert sum(kind.count for kind in scenario.job_types) == 33
    assert min(kind.count for kind in scenario.job_types) >= 1


@pytest.mark.parametrize(
    ("types", "jobs", "counts"), [(1, 5, [5]), (2, 5, [1, 4]), (2, 20, [5, 15]), (3, 99, [33] * 3)]
)
def test_jobs_are_split_as_in_the_paper(types, jobs, counts):
    assert [kind.count for kind in generate_scenario(types=types, jobs=jobs).job_types] == counts


def test_a_seed_repeats_a_large_line():
    def draw(seed):
        return generate_scenario(stations=30, types=30, jobs=990, travel="random", routes="cyclic", seed=seed).job_types

    assert draw(1) == draw(1) != draw(2)


@pytest.mark.parametrize(
    "options",
    [
        {"stations": 0},
        {"types": 3, "jobs": 2},
        {"steps": 7},
        {"steps": [1, 2]},
        {"routes": "cyclic"},
        {"travel": -1},
        {"options": 7},
        {"battery": 5},
        {"battery": "long"},
        {"recipe": "plant", "travel": 2},
    ],
)
def test_an_impossible_line_is_refused(options):
    with pytest.raises(InputError):
        generate_scenario(**options)


def test_a_seed_draws_the_line_that_it_always_drew():
    route = generate_scenario(stations=3, travel="random", seed=1).routes["A"]
    assert [step.time for step in route] == [8, 11, 7]


@pytest.mark.parametrize("recipe", ["paper", "plant"])
def test_each_feature_is_added_to_the_same_line(recipe):
    plain = generate_scenario(recipe=recipe)
    for option, feature in zip(
        ({"vehicles": 2}, {"options": 2}, {"buffer": 1}, {"battery": "4h"}), FEATURES, strict=True
    ):
        wide = generate_scenario(recipe=recipe, **option)
        assert wide.features == (feature,)
        assert tuple(step.options[0] for step in wide.routes["A"]) == plain.routes["A"]


@pytest.mark.parametrize("seed", range(5))
def test_in_a_plant_work_takes_far_longer_than_driving(seed):
    plant = generate_scenario(recipe="plant", stations=12, types=4, seed=seed)
    loads = workload(plant)
    driving = loads.vehicle.work - 30 * loads.vehicle.visits
    assert (plant.time_unit, plant.vehicle.load_time) == ("s", 15)
    assert sum(load.work for load in loads.stations.values()) > 4 * driving > 0
