"""When two times count as the same."""

import math

CLOCK_DUST = 1e-6  # what a whole run gathers, in its end or in a difference of two clock readings
_DUST = 1e-9  # decimals add up differently in different orders
_ROUNDINGS = 64


def slack(time: float) -> float:
    """By how much rounding may have moved a time. At Unix times it is still only microseconds."""
    return max(_DUST, _ROUNDINGS * math.ulp(time))


def earlier(time: float, other: float) -> bool:
    return time + slack(time) < other


def differ(time: float, other: float) -> bool:
    return earlier(time, other) or earlier(other, time)
