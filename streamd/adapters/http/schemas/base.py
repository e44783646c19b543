"""What the descriptions share."""

from typing import Any

from pydantic import BaseModel, ConfigDict
from pydantic.json_schema import GenerateJsonSchema


class Plain(GenerateJsonSchema):
    """Names its dialect, and leaves out the titles that only repeat a key."""

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def generate(self, schema: Any, mode: Any = "validation") -> dict[str, Any]:
        return {"$schema": self.schema_dialect} | super().generate(schema, mode)


class Shape(BaseModel):
    """Describes a document and never builds one: the daemon writes plain dicts, for speed. Keys may be added."""

    model_config = ConfigDict(use_attribute_docstrings=True, defer_build=True)

    @classmethod
    def document(cls) -> dict[str, Any]:
        return cls.model_json_schema(schema_generator=Plain)
