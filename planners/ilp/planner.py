"""The planner `ilp`, and the export of its model."""

from pathlib import Path

import numpy as np

from planners.compiled.precision import time_grid
from planners.compiled.problem import Ints, Problem, remaining_tasks
from planners.compiled.step import makespan
from planners.ilp.formulation import Formulation, model_size
from planners.ilp.process import solve_apart
from planners.ilp.solver import WORK_PER_NODE, solve
from planners.runtime.budget import Budget
from scenarios.errors import InputError
from scenarios.formats.files import AnyPath, replacing

MOST_VARIABLES = 250_000
SMALL = 1_500  # variables: HiGHS answers an interrupt in less time than a process takes to start
SOLVER_ERROR = 1e-6  # HiGHS's, as a share of the plan's length
SPAN = 1024  # the plan's length in the unit of time that HiGHS is given


def search(problem: Problem, moves: Ints, budget: Budget, seed: int) -> tuple[Ints, float]:
    """Moves that are no worse, and a lower bound. One branch-and-bound node counts as WORK_PER_NODE units of work."""
    _check_size(problem, moves)
    end = makespan(problem, moves)
    if end == problem.now:
        return moves, end
    if budget.exhausted:
        return moves, 0.0
    unit, error, grid = (end - problem.now) / SPAN, (end - problem.now) * SOLVER_ERROR, time_grid(problem)
    gap = max(grid - error, error)  # every makespan is a multiple of the grid
    scaled = _rescaled(problem, unit)
    if model_size(problem, moves) <= SMALL:
        outcome = solve(Formulation(scaled, moves), moves, budget, seed, 0.5 * gap / unit)
    else:
        outcome = solve_apart(scaled, moves, budget, seed, 0.5 * gap / unit)
    budget.spent += outcome.nodes * WORK_PER_NODE
    if (found := makespan(problem, outcome.moves)) < end:
        moves, end = outcome.moves, found
    bound = problem.now + outcome.bound * unit
    # Beside one very long time, such as a late release, whole tasks can vanish in the tolerance.
    precise = error <= max(grid / 2, 1e-3 * np.median((problem.carry + problem.work)[moves]))
    return moves, end if precise and end - bound < gap else max(0.0, min(bound, end) - error)


def export(problem: Problem, path: AnyPath) -> None:
    """Write the model in the format that the file name ends in, .lp or .mps. Its objective is the makespan."""
    suffix = Path(path).suffix.lower()
    if suffix not in (".lp", ".mps"):
        raise InputError(f"{path}: the name of an ILP file must end in .lp or .mps")
    moves = np.repeat(np.arange(len(problem.kind), dtype=np.int32), remaining_tasks(problem))
    if not len(moves):
        raise InputError(f"{path}: there are no jobs to plan, so there is no ILP to write")
    _check_size(problem, moves)
    with replacing(path) as draft:
        model = Formulation(problem, moves).model
        (model.writeLP if suffix == ".lp" else model.writeMPS)(str(draft))


def _check_size(problem: Problem, moves: Ints) -> None:
    if (size := model_size(problem, moves)) > MOST_VARIABLES:
        raise InputError(
            f"the ILP of these {len(moves):,} tasks would have about {size:,} variables, "
            f"and the limit is {MOST_VARIABLES:,}: use the planner auto"
        )


def _rescaled(problem: Problem, unit: float) -> Problem:
    """The same problem from time 0 and in another unit, as HiGHS's tolerances are absolute."""
    return problem._replace(
        empty=problem.empty / unit,
        carry=problem.carry / unit,
        work=problem.work / unit,
        earliest=(problem.earliest - problem.now) / unit,
        release=(problem.release - problem.now) / unit,
        held_ready=(problem.held_ready - problem.now) / unit,
        now=0.0,
    )
