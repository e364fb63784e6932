"""What is wrong with an input, and how to tell the user."""

from collections.abc import Callable, Iterable, Iterator
from difflib import get_close_matches
from typing import NamedTuple

from scenarios.errors import InputError

Keys = tuple[str | int, ...]  # the way to a value in nested data
Locator = Callable[[Keys], str]  # the file and line, or the sheet and cell, that a value came from

SHOWN = 50


class Flaw(NamedTuple):
    """One thing that is wrong with an input."""

    keys: Keys
    cause: str


def spell(keys: Keys) -> str:
    """Such as `job_types[0].route[2].time`."""
    return "".join(f"[{key}]" if isinstance(key, int) else f".{key[:60]}" for key in keys).removeprefix(".")


def nearest(name: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    folded = {candidate.casefold(): candidate for candidate in known}
    close = get_close_matches(name.casefold()[:200], folded, n=1, cutoff=cutoff)
    return folded[close[0]] if close else None


def listing(names: Iterable[str], most: int = 12) -> str:
    names = list(names)
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def unknown(what: str, name: str, known: Iterable[str]) -> str:
    known = list(known)
    if close := nearest(name, known):
        return f"unknown {what} {name[:60]!r}; did you mean {close!r}?"
    return f"unknown {what} {name[:60]!r}" + (f"; choose from {listing(known)}" if known else "")


def repeats(what: str, named: Iterable[tuple[Keys, str]]) -> Iterator[Flaw]:
    seen = set()
    for keys, name in named:
        if name in seen:
            yield Flaw(keys, f"duplicate {what} {name!r}")
        seen.add(name)


class Refusal(InputError):
    """One error for all problems of an input. Each message names its place."""

    def __init__(self, messages: Iterable[str]) -> None:
        self.messages = list(dict.fromkeys(messages))
        super().__init__(self.messages)

    def __str__(self) -> str:
        count = len(self.messages)
        if count == 1:
            return self.messages[0]
        heading = f"{count} problems:" if count <= SHOWN else f"many problems; the first {SHOWN} are:"
        return "\n  ".join([heading, *self.messages[:SHOWN]])
