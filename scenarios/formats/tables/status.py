"""What a row says of itself: that it was cancelled, is done, or is still to do."""

import re
from typing import Literal

from scenarios.formats.tables import headers
from scenarios.formats.tables.table import Record, fold, folded_words

Standing = Literal["void", "done", "open", "unclear", "fine"]

_CANCELLED, _FAILED, _FINISHED, _OPEN, _NO = map(
    folded_words, (headers.CANCELLED, headers.FAILED, headers.FINISHED, headers.OPEN, headers.NO)
)
_FINE = folded_words("ok, success, successful, succeeded, erfolgreich, beendet")
_NOT = folded_words("no, not, without, kein, nicht, ohne")
_CALLED_OFF = re.compile(r"cancell?ed|aborted|storniert|abgebrochen", re.IGNORECASE)  # plain in any column


def standing(record: Record) -> tuple[Standing, str]:
    """By its `status`, its `cancelled` or a cell that is not read, and with the words that say so."""
    table, status = record.table, record.text("status")[:40]
    words = {fold(status), *map(fold, re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", status)))}
    negated, fine = words & _NOT, words & (_FINISHED | _FINE)
    if not negated and (words & _CANCELLED or (words & _FAILED and not fine)):
        return "void", status
    if (flag := fold(record.text("cancelled"))) and flag not in _NO:
        return "void", "cancelled"
    used = table.columns.values()
    unread = [] if "status" in table.sheet.given else [c for i, c in enumerate(record.row.cells) if i not in used]
    for cell in unread:
        if isinstance(cell, str) and (found := _CALLED_OFF.search(cell)):
            return "unclear" if found.start() else "void", cell[:40]
    if negated or (status and not fine and not words & _OPEN):
        return "unclear", status
    return "done" if words & _FINISHED else "fine" if fine or not status else "open", status
