"""Writing a scenario in each form that `load_scenario` reads."""

import json
from pathlib import Path
from typing import Any

import yaml

from scenarios.files import AnyPath, write_text
from scenarios.model import Scenario


def compact(scenario: Scenario) -> dict[str, Any]:
    return scenario.model_dump(mode="json", exclude_none=True, exclude={"mqtt"})


def to_yaml(scenario: Scenario) -> str:
    return yaml.safe_dump(compact(scenario), sort_keys=False, default_flow_style=None, allow_unicode=True, width=120)


def save_scenario(scenario: Scenario, path: AnyPath) -> None:
    write_text(path, json.dumps(compact(scenario)) if Path(path).suffix == ".json" else to_yaml(scenario))
