"""How much a search may spend."""

import math
import threading
import time
from dataclasses import dataclass, field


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

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self.started

    @property
    def exhausted(self) -> bool:
        return self.spent >= self.work or self.elapsed >= self.seconds or self.stop.is_set()
