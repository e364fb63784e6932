"""The one way from a file to a scenario."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from scenarios.errors import InputError
from scenarios.files import AnyPath, read_text
from scenarios.model import Scenario

EXAMPLES = Path(__file__).with_name("examples")


def parse_scenario(data: Mapping[str, Any], origin: str = "scenario") -> Scenario:
    try:
        return Scenario.model_validate(data)
    except ValueError as error:
        raise InputError(f"{origin}: {error}") from error


def load_scenario(path: AnyPath) -> Scenario:
    if str(path).startswith("example:"):
        path = EXAMPLES / f"{str(path).removeprefix('example:')}.yaml"
    text = read_text(path)
    try:
        data = json.loads(text) if str(path).endswith(".json") else yaml.safe_load(text)
    except (ValueError, yaml.YAMLError) as error:
        raise InputError(f"{path}: {error}") from error
    return parse_scenario(data, str(path))
