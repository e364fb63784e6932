"""Reading leniently: real vehicles leave out, null and mistype what the schemas require."""

from typing import Any

from pydantic import AliasChoices, BaseModel, ConfigDict, Field, ValidationError, WrapValidator, model_validator
from pydantic.alias_generators import to_camel


def _or_none(value: Any, handler: Any) -> Any:
    try:
        return handler(value)
    except ValidationError:
        return None


OrNone = WrapValidator(_or_none)


def spelled(*keys: str) -> Any:
    """For a field that versions 2 and 3 name differently. Either is read, whatever version is set."""
    return Field(validation_alias=AliasChoices(*keys))


class Lenient(BaseModel):
    model_config = ConfigDict(alias_generator=to_camel, coerce_numbers_to_str=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _null_is_absent(cls, data: Any) -> Any:
        return {key: value for key, value in data.items() if value is not None} if isinstance(data, dict) else data
