"""How much a search may spend."""

import math
import threading
import time
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

Flag = NDArray[np.uint8]  # one element, which compiled code polls


@dataclass
class Budget:
    """Seconds, work, or both. Under a work limit alone, a search gives the same answer on any machine.

    One unit of work is about one task tried: a roll-out step, or a label extended.
    """

    seconds: float = math.inf
    work: float = math.inf
    stop: threading.Event = field(default_factory=threading.Event)  # set from outside to end the search early
    spent: int = 0
    started: float = field(default_factory=time.perf_counter)
    halt: Flag = field(default_factory=lambda: np.zeros(1, np.uint8))  # `stop`, as kernels see it

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self.started

    @property
    def exhausted(self) -> bool:
        return self.spent >= self.work or self.elapsed >= self.seconds or self.stop.is_set()

    @property
    def used(self) -> float:
        """The share that is spent, of whichever limit is nearer."""
        return max(self.spent / self.work, self.elapsed / self.seconds) if self.work and self.seconds else 1.0

    @property
    def work_left(self) -> int:
        return int(max(0, min(self.work - self.spent, 1 << 62)))

    def end(self) -> None:
        self.halt[0] = 1
        self.stop.set()
