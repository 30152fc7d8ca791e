"""Numbers and nulls as files spell them."""

import math
import numbers
import re
from collections.abc import Callable

from chainsteer.limits import LARGEST_NUMBER

_NUMBER = re.compile(r"[+-]?(\d++(_\d++)*+\.?\d*+|\.\d++)([eE][+-]?\d++)?")


def shown(value: object) -> str:
    """Name a wrong value in a message, briefly."""
    if isinstance(value, dict):
        return "a mapping"
    if isinstance(value, list | tuple):
        return "a list"
    if value is None or value == "":
        return "nothing"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int) and value.bit_length() > 200:
        return "a huge number"
    text = str(value)
    return repr(text if len(text) <= 60 else f"{text[:57]}...")


def tidy(number: float) -> float:
    """A whole number as an int, so that it is written without a fraction."""
    return int(number) if float(number).is_integer() else float(number)


def parse_number(value: object) -> float | None:
    """The finite number that a value is or spells in decimal, else None."""
    if type(value) is str and len(value) < 16 and value.isdecimal():
        return int(value)
    if isinstance(value, bool) or not isinstance(value, str | numbers.Real):
        return None
    if isinstance(value, str) and not _NUMBER.fullmatch(value.strip()):
        return None
    try:
        number = float(value)
    except (OverflowError, ValueError):
        return None
    return tidy(number) if math.isfinite(number) else None


def number(least: float = 0, most: float = LARGEST_NUMBER, *, whole: bool = False) -> Callable[[object], float]:
    """Make a reader of numbers from `least` to `most`, which raises ValueError for anything else."""
    kind = "a whole number" if whole else "a number"

    def read(value: object) -> float:
        found = parse_number(value)
        if found is None or (whole and not isinstance(found, int)):
            raise ValueError(f"expected {kind}, found {shown(value)}{separator_hint(value)}")
        if not least <= found <= most:
            bound = f"at least {least:,}" if found < least else f"at most {most:,}"
            raise ValueError(f"must be {bound}, found {shown(value)}")
        return found

    return read


def separator_hint(value: object) -> str:
    """How to write a number that has commas. Both readings are given where both are possible."""
    if not isinstance(value, str) or not re.fullmatch(r"\d[\d.]*+,[\d.,]{1,30}", value):
        return ""
    readings = []
    if re.fullmatch(r"[1-9]\d{0,2}(,\d{3})+(\.\d+)?", value):
        readings.append(value.replace(",", ""))
    if re.fullmatch(r"(\d+|[1-9]\d{0,2}(\.\d{3})+),\d+", value):
        readings.append(value.replace(".", "").replace(",", ".").rstrip("0").rstrip("."))
    return f". Write {', or for a fraction '.join(readings) or 'it without commas'}"


def is_null(value: object) -> bool:
    """Whether a value is one of YAML's ways to say nothing. Only a name takes these as text."""
    return value is None or (isinstance(value, str) and value in ("null", "Null", "NULL", "~"))
