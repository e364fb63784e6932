"""Job-shop instances in the format of the OR-Library, as lines without travel time."""

import re
from pathlib import Path
from typing import Any

from scenarios.errors import InputError
from scenarios.formats.documents import Document
from scenarios.values import limits
from scenarios.values.problems import Keys, Refusal, listing, unknown

Lines = list[tuple[int, str]]  # with their numbers

_SIZE = re.compile(r"^[ \t]*(\d{1,9})[ \t]+(\d{1,9})[ \t]*(?:#.*)?$", re.MULTILINE)
_INSTANCE = re.compile(r"instance\s+(\S+)", re.IGNORECASE)
_NUMBERS = re.compile(r"[\d\s.+-]*\d\.?")


def looks_like_job_shop(text: str) -> bool:
    return bool(_SIZE.search(text.replace("\xa0", " ")))


def parse_job_shop(text: str, origin: str, instance: str | None = None) -> Document:
    """A line `jobs machines`, then a line per job of `machine time` pairs. A file may hold several named instances."""
    name, lines = _choose(text, origin, instance)
    start = next((i for i, (_, line) in enumerate(lines) if _SIZE.fullmatch(line)), None)
    if start is None:
        raise InputError(f"{origin}: no line gives the number of jobs and of machines")
    size_line, size = lines[start]
    jobs, machines = map(int, size.split())
    if not (0 < jobs <= limits.JOB_TYPES and 0 < machines <= limits.STATIONS):
        cause = f"the limits are 1 to {limits.JOB_TYPES:,} jobs and 1 to {limits.STATIONS} machines"
        raise InputError(f"{origin}, line {size_line}: {cause}")
    rows = [(number, line.split()) for number, line in lines[start + 1 :] if line[0].isdigit() or _is_numbers(line)]
    _check_rows(rows, jobs, machines, origin, size_line)
    used = {int(word) for _, words in rows for word in words[::2]}
    first = 1 if machines in used and 0 not in used else 0
    stations = [f"M{number}" for number in range(first, first + machines)]
    data = {
        "version": 1,
        "name": name,
        "source": "source",
        "sink": "sink",
        "stations": stations,
        "travel": {"locations": ["source", *stations, "sink"], "matrix": [[0] * (machines + 2)] * (machines + 2)},
        "job_types": [{"name": f"J{k}", "route": _route(words)} for k, (_, words) in enumerate(rows, 1)],
    }

    def locate(keys: Keys) -> str:
        in_job = len(keys) > 1 and keys[0] == "job_types"
        return f"{origin}, line {rows[int(keys[1])][0] if in_job else size_line}"

    return Document(data, locate)


def _is_numbers(line: str) -> bool:
    return bool(_NUMBERS.fullmatch(line))


def _choose(text: str, origin: str, wanted: str | None) -> tuple[str, Lines]:
    unnamed: Lines = []
    instances: dict[str, Lines] = {}
    current = unnamed
    for number, line in enumerate(text.split("\n"), 1):
        line = " ".join(line.partition("#")[0].split())
        if heading := _INSTANCE.fullmatch(line):
            current = instances.setdefault(heading[1], [])
        elif line:
            current.append((number, line))
    instances = instances or {Path(origin).stem: unnamed}
    if wanted is None and len(instances) > 1:
        example = f"{origin}#{next(iter(instances))}"
        raise InputError(f"{origin}: holds several instances ({listing(instances)}); choose one, as in {example}")
    name = wanted or next(iter(instances))
    if name not in instances:
        raise InputError(f"{origin}: {unknown('instance', name, instances)}")
    return name, instances[name]


def _check_rows(rows: list[tuple[int, list[str]]], jobs: int, machines: int, origin: str, size_line: int) -> None:
    messages = []
    if len(rows) != jobs:
        messages.append(f"{origin}, line {size_line}: announces {jobs} jobs, but {len(rows)} lines of numbers follow")
    for number, words in rows:
        if len(words) != 2 * machines:
            cause = f"expected {machines} pairs of machine and time, but found {len(words)} numbers"
            messages.append(f"{origin}, line {number}: {cause}")
        elif odd := [word for word in words[::2] if not word.isdecimal() or len(word) > 9]:
            messages.append(f"{origin}, line {number}: {odd[0][:20]!r} is not the number of a machine")
    if messages:
        raise Refusal(messages)


def _route(words: list[str]) -> list[dict[str, Any]]:
    return [{"station": f"M{int(m)}", "time": time} for m, time in zip(words[::2], words[1::2], strict=True)]
