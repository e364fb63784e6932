"""Beams, bounds and INMCS, against brute force and reference values."""

import csv
import math

import pytest

from planners.bounds.drives import drive_bound
from planners.bounds.prices import NO_GUIDE, Pricer
from planners.bounds.simple import simple_bound
from planners.bounds.state_graph import build_graph
from planners.brief import search_briefly
from planners.compiled.encoding import Encoding, encode
from planners.exact.beam import Sweep
from planners.exact.styles import STYLES
from planners.heuristics.greedy import greedy
from planners.heuristics.inmcs import search_inmcs
from planners.model.actions import carrying
from planners.model.state import LineState
from planners.portfolio import search_auto
from planners.runtime.budget import Budget
from planners.search import Search
from planners.solve import plan
from scenarios.generator import generate_scenario
from scenarios.load import load_scenario
from tests.lines import SHARED, crossing_line, needs_shared, random_line
from tests.planners.oracles import assert_valid, mid_run, one_by_one, optimum, plain_greedy

SHAPES = [{}, {"types": 2, "count": 5, "steps": 2}, {"stations": 3, "count": 4, "steps": 3}]


def started(scenario, state=None, work=math.inf):
    search = Search(encode(scenario, state or LineState.initial(scenario)), Budget(work=work))
    search.offer(greedy(search.problem, search.tasks, search.budget.halt))
    return search


def guide_of(search):
    graph, _ = build_graph(search.problem, search.distances, 20_000, search.budget.halt)
    if graph is None:
        return NO_GUIDE
    pricer = Pricer(search, graph)
    pricer.price_waiting_jobs()
    for mix in pricer.other_mixes()[:3]:
        pricer.price_mix(mix)
    return pricer.guide()


def reference(folder, names):
    with open(SHARED / "benchmarks" / folder / "reference.csv", encoding="utf-8") as file:
        rows = [row for row in csv.DictReader(file) if any(name in row["name"] for name in names)]
    assert rows
    return [(load_scenario(SHARED / "benchmarks" / folder / f"{row['name']}.json"), row) for row in rows]


@pytest.mark.parametrize("seed", range(90))
def test_no_bound_exceeds_the_optimum_and_an_uncut_sweep_finds_it(seed):
    scenario, state = mid_run(seed, most_tasks=9, **SHAPES[seed % 3])
    best, priced = optimum(scenario, state), started(scenario, state)
    assert simple_bound(priced.problem, priced.remaining, priced.distances) <= best + 1e-7
    assert 0 <= drive_bound(priced.problem, priced.remaining) <= best + 1e-7
    for guide in (NO_GUIDE, guide_of(priced)):
        assert all(state.now + to_go + prices @ waiting(priced) <= best + 1e-7 for prices, to_go in at_root(guide))
        for width in (1, 3, 2000):
            search = started(scenario, state)
            Sweep(search, width, STYLES[seed % len(STYLES)], guide, trial=seed % 2 == 0).advance(search.tasks, width)
            assert search.bound <= best + 1e-7
        assert search.proved
        assert search.best.makespan == pytest.approx(best)


def waiting(search):
    return search.problem.first_release[1:] - search.problem.first_release[:-1]


def at_root(guide):
    return zip(guide.prices, guide.to_go[0], strict=True) if len(guide.prices) else ()


@pytest.mark.parametrize("seed", range(25))
def test_the_guide_changes_no_optimum_on_lines_too_long_for_brute_force(seed):
    scenario = random_line(seed, stations=3, types=2, count=6, steps=3)
    plain, guided = started(scenario), started(scenario)
    Sweep(plain, 20_000, STYLES[0], trial=True).advance(plain.tasks, 20_000)
    Sweep(guided, 20_000, STYLES[0], guide_of(guided)).advance(guided.tasks, 20_000)
    assert plain.proved and guided.proved
    assert guided.best.makespan == pytest.approx(plain.best.makespan)


@pytest.mark.parametrize("seed", range(30))
@pytest.mark.parametrize("planner", ["greedy", "greedy-finish"])
def test_greedy_takes_the_first_safe_task(planner, seed):
    scenario, state = mid_run(seed, count=2)
    assert plan(scenario, planner, state=state).tasks == plain_greedy(scenario, state, planner == "greedy-finish")


@needs_shared
def test_greedy_reproduces_the_reference():
    for scenario, row in reference("shop", ["-"]):
        assert plan(scenario, "greedy").makespan == float(row["greedy_start"]), row["name"]


@needs_shared
@pytest.mark.parametrize(("folder", "names"), [("shop", ["two-rand", "m10-n35"]), ("outside", ["bu-", "ft06", "m4-"])])
def test_exact_proves_the_reference_optima(folder, names):
    for scenario, row in reference(folder, names):
        found = plan(scenario, "exact", work_limit=10**8)
        assert (found.makespan, found.optimal) == (float(row["best"]), True), row["name"]


def test_the_lagrangian_bound_is_far_above_the_simple_one_and_near_the_optimum():
    search = started(generate_scenario(stations=8, types=3, jobs=99, routes="free", travel=2))
    guide = guide_of(search)
    bound = search.bound
    Sweep(search, 64, STYLES[0], guide).advance(search.tasks, 64)
    assert 1.1 * simple_bound(search.problem, search.remaining, search.distances) < bound <= search.best.makespan
    assert bound > 0.99 * search.best.makespan


@pytest.mark.parametrize(("load_time", "rounded"), [(0, 11), (0.25, 10.25), (1 / 3, 10.1)])
def test_bounds_round_up_to_the_grid_that_all_times_share(load_time, rounded):
    search = started(crossing_line(vehicle={"load_time": load_time}))
    search.raise_bound(10.1)
    assert search.bound == rounded


def test_the_drive_bound_counts_the_way_back():
    search = started(generate_scenario(stations=20, types=10, jobs=40, steps=5, routes="free"))
    simple = simple_bound(search.problem, search.remaining, search.distances)
    assert 1.3 * simple < drive_bound(search.problem, search.remaining) < search.best.makespan


def test_a_proof_ends_all_threads():
    scenario = generate_scenario(stations=4, jobs=5)
    assert all(plan(scenario, time_limit=1e6, threads=4, seed=seed).optimal for seed in range(30))


def test_little_memory_narrows_the_search_and_costs_the_proof():
    scenario = generate_scenario(stations=6, types=10, jobs=10, routes="cyclic", travel=0.5)
    found = plan(scenario, "exact", memory_limit=1e6, work_limit=10**12)
    assert_valid(scenario, LineState.initial(scenario), found)
    assert not found.optimal


@pytest.mark.parametrize(
    ("method", "work"),
    [
        (lambda search: search_briefly(search, from_incumbent=True), 5_000),
        (lambda search: search_briefly(search, from_incumbent=False), 100_000),
        (lambda search: search_inmcs(search, 2, 0.1, True), 5_000),
        (search_auto, 600_000),
    ],
)
def test_searches_keep_close_to_the_work_limit(method, work):
    search = started(generate_scenario(stations=10, types=4, jobs=33, routes="cyclic", travel=0.5), work=work)
    method(search)
    assert 0.7 * work < search.budget.spent < 1.15 * work


@pytest.mark.parametrize(("level", "epsilon", "seeding"), [(1, 0.3, True), (2, 0.1, False), (3, 1, True)])
def test_inmcs_converges_on_the_optimum_of_a_small_line(level, epsilon, seeding):
    scenario = generate_scenario(stations=3, types=2, jobs=4, steps=2, travel=2, seed=1)
    found = plan(scenario, "inmcs", work_limit=10**12, level=level, epsilon=epsilon, seeding=seeding)
    assert found.makespan == plan(scenario, "exact").makespan < plan(scenario, "greedy").makespan


def test_a_window_keeps_the_rest_of_the_incumbent():
    scenario = generate_scenario(stations=4, jobs=10, travel=1)
    state = LineState.initial(scenario)
    search = Search(encode(scenario, state), Budget())
    moves = Encoding(scenario, state).moves(carrying(one_by_one(scenario, state)))
    before = search.offer(moves)
    sweep = Sweep(search, 50, STYLES[0])
    sweep.advance(20, 50)
    sweep.follow_incumbent()
    assert search.best.makespan < before
    assert search.best.moves[20:].tolist() == moves[20:].tolist()
    assert not search.proved
