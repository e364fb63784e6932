import pytest

from planners.compiled.encoding import Encoding
from planners.ilp import time_window
from planners.model.actions import carrying
from planners.runtime.budget import Budget
from tests.lines import crossing_line
from tests.planners.oracles import one_by_one
from tests.planners.small_cases import case_of, random_case


@pytest.fixture
def short_windows(monkeypatch):
    monkeypatch.setattr(time_window, "UNTIMED_WINDOW", 6)


@pytest.mark.parametrize("seed", range(15))
def test_it_rolls_to_a_valid_plan_between_the_start_and_the_optimum(short_windows, seed):
    case = random_case(seed, tasks=11)
    before = case.moves.copy()
    moves, bound = time_window.search(case.problem, case.moves, Budget(), seed)
    assert bound - 1e-9 <= case.optimum() <= case.makespan(moves) + 1e-9 <= case.makespan(before) + 2e-9
    assert (case.moves == before).all()


def test_it_improves_a_careless_plan_and_repeats_under_a_work_limit(short_windows):
    case = case_of(crossing_line(4))
    case = case._replace(
        moves=Encoding(case.scenario, case.state).moves(carrying(one_by_one(case.scenario, case.state)))
    )
    first, second = (time_window.search(case.problem, case.moves, Budget(work=10**6), 0)[0] for _ in range(2))
    assert first.tolist() == second.tolist()
    assert case.makespan(first) < case.makespan(case.moves)


def test_a_plan_that_fits_one_window_is_proved():
    case = case_of(crossing_line(1))
    moves, bound = time_window.search(case.problem, case.moves, Budget(), 0)
    assert case.makespan(moves) == bound == case.optimum()


@pytest.mark.parametrize("seconds", [0, 0.05])
def test_with_hardly_any_time_the_plan_is_still_complete(seconds):
    case = case_of(crossing_line(20))
    moves, _ = time_window.search(case.problem, case.moves, Budget(seconds), 0)
    assert case.makespan(moves) <= case.makespan(case.moves)
