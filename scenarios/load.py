"""The one way from a file to a scenario."""

import json
from os import PathLike
from pathlib import Path

import yaml

from scenarios.errors import InputError
from scenarios.model import Scenario


def load_scenario(path: str | PathLike[str]) -> Scenario:
    try:
        text = Path(path).read_text(encoding="utf-8")
        return Scenario.model_validate(json.loads(text) if str(path).endswith(".json") else yaml.safe_load(text))
    except (OSError, ValueError, yaml.YAMLError) as error:
        raise InputError(f"{path}: {error}") from error
