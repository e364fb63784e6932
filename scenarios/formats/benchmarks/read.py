"""Finding an instance in a benchmark file, and telling its format."""

import re
from contextlib import suppress
from pathlib import Path

from scenarios.errors import InputError
from scenarios.formats.benchmarks import forms
from scenarios.formats.benchmarks.shop import Line, shop, size
from scenarios.formats.documents import Document
from scenarios.values.problems import listing, unknown

_SIZE = re.compile(r"^[ \t]*\d{1,9}[ \t]+\d{1,9}(?:[ \t]+[\d.,]+){0,4}[ \t]*(?:#.*)?$", re.MULTILINE)
_TAILLARD = re.compile(r"(?:nb|number) of jobs", re.IGNORECASE)


def is_benchmark(text: str) -> bool:
    return bool(_SIZE.search(text.replace("\xa0", " ")))


def parse_benchmark(text: str, origin: str, instance: str | None = None) -> Document:
    name, lines = _choose(text, origin, instance)
    sizes = [i for i, line in enumerate(lines) if _SIZE.fullmatch(" ".join(line.words))]
    if not sizes:
        raise InputError(f"{origin}: no line gives the number of jobs and of machines")
    heading, rest = lines[sizes[0]], lines[sizes[0] + 1 :]
    rows = [line for line in rest if line.is_numbers]
    labels = {re.sub(r"\W", "", "".join(line.words)).casefold() for line in rest if not line.is_numbers}
    (jobs, machines), shape = size(heading), (len(rows), *{len(row.words) for row in rows})
    if {"processingtimes", "machines"} <= labels:
        raise InputError(f"{heading.place}: this is a Taillard open shop, but a route's steps have a fixed order here")
    if Path(origin).suffix.lower() in (".fjs", ".fjsp"):
        read = forms.flexible_job_shop
    elif "machines" in labels or shape == (2 * jobs, machines):
        read = forms.taillard_job_shop
    elif "processingtimes" in labels or shape == (machines, jobs):
        read = forms.taillard_flow_shop
    elif len(heading.words) == 3 or (shape != (jobs, 2 * machines) and _is_flexible(heading, rows)):
        read = forms.flexible_job_shop
    else:
        read = forms.or_library
    return shop(name, heading, read(heading, rows), first=0 if read is forms.or_library else 1)


def _is_flexible(heading: Line, rows: list[Line]) -> bool:
    with suppress(InputError):
        return bool(forms.flexible_job_shop(heading, rows))
    return False


def _choose(text: str, origin: str, wanted: str | None) -> tuple[str, list[Line]]:
    """The OR-Library names the instances of a file. Taillard's only follow each other, and go by their numbers."""
    unnamed: list[Line] = []
    instances: dict[str, list[Line]] = {}
    current, stem, numbered = unnamed, Path(origin).stem, False
    for number, line in enumerate(text.split("\n"), 1):
        words = line.partition("#")[0].split()
        if len(words) == 2 and words[0].casefold() == "instance":
            current = instances.setdefault(words[1], [])
        elif _TAILLARD.match(" ".join(words)) and (numbered or not instances):
            current, numbered = instances.setdefault(str(len(instances) + 1), []), True
        elif words:
            current.append(Line(f"{origin}, line {number}", words))
    instances = instances or {stem: unnamed}
    if wanted is None and len(instances) > 1:
        example = f"{origin}#{next(iter(instances))}"
        raise InputError(f"{origin}: holds several instances ({listing(instances)}); choose one, as in {example}")
    name = wanted or next(iter(instances))
    if name not in instances:
        raise InputError(f"{origin}: {unknown('instance', name, instances)}")
    return (f"{stem}-{name}" if wanted else stem) if numbered else name, instances[name]
