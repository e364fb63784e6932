"""YAML and JSON as plain data that knows its line numbers.

YAML is built from the parser's events, as the stock loader turns `NO` into false, `010` into 8 and `1:30` into 90,
lets a repeated key win in silence, and follows aliases without end.
"""

import json
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import yaml

from scenarios.errors import InputError
from scenarios.values import limits
from scenarios.values.base import Spelled, as_name
from scenarios.values.problems import Keys, Locator, spell

_WORDS = {
    **dict.fromkeys(["", "~", "null", "Null", "NULL"], None),
    **dict.fromkeys(["true", "True", "TRUE"], True),
    **dict.fromkeys(["false", "False", "FALSE"], False),
}
_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,30}")
_DECIMAL = re.compile(r"-?(?:0|[1-9][0-9]*)(?:\.[0-9]+)?(?:[eE][+-]?[0-9]+)?")
_TAGS = {None, "!", *(f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "bool", "null", "seq", "map"))}


@dataclass
class Document:
    data: Any
    locate: Locator
    messages: list[str] = field(default_factory=list)  # problems that did not stop the reading
    refused: set[Keys] = field(default_factory=set)  # the values that those messages are about
    headers: dict[str, dict[str, str]] = field(default_factory=dict)  # by table, the one taken for each column


def parse_yaml(text: str, origin: str) -> Document:
    builder = _Builder(text, origin)
    try:
        data = builder.document()
    except yaml.MarkedYAMLError as error:
        raise InputError(_syntax(error, text, origin)) from None
    except yaml.YAMLError as error:
        raise InputError(f"{origin}: not valid YAML: {str(error).splitlines()[0]}") from None
    _check_nesting(data, origin)  # aliases add levels that the text does not show
    return Document(data, _locator(origin, lambda: builder.lines), builder.messages)


def parse_json(text: str, origin: str) -> Document:
    repeated = []

    def mapping(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        data: dict[str, Any] = {}
        for key, value in pairs:
            if key in data:
                repeated.append(f"{origin}: duplicate key {key!r}")
            data[key] = value
        return data

    @cache
    def as_yaml() -> _Builder:
        """Only a refused file needs line numbers, and JSON is as good as YAML."""
        builder = _Builder(text.replace("\t", " ") if len(text) < limits.YAML_BYTES else "", origin)
        with suppress(yaml.YAMLError, InputError):
            builder.document()
        return builder

    try:
        data = json.loads(text, object_pairs_hook=mapping)
    except json.JSONDecodeError as error:
        cause = f"not valid JSON: {error.msg} (column {error.colno})" if text.strip() else "the file is empty"
        raise InputError(f"{origin}, line {error.lineno}: {cause}") from None
    except RecursionError:
        raise _too_deep(origin) from None
    except ValueError:
        raise InputError(f"{origin}: a number has thousands of digits") from None
    _check_nesting(data, origin)
    return Document(data, _locator(origin, lambda: as_yaml().lines), repeated and (as_yaml().messages or repeated))


def _too_deep(place: str) -> InputError:
    return InputError(f"{place}: nested more deeply than the limit of {limits.NESTING} levels")


def _check_nesting(data: Any, origin: str) -> None:
    level = [data] if isinstance(data, dict | list) else []
    for _ in range(limits.NESTING):
        inner = (value for part in level for value in (part.values() if isinstance(part, dict) else part))
        level = [value for value in inner if type(value) is dict or type(value) is list]
    if level:
        raise _too_deep(origin)


def _locator(origin: str, lines: Callable[[], dict[Keys, int]]) -> Locator:
    def locate(keys: Keys) -> str:
        known = lines()
        line = next((known[keys[:end]] for end in range(len(keys), 0, -1) if keys[:end] in known), None)
        return origin + (f", line {line}" if line else "") + (f", {spell(keys)}" if keys else "")

    return locate


def _syntax(error: yaml.MarkedYAMLError, text: str, origin: str) -> str:
    line = error.problem_mark.line if error.problem_mark else 0
    message = f"{origin}, line {line + 1}: not valid YAML: {error.problem}"
    if re.match(r" *\t", "".join(text.split("\n")[line : line + 1])):
        return f"{message}; indent with spaces, not tabs"
    return message + (f" ({error.context} from line {error.context_mark.line + 1})" if error.context_mark else "")


class _Builder:
    def __init__(self, text: str, origin: str) -> None:
        # Text pasted from a web page or a mail is indented with no-break spaces.
        self._events: Iterator[Any] = yaml.parse(
            text.replace("\xa0", " "), getattr(yaml, "CSafeLoader", yaml.SafeLoader)
        )
        self._origin = origin
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._values = 0
        self.lines: dict[Keys, int] = {}
        self.messages: list[str] = []

    def document(self) -> Any:
        data = None
        for event in self._events:
            if isinstance(event, yaml.NodeEvent) and (value := self._node(event, ())) is not None:
                if data is not None:
                    raise InputError(f"{self._place(event)}: a second document starts here; a file holds one")
                data = value
        return data

    def _place(self, event: Any) -> str:
        return f"{self._origin}, line {event.start_mark.line + 1}"

    def _node(self, event: Any, keys: Keys) -> Any:
        before = self._values
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise InputError(f"{self._place(event)}: the alias *{event.anchor} has no finished anchor before it")
            value, size = self._anchors[event.anchor]
            self._count(size, event)
            return value
        self._count(1, event)
        if len(keys) > limits.NESTING:
            raise _too_deep(self._place(event))
        if event.tag not in _TAGS:
            raise InputError(f"{self._place(event)}: the tag {event.tag!r} is not supported")
        if isinstance(event, yaml.ScalarEvent):
            value = event.value if event.style or str(event.tag).endswith(":str") else _plain(event.value)
        else:
            value = self._list(keys) if isinstance(event, yaml.SequenceStartEvent) else self._mapping(keys)
        if event.anchor:
            self._anchors[event.anchor] = value, self._values - before
        return value

    def _count(self, values: int, event: Any) -> None:
        self._values += values
        if self._values > limits.YAML_VALUES:
            cause = f"with its aliases written out, the file has more than the limit of {limits.YAML_VALUES:,} values"
            raise InputError(f"{self._place(event)}: {cause}")

    def _list(self, keys: Keys) -> list[Any]:
        items: list[Any] = []
        while not isinstance(event := next(self._events), yaml.SequenceEndEvent):
            inner = (*keys, len(items))
            self.lines[inner] = event.start_mark.line + 1
            items.append(self._node(event, inner))
        return items

    def _mapping(self, keys: Keys) -> dict[str, Any]:
        own: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        while not isinstance(event := next(self._events), yaml.MappingEndEvent):
            key = as_name(self._node(event, (*keys, "")))
            key = as_name(event.value) if isinstance(event, yaml.ScalarEvent) else key
            if not isinstance(key, str):
                raise InputError(f"{self._place(event)}: a key must be a name")
            inner = (*keys, key)
            if key in own:
                self.messages.append(f"{self._place(event)}: duplicate key {key!r}, first in line {self.lines[inner]}")
            self.lines[inner] = event.start_mark.line + 1
            value = self._node(next(self._events), inner)
            if key != "<<" or event.style:
                own[key] = value
                continue
            for source in value if isinstance(value, list) else [value]:
                if not isinstance(source, dict):
                    raise InputError(f"{self._place(event)}: << merges keys with values only")
                merged = source | merged
        return merged | own


def _plain(text: str) -> Any:
    """Only what JSON would call a number is one. The model reads the rest as each field needs it."""
    if text in _WORDS:
        return _WORDS[text]
    if _INTEGER.fullmatch(text):
        return int(text)
    return Spelled(text) if _DECIMAL.fullmatch(text) else text
