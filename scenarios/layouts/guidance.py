"""What a layout tells a real vehicle beyond where to drive: headings, and actions on nodes and edges."""

import math
from typing import Annotated, Literal

from pydantic import AfterValidator, FiniteFloat

from scenarios.values.base import Name, Number, Part

_FULL_TURN = 6.3  # two pi, as people round it


def looks_like_degrees(angle: float | None) -> bool:
    return abs(angle or 0) > _FULL_TURN


def _radians(angle: float) -> float:
    return angle if looks_like_degrees(angle) else math.remainder(angle, math.tau)


Angle = Annotated[Number, AfterValidator(_radians)]  # from -pi to pi, unless it looks like degrees
Parameters = dict[Name, bool | int | FiniteFloat | str]
OrientationType = Literal["tangential", "global"]


class RequiredAction(Part):
    """Sent with its node or edge in every order."""

    type: Name
    blocking: Literal["none", "soft", "hard"] = "hard"
    parameters: Parameters = {}
