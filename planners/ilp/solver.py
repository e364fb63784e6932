"""Solve the ILP with HiGHS, from a plan that is already known."""

import logging
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import highspy
import numpy as np
import pulp

from planners.compiled.problem import Ints
from planners.ilp.formulation import Formulation
from planners.runtime.budget import Budget

log = logging.getLogger(__name__)

WORK_PER_NODE = 10_000

# The relaxation is tight but slow to solve, so plain branching pays better than what solves it over and over.
_OPTIONS = {
    "mip_rel_gap": 0.0,
    "mip_pscost_minreliable": 0,
    "mip_allow_restart": False,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
}
_Status = highspy.HighsModelStatus
_STOPPED = (_Status.kOptimal, _Status.kTimeLimit, _Status.kInterrupt, _Status.kSolutionLimit)


class Solution(NamedTuple):
    moves: Ints
    bound: float  # as HiGHS gives it, so only good to its tolerances
    nodes: int


def solve(
    formulation: Formulation,
    moves: Ints,
    budget: Budget,
    seed: int,
    gap: float,
    report: Callable[[Solution], object] = lambda outcome: None,
) -> Solution:
    """Search until plan and bound are within `gap`, or the budget ends. Each advance is reported on the way."""
    highs = _load(formulation)
    _limit_time(highs, budget)
    _warm_start(highs, formulation, moves)
    _limit_time(highs, budget)
    highs.setOptionValue("mip_abs_gap", gap)
    highs.setOptionValue("random_seed", seed % 2**31)
    highs.setOptionValue("mip_max_nodes", min(max(1, budget.work_left // WORK_PER_NODE), 2**31 - 1))
    best = Solution(moves, 0.0, 0)

    def read(values: Any) -> Ints:
        return formulation.order({key: values[x.index] for key, x in formulation.x.items()})

    def on_plan(event: Any) -> None:
        nonlocal best
        report(best := best._replace(moves=read(event.data_out.mip_solution)))

    def on_pause(event: Any) -> None:
        nonlocal best
        if best.bound < event.data_out.mip_dual_bound < math.inf:
            report(best := Solution(best.moves, event.data_out.mip_dual_bound, event.data_out.mip_node_count))
        if budget.stop.is_set():
            event.interrupt()

    highs.cbMipImprovingSolution.subscribe(on_plan)
    highs.cbMipInterrupt.subscribe(on_pause)
    highs.run()
    # PuLP calls a run that hit a limit optimal, so ask HiGHS itself.
    status, info = highs.getModelStatus(), highs.getInfo()
    if status not in _STOPPED:
        log.warning("HiGHS failed on the ILP (%s), so the plan is kept as it was", highs.modelStatusToString(status))
        return Solution(moves, 0.0, 1)
    if info.primal_solution_status == highspy.kSolutionStatusFeasible:
        moves = read(highs.getSolution().col_value)
    bound = info.mip_dual_bound if math.isfinite(info.mip_dual_bound) else 0.0
    return Solution(moves, bound, max(1, info.mip_node_count))


def _load(formulation: Formulation) -> highspy.Highs:
    """PuLP ignores `warmStart` with HiGHS, so take over once it has passed the model on."""
    solver = pulp.HiGHS(msg=False, **_OPTIONS)
    solver.createAndConfigureSolver(formulation.model)
    solver.buildSolverModel(formulation.model)
    return formulation.model.solverModel


def _warm_start(highs: highspy.Highs, formulation: Formulation, moves: Ints) -> None:
    """Find the other variables with X fixed. Left to HiGHS, the bounds of that search could pass for the real ones."""
    columns = np.array([x.index for x in formulation.x.values()], np.int32)
    values = np.array([moves[p] == m for m, p in formulation.x], np.float64)
    highs.changeColsBounds(len(columns), columns, values, values)
    highs.run()
    solution = highs.getSolution()
    highs.changeColsBounds(len(columns), columns, np.zeros_like(values), np.ones_like(values))
    highs.clearSolver()
    if solution.value_valid:
        highs.setSolution(solution)


def _limit_time(highs: highspy.Highs, budget: Budget) -> None:
    highs.setOptionValue("time_limit", max(0.0, float(budget.seconds - budget.elapsed)))
