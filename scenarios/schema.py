"""The JSON Schema of a scenario file, for editors."""

from typing import Any

from pydantic.json_schema import models_json_schema

from scenarios.formats.lif.read import LifTravel
from scenarios.formats.opentcs import OpenTcsTravel
from scenarios.model.scenario import Scenario


def json_schema() -> dict[str, Any]:
    layouts = (LifTravel, OpenTcsTravel)
    _, parts = models_json_schema([(Scenario, "validation"), *((model, "validation") for model in layouts)])
    schema = parts["$defs"].pop("Scenario")
    # The loader deals with these before the model sees the data.
    schema["properties"]["travel"]["oneOf"] += [{"$ref": f"#/$defs/{model.__name__}"} for model in layouts]
    schema["properties"]["$schema"] = {"type": "string"}
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema, **parts}
