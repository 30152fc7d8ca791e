"""The scenario's JSON Schema. After a change to the format, refresh the published copy:

python -m placement.formats.schema > placement/formats/scenario.schema.json
"""

from typing import Any

from pydantic.json_schema import GenerateJsonSchema

from chainsteer.console import say_json
from placement.formats.entries import ScenarioEntry


class _WithoutFieldTitles(GenerateJsonSchema):
    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def scenario_schema() -> dict[str, Any]:
    """The schema, made from the models that validate a scenario."""
    schema = ScenarioEntry.model_json_schema(schema_generator=_WithoutFieldTitles)
    return {"$schema": _WithoutFieldTitles.schema_dialect} | schema


if __name__ == "__main__":
    say_json(scenario_schema())
