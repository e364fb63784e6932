"""Telling a slip of the fingers from a name that is merely alike."""

import re
import unicodedata
from functools import lru_cache

from scenarios.values import limits

_WORDS = re.compile(r"[^\W\d_]+|\d+|\S")


def is_typo(name: str, other: str) -> bool:
    """`frame` and `Frme` are slips for `Frame`. `Frame B` is none for `Frame A`, nor `P2` for `P1`."""
    if _bare(name) == _bare(other):
        return True
    if abs(len(name) - len(other)) > 1:
        return False
    words, others = _WORDS.findall(name), _WORDS.findall(other)
    if len(words) != len(others):
        return False
    differing = [(a, b) for a, b in zip(words, others, strict=True) if a.casefold() != b.casefold()]
    return len(differing) == 1 and _one_slip_apart(*sorted(differing[0], key=len))


@lru_cache(maxsize=2 * limits.JOB_TYPES)  # each type is compared with every other
def _bare(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold().replace(" ", "").strip(".,;:")


def _one_slip_apart(short: str, long: str) -> bool:
    # Short words and codes differ by a letter on purpose, as Bolt and Belt do.
    if not (short + long).isalpha() or len(long) < 4 or (len(long) == 4 and long.isupper()):
        return False
    same = next((i for i, char in enumerate(short) if char.lower() != long[i].lower()), len(short))
    a, b = short.lower()[same:], long.lower()[same:]
    if len(b) == 1:  # a last letter most often marks a variant
        return not a and long[-1].islower()
    if len(a) < len(b):
        return a == b[1:]
    return a == b[1::-1] + b[2:] or (a[1:] == b[1:] and len(long) > 4 and long[same:].islower())
