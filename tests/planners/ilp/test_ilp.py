import threading

import highspy
import numpy as np
import psutil
import pytest

from planners.compiled.encoding import encode
from planners.ilp import planner as ilp
from planners.ilp.formulation import Formulation
from planners.ilp.solver import solve
from planners.model.state import LineState
from planners.runtime.budget import Budget
from scenarios.errors import InputError, RunError
from scenarios.generator import generate_scenario
from tests.lines import crossing_line
from tests.planners.small_cases import case_of, random_case


@pytest.fixture(scope="module")
def hard():
    return case_of(generate_scenario(stations=6, types=2, jobs=12, routes="cyclic"))


def solver_processes():
    return [child for child in psutil.Process().children() if "planners.ilp.process" in child.cmdline()]


@pytest.mark.parametrize("seed", range(40))
def test_it_proves_the_optimum_that_brute_force_finds(seed):
    case = random_case(seed, tasks=8)
    moves, bound = ilp.search(case.problem, case.moves, Budget(), seed)
    assert case.makespan(moves) == pytest.approx(case.optimum())
    assert bound == pytest.approx(case.makespan(moves), rel=1e-12)


def test_a_process_of_its_own_gives_the_same_proof(monkeypatch):
    monkeypatch.setattr(ilp, "SMALL", 0)
    case = case_of(crossing_line())
    moves, bound = ilp.search(case.problem, case.moves, Budget(), 0)
    assert case.makespan(moves) == bound == case.optimum()
    assert not solver_processes()


@pytest.mark.parametrize("late", [0.0, 1e6, 1e9])
def test_one_very_late_job_leads_to_no_false_bound(late):
    scenario = crossing_line()
    state = LineState.initial(scenario)
    case = case_of(
        scenario, LineState(0.0, "In", (*(job._replace(ready=late) for job in state.jobs[1:]), state.jobs[0]))
    )
    moves, bound = ilp.search(case.problem, case.moves, Budget(), 0)
    assert bound <= case.optimum() <= case.makespan(moves) <= case.makespan(case.moves)


def test_the_solver_starts_from_the_given_plan():
    case, reports = case_of(crossing_line(3)), []
    solve(Formulation(case.problem, case.moves), case.moves, Budget(work=1), 0, 0.5, reports.append)
    assert reports[0].moves.tolist() == case.moves.tolist()
    assert reports[0].bound == 0


@pytest.mark.parametrize("seed", range(12))
def test_every_bound_reported_on_the_way_is_valid(seed):
    case, reports = random_case(seed, tasks=8), []
    solve(Formulation(case.problem, case.moves), case.moves, Budget(), 0, 1e-3, reports.append)
    assert max(report.bound for report in reports) <= case.optimum() + 1e-4


def test_a_work_limit_gives_the_same_answer_each_time():
    case = case_of(crossing_line(3))
    (first, low), (second, again) = (ilp.search(case.problem, case.moves, Budget(work=30_000), 1) for _ in range(2))
    assert (first.tolist(), low) == (second.tolist(), again)
    assert 0 < low <= case.makespan(first)


@pytest.mark.parametrize("seconds", [0, 0.01, 1.5])
def test_at_the_time_limit_it_claims_no_proof(hard, seconds):
    moves, bound = ilp.search(hard.problem, hard.moves, Budget(seconds), 0)
    assert bound < hard.makespan(moves) <= hard.makespan(hard.moves)
    assert not solver_processes()


def test_stop_ends_a_search_without_a_limit(hard):
    budget = Budget()
    threading.Timer(0.5, budget.stop.set).start()
    moves, bound = ilp.search(hard.problem, hard.moves, budget, 0)
    assert bound < hard.makespan(moves)
    assert not solver_processes()


def test_a_solver_that_dies_is_a_failed_run(hard):
    threading.Timer(0.5, lambda: [child.kill() for child in solver_processes()]).start()
    with pytest.raises(RunError, match="planner auto"):
        ilp.search(hard.problem, hard.moves, Budget(30), 0)


def test_a_large_case_is_refused_with_the_planner_to_use(tmp_path):
    scenario = generate_scenario(stations=8, types=3, jobs=300)
    problem = encode(scenario, LineState.initial(scenario))
    moves = np.tile(np.arange(len(problem.kind), dtype=np.int32), 100)
    with pytest.raises(InputError, match="planner auto"):
        ilp.search(problem, moves, Budget(), 0)
    with pytest.raises(InputError, match="planner auto"):
        ilp.export(problem, tmp_path / "line.lp")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["line.lp", "line.MPS"])
@pytest.mark.parametrize("seed", range(3))
def test_an_exported_model_has_the_makespan_as_its_optimum(tmp_path, name, seed):
    case = random_case(seed, tasks=7)
    ilp.export(case.problem, tmp_path / name)
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str((tmp_path / name).rename(tmp_path / name.lower())))
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(case.optimum(), rel=1e-4)


def test_export_refuses_other_formats_and_an_empty_line(tmp_path):
    with pytest.raises(InputError, match=r"\.lp or \.mps"):
        ilp.export(case_of(crossing_line()).problem, tmp_path / "line.txt")
    with pytest.raises(InputError, match="no jobs"):
        ilp.export(encode(crossing_line(), LineState(0.0, "In", ())), tmp_path / "line.lp")
