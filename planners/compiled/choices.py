"""One thing that can be done next, and how a plan holds it as a single number."""

import numpy as np

from planners.compiled.problem import Codes, Moves, Problem, has_battery, most_held, vehicles, ways_of
from planners.runtime.kernel import inline

# A *slot* is a job in a station or, after those, the next job of a kind at the source.
CHOICE = np.dtype(
    [
        ("slot", np.int32),
        ("move", np.int32),
        ("vehicle", np.int32),
        ("charge", np.int32),  # the level to charge to first, in parts of FULL; or NO_CHARGE
        ("pickup", np.float64),
    ],
    align=True,
)
Menu = np.ndarray  # of CHOICE
Choice = np.record

NO_CHARGE, FULL = 0, 1 << 22
MOST_CHARGES = 3  # ways to charge, or not to, that are offered before one task
_VEHICLE_SHIFT, _CHARGE_SHIFT = 32, 40
_MOVE_MASK, _VEHICLE_MASK = (1 << _VEHICLE_SHIFT) - 1, (1 << _CHARGE_SHIFT - _VEHICLE_SHIFT) - 1


def new_menu(problem: Problem) -> Menu:
    """Room for all the choices of any one state."""
    per_slot = int(ways_of(problem).max(initial=1)) * vehicles(problem) * (MOST_CHARGES if has_battery(problem) else 1)
    return np.zeros((most_held(problem) + len(problem.first_move)) * per_slot + 1, CHOICE)


def pack_all(moves: Codes, vehicles: Codes, charges: Codes) -> Codes:
    return moves | vehicles << _VEHICLE_SHIFT | charges << _CHARGE_SHIFT


def unpack_all(plan: Moves) -> tuple[Codes, Codes, Codes]:
    """The moves, vehicles and charges."""
    codes = plan.astype(np.int64)
    return codes & _MOVE_MASK, codes >> _VEHICLE_SHIFT & _VEHICLE_MASK, codes >> _CHARGE_SHIFT


@inline
def pack(move: int, vehicle: int, charge: int) -> int:
    return move | vehicle << _VEHICLE_SHIFT | charge << _CHARGE_SHIFT


@inline
def unpack(code: int) -> tuple[int, int, int]:
    return code & _MOVE_MASK, code >> _VEHICLE_SHIFT & _VEHICLE_MASK, code >> _CHARGE_SHIFT


@inline
def code_of(choice: Choice) -> int:
    return pack(choice.move, choice.vehicle, choice.charge)
