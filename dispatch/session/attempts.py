"""Repeating what the vehicle has not taken, ever less often, and learning from its errors why."""

import math
import re
from collections import Counter
from collections.abc import Iterable

from dispatch.protocols.interface import NEARLY, Complaint, Report

_MOST_BACKOFF = 32  # times `resend_after`
_MOST_QUOTES = 3
QUOTE = " It reports: "
_NUMBER = re.compile(r"(?<![\w.-])-?\d+([.,:]\d+)*")


def gist(text: str) -> str:
    """Without its figures: a warning that stands may give a temperature, a distance or its age."""
    return _NUMBER.sub("#", text)


def _gist_of(complaint: Complaint) -> Complaint:
    return complaint._replace(text=gist(complaint.text), about=tuple(map(gist, complaint.about)))


def _beyond(known: Counter[Complaint], complaints: Iterable[Complaint]) -> list[Complaint]:
    """Those that `known`, which counts by gist, does not account for."""
    seen: Counter[Complaint] = Counter()
    found = []
    for complaint in complaints:
        seen[key := _gist_of(complaint)] += 1
        found += [complaint] * (seen[key] > known[key])
    return found


def quoted(complaints: Iterable[Complaint], apart_from: str = "") -> str:
    """A sentence with the newest of them that `apart_from` does not hold already, or nothing."""
    texts = list(dict.fromkeys(c.text for c in complaints if c.text not in apart_from))[-_MOST_QUOTES:]
    return f"{QUOTE}{'; '.join(texts)}." if texts else ""


class Attempts:
    """The sendings of one message. The first `quick` of them may simply have been lost."""

    def __init__(self, patience: float, quick: int) -> None:
        self.count = 0
        self.last_at = -math.inf
        self._patience, self._quick = patience, quick
        self._backoff = 1

    @property
    def exhausted(self) -> bool:
        return self._backoff == _MOST_BACKOFF

    def due(self, wall: float) -> bool:
        return wall - self.last_at >= self._patience * self._backoff * NEARLY

    def made(self, wall: float, *, refused: bool = False) -> None:
        self.count, self.last_at = self.count + 1, wall
        if refused or self.count > self._quick:
            self._backoff = min(2 * self._backoff, _MOST_BACKOFF)

    def hurry(self) -> None:
        self._backoff, self.last_at = 1, -math.inf


class OrderAttempts(Attempts):
    """Vehicles share no way to reject an order. So any error that comes while it is not taken counts as one."""

    QUICK = 4

    def __init__(self, patience: float, order: str, before: Report | None) -> None:
        super().__init__(patience, self.QUICK)
        self.order = order
        self.rejection: str | None = None
        self._rejected_sending = 0
        self.refusals = 0  # the repeats that followed a rejection, or many attempts in vain
        self._known = None if before is None else Counter(map(_gist_of, before.complaints))
        self._old_remarks = set(before.remarks if before else ())
        self.remarks: list[Complaint] = []  # the last that came while it was not taken
        self._legs_in = re.compile(rf"{re.escape(order.rpartition('-')[0])}-\d+", re.IGNORECASE).findall

    @property
    def ignored(self) -> bool:
        return self.count > self.QUICK

    @property
    def still_rejected(self) -> bool:
        """Whether one of the last two sendings was. Otherwise a repeat may have been taken."""
        return self.rejection is not None and self.count - self._rejected_sending < 2

    def news(self, report: Report) -> list[Complaint]:
        """Its errors that name this order, or that it did not show before."""
        shown = Counter(map(_gist_of, report.complaints))
        self._known = shown if self._known is None else self._known & shown  # None: the dispatcher has restarted
        named = list(filter(self._names_it, report.complaints))
        return named or _beyond(self._known, report.complaints)

    def not_taken(self, report: Report) -> None:
        """Some vehicles show a rejection in one message only, so it is kept."""
        news = self.news(report)
        self._old_remarks &= set(report.remarks)
        remarks = [remark for remark in report.remarks if remark not in self._old_remarks]
        # What names the order is not displaced by whatever else the vehicle remarks on.
        named = list(filter(self._names_it, report.remarks)) or list(filter(self._names_it, self.remarks))
        self.remarks = named or list(dict.fromkeys([*self.remarks, *remarks]))[-_MOST_QUOTES:]
        ours = list(filter(self._names_it, news))
        ours = ours or [c for c in news if report.order in c.about or not any(map(self._legs_in, c.about))]
        if ours:
            self._rejected_sending = self.count
            self.rejection = "; ".join(list(dict.fromkeys(c.text for c in ours))[-_MOST_QUOTES:])

    def _names_it(self, complaint: Complaint) -> bool:
        return self.order in (leg.lower() for text in (complaint.text, *complaint.about) for leg in self._legs_in(text))
