"""What the plant leaves out, where that may change the reader's conclusion."""

from scenarios.model.scenario import Scenario

_CONGESTION = "Congestion is left out: the AGVs pass each other freely, so a real fleet may achieve less."


def caveats(*lines: Scenario) -> list[str]:
    return [_CONGESTION] if any(line.vehicle.count > 1 for line in lines) else []
