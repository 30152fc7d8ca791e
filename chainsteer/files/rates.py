"""Rates such as `200 Mbit/s`, and the whole units of size that they stand for."""

import math
import re
from dataclasses import dataclass
from fractions import Fraction
from typing import Annotated

from pydantic import Field, PlainValidator, ValidationInfo

from chainsteer.files.scalars import number, parse_number, separator_hint, shown
from chainsteer.limits import LARGEST_NUMBER
from chainsteer.wording import format_rate

_RATE = re.compile(
    r"(?P<number>[0-9]{1,18}(?:\.[0-9]{1,18})?|\.[0-9]{1,18})\s*(?P<prefix>[kKmMgGtT]?)(?P<binary>i?)"
    r"(?:(?P<bytes>B|(?i:bytes?))|b|(?i:bits?))(?:ps|\s*/\s*(?i:s|sec))"
)
_CAPITALS = re.compile(r"[KMGT]?BPS$")
"""All capitals do not tell bits from bytes."""
_POWERS = {"": 0, "k": 1, "m": 2, "g": 3, "t": 4}


def parse_rate(value: object) -> Fraction | None:
    """The exact Mbit/s of a text such as `200 Mbit/s`, `10 Gbps` or `100 MB/s`, else None. A capital B means bytes."""
    found = _RATE.fullmatch(value.strip()) if isinstance(value, str) else None
    if not found or (found["binary"] and not found["prefix"]):
        return None
    factor: int = (1024 if found["binary"] else 1000) ** _POWERS[found["prefix"].lower()]
    return Fraction(found["number"]) * factor * (8 if found["bytes"] else 1) / 10**6


@dataclass
class Units:
    """Converts the rates of one scenario to its units, and remembers whether there were any."""

    mbps: float = 1
    """The Mbit/s in one unit."""
    saw_rate: bool = False

    def read(self, value: object, least: int, *, round_up: bool) -> int:
        """The units of a whole number or a rate. Raises ValueError for anything else."""
        if parse_number(value) is not None:
            return int(number(least, whole=True)(value))
        rate = parse_rate(value)
        if rate is None:
            raise ValueError(
                f"expected a whole number, or a rate such as 200 Mbit/s, found {shown(value)}{_hint(value)}"
            )
        self.saw_rate = True
        exact = rate / Fraction(str(self.mbps))
        units = math.ceil(exact) if round_up else math.floor(exact)
        if units > LARGEST_NUMBER:
            raise ValueError(
                f"{shown(value)} is over {LARGEST_NUMBER:,} units of {format_rate(self.mbps)}. Raise topology.unit_mbps"
            )
        if rate and not units:
            raise ValueError(
                f"{shown(value)} is less than one unit of {format_rate(self.mbps)}. Lower topology.unit_mbps"
            )
        if units < least:
            raise ValueError(f"must be more than 0, found {shown(value)}")
        return units


def _hint(value: object) -> str:
    text = str(value).strip()
    if _CAPITALS.search(text):
        return ". Write bit/s for bits, or B/s for bytes"
    return separator_hint(re.split(r"[\sA-Za-z]", text)[0])


def _in_units(least: int, *, round_up: bool) -> PlainValidator:
    """The annotation for units or a rate. The context of the validation is the scenario's `Units`."""

    def read(value: object, info: ValidationInfo) -> int:
        units: Units = info.context or Units()
        return units.read(value, least, round_up=round_up)

    whole = Annotated[int, Field(ge=least, le=LARGEST_NUMBER)]
    rate = Annotated[str, Field(pattern=r"^\s*[0-9.]+\s*[A-Za-z]+\s*(/\s*[A-Za-z]+)?\s*$", examples=["200 Mbit/s"])]
    return PlainValidator(read, json_schema_input_type=whole | rate)


Size = Annotated[int, _in_units(1, round_up=True)]
"""What a request needs. A rate rounds up."""
Throughput = Annotated[int, _in_units(1, round_up=False)]
"""What an instance serves. A rate rounds down."""
Capacity = Annotated[int, _in_units(0, round_up=False)]
"""What a link carries, which may be nothing. A rate rounds down."""
