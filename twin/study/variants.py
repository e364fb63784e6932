"""The variants of a study: the baseline, and the scenarios that differ from it in a few values."""

import json
import logging
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import product
from typing import Any, NamedTuple

from scenarios.errors import InputError
from scenarios.formats.documents import parse_yaml
from scenarios.load import parse_scenario
from scenarios.model.scenario import Scenario
from twin.study.changes import change
from twin.study.series import Change, Series, all_series

log = logging.getLogger(__name__)

BASELINE = "baseline"
_MOST = 1_000


class Variants(NamedTuple):
    scenarios: dict[str, Scenario]  # by name, the baseline first
    series: tuple[Series, ...]


def parse_vary(options: Iterable[str]) -> dict[str, list[Any]]:
    """Options such as `Paint.capacity=1,2`, whose values are written as in a YAML file."""
    vary: dict[str, list[Any]] = {}
    for option in options:
        path, _, text = option.rpartition("=")
        if not path.strip() or not text.strip(", "):
            raise InputError(f"--vary {option}: write PATH=VALUE or PATH=VALUE,VALUE, such as Paint.capacity=2,3")
        if text.lstrip().startswith("*"):  # which YAML would take for an alias
            text = text.replace("*", "x")
        if split := re.search(r"(?:^|,)\s*([xX*]\s*\d+),(\d+)\s*(?:,|$)", text):
            advice = f"write {split[1]}.{split[2]} with a point, or give {split[2]} in a --vary of its own"
            raise InputError(f"--vary {option}: a comma separates values; {advice}")
        document = parse_yaml(f"[{text}]", f"--vary {option}")
        if document.messages:
            raise InputError(document.messages[0])
        vary.setdefault(path.strip(), []).extend(document.data)
    return vary


def all_variants(
    scenario: Scenario, vary: Mapping[str, Any], combine: bool, others: Mapping[str, Scenario]
) -> Variants:
    """Changes that give a scenario which is there already are left out."""
    if not isinstance(scenario, Scenario):
        raise InputError(f"a study needs a Scenario, such as load_scenario gives, not {scenario!r:.60}")
    if not isinstance(vary, Mapping) or not isinstance(others, Mapping):
        raise InputError("vary and variants are dictionaries, such as vary={'Paint.capacity': [2, 3]}")
    variants = {BASELINE: scenario}
    names = {scenario.model_dump_json(): BASELINE}
    outcomes: dict[frozenset[str], str] = {frozenset(): BASELINE}
    choices = [
        [Change(str(path), value, f"{path}={_spelled(value)}") for value in _listed(path, values)]
        for path, values in vary.items()
    ]
    for changes in _change_sets(choices, combine):
        name = ", ".join(one.text for one in changes)
        variant = _changed(scenario, changes, name)
        if (first := names.setdefault(variant.model_dump_json(), name)) == name:
            variants[name] = variant
        elif len(changes) == 1:
            log.info("%s is the same as %s.", name, "the baseline" if first == BASELINE else first)
        outcomes[frozenset(one.text for one in changes)] = first
    for name, variant in others.items():
        if name in variants or not name or not isinstance(name, str) or not isinstance(variant, Scenario):
            raise InputError(f"variant {name!r}: each variant needs a name of its own, and a Scenario")
        variants[name] = variant
    for name, variant in variants.items():
        if variant.time_unit != scenario.time_unit:
            raise InputError(f"variant {name}: its time_unit must be the baseline's, {scenario.time_unit}")
    return Variants(variants, tuple(all_series(choices, outcomes, variants, combine)))


def _change_sets(choices: Sequence[Sequence[Change]], combine: bool) -> Iterator[Sequence[Change]]:
    count = math.prod(len(some) + 1 for some in choices) - 1 if combine else sum(map(len, choices))
    if count > _MOST:
        raise InputError(f"this would make {count:,} variants, and the limit is {_MOST:,}")
    yield from ([one] for some in choices for one in some)
    if combine:
        sets = ([one for one in chosen if one] for chosen in product(*([None, *some] for some in choices)))
        yield from sorted((changes for changes in sets if len(changes) > 1), key=len)


def _listed(path: str, values: Any) -> list[Any]:
    listed = list(values) if isinstance(values, Iterable) and not isinstance(values, str | Mapping) else [values]
    if not listed or not str(path).strip():
        raise InputError(f"vary {path!r}: give a path and at least one value")
    return [value.tolist() if hasattr(value, "tolist") else value for value in listed]


def _spelled(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=str).replace('"', "")


def _changed(scenario: Scenario, changes: Sequence[Change], name: str) -> Scenario:
    data = scenario.to_dict()
    for path, value, _ in changes:
        try:
            change(data, path, value)
        except InputError as error:
            raise InputError(f"variant {name}: {error}") from None
    return parse_scenario(data, f"variant {name}")
