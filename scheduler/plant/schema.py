"""The plant file's JSON Schema, for editors."""

import json
from typing import Any

from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue
from pydantic_core import core_schema

from scheduler.plant.plant import Plant
from scheduler.plant.reference import toml_value


class _ForToml(GenerateJsonSchema):
    def nullable_schema(self, schema: core_schema.NullableSchema) -> JsonSchemaValue:
        return self.generate_inner(schema["schema"])  # TOML has no null

    def default_schema(self, schema: core_schema.WithDefaultSchema) -> JsonSchemaValue:
        described, default = self.generate_inner(schema["schema"]), toml_value(schema.get("default"))
        return described if default is None else described | {"default": default}

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def plant_schema() -> str:
    schema = {"$schema": _ForToml.schema_dialect, **Plant.model_json_schema(schema_generator=_ForToml)}
    return json.dumps(schema, indent=1) + "\n"
