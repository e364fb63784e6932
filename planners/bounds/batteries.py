"""A line whose batteries never run out. No plan of the real one is better than its best."""

import numpy as np

from planners.compiled.choices import pack_all, unpack_all
from planners.compiled.problem import NOWHERE, Moves, Problem


def never_flat(problem: Problem) -> Problem:
    """The way past the charger stays open, in case it is the quicker one."""
    wide, empty = problem.wide, problem.empty
    assert wide is not None
    quickest = np.minimum(empty, empty[:, wide.charger, None] + empty[wide.charger])
    return problem._replace(empty=quickest, wide=wide._replace(charger=NOWHERE, drain=0.0))


def without_charges(plan: Moves) -> Moves:
    moves, vehicles, charges = unpack_all(plan)
    return pack_all(moves, vehicles, np.zeros_like(charges))
