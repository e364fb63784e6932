import pytest

from planners.heuristics import local_search
from planners.runtime.budget import Budget
from tests.lines import crossing_line
from tests.planners.small_cases import case_of, random_case


def neighbour_makespans(case, moves):
    """The paper's neighbourhood, word for word, timed by the rules."""
    for p in range(len(moves)):
        for later in range(p + 1, len(moves)):
            rest = [*range(p + 1, later), *range(later + 1, len(moves))]
            for at in range(len(rest) + 1):
                candidate = moves[[*range(p), later, *rest[:at], p, *rest[at:]]]
                if (end := case.by_the_rules(candidate)) is not None:
                    yield end
                    break


@pytest.mark.parametrize("seed", range(30))
def test_it_ends_where_no_neighbour_is_better(seed):
    case = random_case(seed, tasks=14)
    moves, bound = local_search.search(case.problem, case.moves, Budget(), 0)
    end = case.makespan(moves)
    assert end <= min([case.makespan(case.moves), *neighbour_makespans(case, case.moves)]) + 1e-6
    assert all(other >= end - 1e-6 for other in neighbour_makespans(case, moves))
    assert bound == 0


def test_slices_do_not_change_the_answer(monkeypatch):
    case = case_of(crossing_line(8))
    whole, _ = local_search.search(case.problem, case.moves, Budget(), 0)
    monkeypatch.setattr(local_search, "SLICE", 1)
    assert local_search.search(case.problem, case.moves, Budget(), 0)[0].tolist() == whole.tolist()
    assert case.makespan(whole) < case.makespan(case.moves)


@pytest.mark.parametrize("work", [0, 1, 500])
def test_it_stops_near_its_work_limit_with_a_plan_no_worse(work):
    case, budget = case_of(crossing_line(8)), Budget(work=work)
    moves, _ = local_search.search(case.problem, case.moves, budget, 0)
    assert case.makespan(moves) <= case.makespan(case.moves)
    assert work <= budget.spent <= work + 1000
