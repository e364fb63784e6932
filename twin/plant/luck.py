"""Random draws that depend on the seed and on what is drawn, never on the order of drawing.

So two policies or variants meet the same luck: job A-3 takes as long at its second step in both.
"""

import math
from hashlib import blake2b

from scenarios.model.durations import Duration


class Luck:
    def __init__(self, seed: int) -> None:
        self._seed = seed

    def share(self, *key: object) -> float:
        """Uniform, strictly between 0 and 1."""
        digest = blake2b(repr((self._seed, *key)).encode(), digest_size=6).digest()
        return (int.from_bytes(digest) + 0.5) / 2**48

    def draw(self, duration: Duration, *key: object) -> float:
        if isinstance(duration, int | float):
            return duration
        # Rounded, because math libraries differ in the last bit and a seed must mean one run everywhere.
        return round(duration.quantile(self.share(*key)), 9)

    def exponential(self, mean: float, *key: object) -> float:
        return round(-mean * math.log(self.share(*key)), 9)
