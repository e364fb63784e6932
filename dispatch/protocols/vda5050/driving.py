"""Whether to believe `driving`, which some vehicles never clear."""

from dispatch.protocols.interface import NEARLY
from dispatch.protocols.vda5050.state import State


class DrivingFlag:
    """Until it has been seen cleared, it counts only for `patience` seconds after the vehicle last got further."""

    def __init__(self, patience: float) -> None:
        self._patience = patience
        self._seen_cleared = False
        self._moved: tuple[float, State] | None = None

    def corrected(self, wall: float, state: State) -> State:
        self._seen_cleared |= not state.driving
        if self._seen_cleared:
            return state
        if self._moved is None or _is_further(state, self._moved[1]):
            self._moved = wall, state
        lately = wall - self._moved[0] < NEARLY * self._patience
        return state if lately else state.model_copy(update={"driving": False})


def _is_further(now: State, before: State) -> bool:
    along_its_order = (now.order_id, now.last_node_sequence_id) != (before.order_id, before.last_node_sequence_id)
    return along_its_order or now.place.is_apart_from(before.place)
