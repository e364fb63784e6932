"""What a leg that broke off means: why it did, where the job is, and whether an operator must look.

`cause` is why the dispatcher gave the leg up, if it did. `said` is what the vehicle has reported since the leg began.
"""

import math
from typing import Literal

from dispatch.core import events as ev
from dispatch.core.books import VehicleBooks
from dispatch.protocols.interface import NoWay, Report

SKIPPED = "the vehicle skipped the action on the first node of its order (see mqtt.lead_in_node)"
_FAILURES = {"pick_failed": "the pick failed", "drop_failed": "the drop failed", "failed": "the task failed"}
_VANISHED = "the vehicle no longer has the order"
_UNSHOWN = "the vehicle has never shown the order"
_UNREPORTED = "the vehicle has ended the order without listing its pick or drop under the actionId that was sent"


def errand(leg: ev.Leg) -> str:
    return leg.job or "a charge"


def no_way(leg: ev.Leg, cause: NoWay) -> ev.Alarm:
    return ev.Alarm("no_way", f"The vehicle cannot be sent to {leg.target} for {errand(leg)}: {cause}.")


def _because(what: str, why: str) -> str:
    return f"{what} ({why})" if why else what


def failed_drive(
    leg: ev.Leg, report: Report, cause: str | None, said: str, *, again: bool, miss: float | None
) -> ev.LegFailed:
    """`again`: whether it may just be sent once more. `miss`: metres from the target, which it names as reached."""
    if cause or (report.order == leg.id and report.outcome):
        return ev.LegFailed(leg.id, cause or report.reason or "the task failed", "origin", ask=True)
    place = f"({report.position[0]:.1f}, {report.position[1]:.1f})" if report.position else report.node
    reason = _VANISHED if again else f"the vehicle keeps ending it at {place or 'no known node'}"
    if miss:
        reason = f"the vehicle calls {leg.target} reached, but stands {miss:.1f} m from it"
        advice = f". If that is near enough, set mqtt.allowed_deviation to {math.ceil(10 * miss) / 10:g}"
        return ev.LegFailed(leg.id, _because(reason, said) + advice, "origin", ask=not again)
    return ev.LegFailed(leg.id, _because(reason, said), "origin", ask=not again)


def failed_handling(
    leg: ev.Leg, report: Report, own: VehicleBooks, cause: str | None, said: str, *, skips: int
) -> ev.LegFailed:
    """`skips`: how many legs in a row, this one included, the vehicle has skipped the first action of."""
    outcome = report.outcome if report.order == leg.id else None
    aboard = own.load is not None
    where: Literal["origin", "vehicle", "unknown"] = "unknown"
    loaded = outcome == "drop_failed" if report.loaded is None else report.loaded
    if loaded and (aboard or report.load_id == leg.job):
        where = "vehicle"
    elif outcome == "pick_failed" and not aboard and not report.loaded:
        where = "origin"
    elif own.stage is None and report.order == own.order:  # it was moved before it got the order
        where = "vehicle" if aboard else "origin"
    if skips:  # the next order avoids it, so once needs nobody
        return ev.LegFailed(leg.id, SKIPPED, where, ask=where == "unknown" or skips > 1)
    unreported = report.order == leg.id and report.other_handling
    why = (report.reason or said) if outcome else said
    gone = _UNREPORTED if unreported else _UNSHOWN if own.stage is None else _VANISHED
    reason = cause or _because(_FAILURES.get(outcome or "", gone), why)
    return ev.LegFailed(leg.id, reason, where, ask=bool(cause or outcome) or where == "unknown")
