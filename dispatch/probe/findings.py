"""What a probe says."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from scenarios.values.problems import listing

Check = Literal["broker", "identity", "version", "state", "map", "position", "actions", "limits", "battery", "stations"]


@dataclass(frozen=True)
class Finding:
    level: Literal["problem", "warning", "unchecked", "ok"]
    check: Check
    message: str
    setting: str | None = None  # the key of the scenario to change
    value: str | float | bool | None = None  # and to what, if that is known


def quoted(text: str) -> str:
    """Words from the network: bounded, on one line, and plainly not ours."""
    return repr(text[:200])


def all_quoted(texts: Iterable[str]) -> str:
    return listing(quoted(text) for text in dict.fromkeys(texts))
