"""pydantic's errors, put in the user's words."""

from collections.abc import Iterator, Mapping
from typing import Any, get_args

from pydantic import Tag, ValidationError

from scenarios.formats import unmodelled
from scenarios.model.scenario import Inconsistent
from scenarios.values.base import Part
from scenarios.values.problems import SHOWN, Flaw, Keys, nearest, unknown

_EXPECTED = {
    "float": "a number",
    "int": "a whole number",
    "string": "a name",
    "bool": "true or false",
    "tuple": "a list",
    "dict": "keys with values",
    "model": "keys with values",
}
_CAUSES = {
    "finite_number": "must be a finite number, not {value}",
    "greater_than": "must be more than {gt:g}, not {value}",
    "greater_than_equal": "must be at least {ge:g}, not {value}",
    "less_than_equal": "{value} is more than the limit of {le:,.0f}",
    "literal_error": "must be {expected}, not {value}",
    "string_too_short": "the name is empty",
    "string_too_long": "a name has at most {max_length} characters",
    "too_short": "the list is empty",
    "too_long": "has more entries than the limit of {max_length:,}",
    "union_tag_not_found": "the key {discriminator} is missing",
    "value_error": "{error}",
}


def explain(error: ValidationError, model: type[Part]) -> list[Flaw]:
    details = error.errors(include_url=False)
    # pydantic counts only the valid entries of a list, and so may call a list of bad entries empty.
    details = [detail for detail in details if not (detail["type"] == "too_short" and detail["input"])][: 4 * SHOWN]
    misspelt = {
        (*detail["loc"][:-1], nearest(str(detail["loc"][-1]), _known_keys(model, detail["loc"][:-1])))
        for detail in details
        if detail["type"] == "extra_forbidden"
    }
    problems = []
    for detail in details:
        if isinstance(cause := detail.get("ctx", {}).get("error"), Inconsistent):
            problems += cause.problems
        elif not (detail["type"] == "missing" and detail["loc"] in misspelt):
            problems.append(_problem(detail, model))
    return problems


def _problem(detail: Mapping[str, Any], model: type[Part]) -> Flaw:
    keys, kind, value, context = _keys(detail["loc"]), detail["type"], detail["input"], detail.get("ctx", {})
    if kind == "missing":
        return Flaw(keys[:-1], f"{keys[-1]!r} is missing" + ("; add 'version: 1'" if keys == ("version",) else ""))
    if kind == "extra_forbidden":
        if str(keys[-1]).isdecimal() and value is None:
            return Flaw(keys, "a comma inside { } ends the value: write decimals with a point")
        if why := unmodelled.hint(str(keys[-1]), str(keys[-2]) if len(keys) > 1 else ""):
            return Flaw(keys, f"unknown key {str(keys[-1])[:60]!r}: {why}")
        if keys[-3:-2] == ("route",) and keys[-1] in ("station", "time"):
            return Flaw(keys, f"a step with 'options' has no {keys[-1]!r} of its own; give one in each option")
        return Flaw(keys, unknown("key", str(keys[-1]), _known_keys(model, detail["loc"][:-1])))
    if kind == "union_tag_invalid":
        tags = [tag.strip(" '<>") for tag in context["expected_tags"].split(",") if "<fixed>" not in tag]
        return Flaw(keys, unknown("distribution" if "lognormal" in tags else "event", context["tag"].strip("<>"), tags))
    if keys[-1:] in (("bool",), ("int",), ("float",), ("str",)):  # pydantic reports each member of a union
        return Flaw(keys[:-1], f"expected text, a number, true or false, not {_shown(value)}")
    if value is None:
        mirror = "; fill in the whole matrix, or just one half" if keys[:2] == ("travel", "matrix") else ""
        return Flaw(keys, f"the value is missing{mirror}")
    if isinstance(value, float) and value != value:
        kind = "finite_number"
    if kind == "greater_than_equal" and context["ge"] == 0:
        return Flaw(keys, f"must not be negative, but is {_shown(value)}")
    if kind == "less_than_equal" and context["le"] == 1:
        return Flaw(keys, f"a share is at most 1, not {_shown(value)}; write 20% as 0.2")
    if kind == "string_type" and keys[-3:-2] == ("route",) and isinstance(value, list):
        return Flaw(keys, f"expected one name: {unmodelled.hint('alternatives')}")
    if kind in _CAUSES:
        return Flaw(keys, _CAUSES[kind].format(value=_shown(value), **context))
    if expected := _EXPECTED.get(kind.partition("_")[0]):
        return Flaw(keys, f"expected {expected}, not {_shown(value)}")
    return Flaw(keys, detail["msg"])


def _shown(value: Any) -> str:
    if isinstance(value, list | tuple | Mapping):
        return "keys with values" if isinstance(value, Mapping) else "a list"
    text = f"{value:.12g}" if isinstance(value, float) else repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def _is_tag(key: str | int) -> bool:
    return isinstance(key, str) and key.startswith("<") and key.endswith(">")


def _keys(loc: Keys) -> Keys:
    """Without the names that pydantic adds for the members of unions."""
    if loc[:1] == ("events",):
        loc = (*loc[:2], *loc[3:])
    return tuple(key for key in loc if not _is_tag(key) and key != "[key]")


def _known_keys(model: type[Part], loc: Keys) -> list[str]:
    parts = {"": model}
    for key in loc:
        if key in parts:
            parts = {"": parts[str(key)]}
        elif len(parts) == 1 and (field := next(iter(parts.values())).model_fields.get(str(key))):
            parts = dict(_parts(field.annotation))
    return [
        field.alias or key for part in parts.values() for key, field in part.model_fields.items() if not field.exclude
    ]


def _parts(annotation: Any, tag: str = "") -> Iterator[tuple[str, type[Part]]]:
    """The parts that an annotation admits, each with the tag that selects it."""
    if isinstance(annotation, type) and issubclass(annotation, Part):
        event = annotation.model_fields.get("event")
        yield get_args(event.annotation)[0] if event else tag, annotation
    arguments = get_args(annotation)
    tag = next((argument.tag for argument in arguments if isinstance(argument, Tag)), tag)
    for argument in arguments:
        yield from _parts(argument, tag)
