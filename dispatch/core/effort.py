"""How much search a change deserves where searching costs time, as it does in a simulation."""

import math

from dispatch.core.decisions import Dispatcher

_IN_HAND, _TASKS_TO_EARN_ONE = 8, 400  # large searches for new orders
_NEW_SHARE = 1 / 3  # of the orders in the window


class Effort:
    """Each of a few orders gets a large search. A stream shares small ones, and earns a large one now and then."""

    def __init__(self, core: Dispatcher) -> None:
        self._core = core
        self._paid_until = -math.inf

    def can_wait(self) -> bool:
        """Whether all that has changed is a few more orders, which would come late in the plan anyway."""
        surprises = self._core.surprises
        few = surprises.orders < _NEW_SHARE * self._core.backlog.orders_inside
        return self._is_spent and surprises.only_orders and few and not surprises.pressing

    def grants_large_search(self) -> bool:
        surprises = self._core.surprises
        if not surprises.only_orders:
            return surprises.changed
        if self._is_spent:
            return False
        self._paid_until = max(self._paid_until, self._earned - _IN_HAND) + 1
        return True

    @property
    def _earned(self) -> float:
        return self._core.books.tasks_done / _TASKS_TO_EARN_ONE

    @property
    def _is_spent(self) -> bool:
        return self._paid_until > self._earned - 1
