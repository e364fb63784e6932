"""Whether routes cross, without which no line can jam."""

from functools import lru_cache

import numpy as np

from planners.compiled.problem import SOURCE, Problem


def _on_cycles(legs: set[tuple[int, int]]) -> set[tuple[int, int]]:
    """Drop the legs that lead to or come from a dead end."""
    while True:
        through = {origin for origin, _ in legs} & {target for _, target in legs}
        kept = {leg for leg in legs if through.issuperset(leg)}
        if kept == legs:
            return legs
        legs = kept


@lru_cache(maxsize=32)
def _has_cycle(origins: bytes, targets: bytes) -> bool:
    legs = zip(np.frombuffer(origins, np.int32).tolist(), np.frombuffer(targets, np.int32).tolist(), strict=True)
    return bool(_on_cycles({leg for leg in legs if leg[0] != SOURCE}))


def has_cycle(problem: Problem) -> bool:
    """Whether the routes form a cycle of stations, whatever the numbers of jobs and places."""
    return _has_cycle(problem.origin.tobytes(), problem.target.tobytes())
