"""A program written against a release keeps working: its names, arguments, options, topics and routes stay."""

import json
from pathlib import Path

import pytest

from tests.promises.surface import surface

RELEASED = Path(__file__).parents[1] / "stored" / "surface-v1.json"


def breaks(released, current, path=""):
    """Anything may be added, except an argument that must be given."""
    if not isinstance(released, dict):
        return [] if released == current else [f"{path} was {released}, and is {current}"]
    found = [f"{path}/{key} is gone" for key in released if key not in current]
    if path.endswith("/arguments"):
        found += [f"{path}/{key} is new and required" for key in current.keys() - released if current[key]["required"]]
    for key in released.keys() & current:
        if not (key == "required" and released[key]):
            found += breaks(released[key], current[key], f"{path}/{key}")
    return found


def test_nothing_that_was_released_is_removed_or_changed():
    assert breaks(json.loads(RELEASED.read_text(encoding="utf-8")), surface()) == []


SEED = {"seed": {"required": False, "default": "0"}}


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (SEED | {"until": {"required": False}}, []),
        (SEED | {"until": {"required": True}}, ["/arguments/until is new and required"]),
        ({"seed": {"required": False, "default": "1"}}, ["/arguments/seed/default was 0, and is 1"]),
        ({}, ["/arguments/seed is gone"]),
    ],
)
def test_additions_pass_and_changes_do_not(arguments, expected):
    assert breaks({"arguments": SEED}, {"arguments": arguments}) == expected
