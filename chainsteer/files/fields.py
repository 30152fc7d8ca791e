"""The types that models of a file are made of. A file's scalars arrive as text, and these give them a meaning."""

from decimal import Decimal
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, GetPydanticSchema, PlainValidator, WithJsonSchema
from pydantic_core import CoreSchema, core_schema

from chainsteer.files.scalars import is_null, number, parse_number, shown, tidy
from chainsteer.limits import LARGEST_NUMBER

_FLAGS = {"true": True, "yes": True, "on": True, "1": True, "false": False, "no": False, "off": False, "0": False}


class Entry(BaseModel):
    """A mapping in a file, in which an unknown key is an error."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)


def ranged(least: float = 0, most: float = LARGEST_NUMBER, *, whole: bool = False) -> PlainValidator:
    """The annotation for a number from `least` to `most`."""
    described = Annotated[int if whole else float, Field(ge=least, le=most)]  # type: ignore[valid-type]
    return PlainValidator(number(least, most, whole=whole), json_schema_input_type=described)


def _name(source: object, handler: object) -> CoreSchema:
    """Checked inside pydantic's core, because most of a large plan is names."""
    text = core_schema.str_schema(pattern=r"[^\s\x1c-\x1f]", coerce_numbers_to_str=True)
    return core_schema.custom_error_schema(text, "name", custom_error_message="expected a name")


def _flag(value: object) -> bool:
    flag = _FLAGS.get(str(value).strip().lower()) if isinstance(value, str) or value in (0, 1) else None
    if flag is None:
        raise ValueError(f"expected true or false, found {shown(value)}")
    return flag


def _probability(value: object) -> float:
    is_percent = isinstance(value, str) and value.rstrip().endswith("%")
    found = parse_number(str(value).rstrip()[:-1] if is_percent else value)
    if found is not None and is_percent:
        found = tidy(float(Decimal(str(found)) / 100))  # in binary, 99.9 / 100 is not 0.999
    if found is None or not 0 <= found <= 1:
        raise ValueError(f"expected a number from 0 to 1, such as 0.999, or a percentage, found {shown(value)}")
    return found


_PROBABILITY_SCHEMA = Annotated[float, Field(ge=0, le=1)] | Annotated[str, Field(pattern=r"^[0-9.]+ ?%$")]

NULLABLE = BeforeValidator(lambda value: None if is_null(value) else value)
"""Annotates `X | None`, so that `null` means None."""

OR_EMPTY = BeforeValidator(lambda value: {} if is_null(value) else value)
"""Annotates a mapping, so that a key with nothing after it means an empty one."""

_NAME_SCHEMA: dict[str, Any] = {"type": ["string", "number", "boolean"], "minLength": 1}

Name = Annotated[str, GetPydanticSchema(_name), WithJsonSchema(_NAME_SCHEMA)]
"""Any text that is not blank, as typed. An editor's YAML parser may take it for a number or a boolean."""
Flag = Annotated[bool, PlainValidator(_flag, json_schema_input_type=bool)]
Amount = Annotated[float, ranged()]
"""A cost or a delay: not negative, and an int when it is whole."""
Count = Annotated[int, ranged(whole=True)]
Positive = Annotated[int, ranged(1, whole=True)]
Probability = Annotated[float, PlainValidator(_probability, json_schema_input_type=_PROBABILITY_SCHEMA)]
Real = Annotated[float, ranged(-1e300, 1e300)]
