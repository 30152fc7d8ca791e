"""What the attributes of a file's nodes and links mean to us."""

import re
from collections.abc import Callable, Mapping
from functools import lru_cache

from chainsteer.files.rates import parse_rate
from chainsteer.files.scalars import number, parse_number, shown
from chainsteer.files.table import column_key

Reader = Callable[[object], float]

_MBPS = {"": 1e-6, "k": 1e-3, "m": 1.0, "g": 1e3, "t": 1e6}
_BUNDLE = re.compile(r"(?:(\d{1,3}) ?[x*\u00d7] ?)?(.*)")
_SHORT_SPEED = re.compile(r"(\d{1,15}(?:\.\d+)?) ?(?:([kKmMgGtT]?)(?i:bps|bit|be)|([MGT])[bE]?)")
"""Labels such as `10G`, `10GbE` and `155 Mbit` mean bits a second, though they do not say so."""
_PER_MILLISECOND = {"s": 1e-3, "ms": 1, "us": 1e3, "\u03bcs": 1e3, "ns": 1e6}
_WITH_TIME_UNIT = re.compile(r"([^a-z]*\d)\s?([mun\u00b5\u03bc]?s)")
_OPTICAL = re.compile(r"(OC|STM)[- ]?(\d{1,3})c?(?:/STM-?\d+)?", re.IGNORECASE)
_OC1_MBPS = 51.84
_AMONG_WORDS = re.compile(r"([^\d<>]* )?(\d[\d.]* ?[kKMGT][bB][\w/]*)( [^\d<>]*)?")
_HEDGE = re.compile(r"\b(below|above|under|over|less|more|up to|or|planned|future)\b", re.IGNORECASE)
ZOO_SPEED_KEYS = {"link_speed", "link_speed_units", "link_label", "label"}
_any_amount = number(0, 10**18)


def speed_in_words(value: object) -> float | None:
    """The Mbit/s of a label that is nothing but a speed, such as `2.5 Gbit/s`, `2x10G` or `OC-192`."""
    words = " ".join(value.split()) if isinstance(value, str) else ""
    count, each = _BUNDLE.findall(words)[0]
    if (rate := parse_rate(each)) is not None:
        return int(count or 1) * float(rate)
    if found := _SHORT_SPEED.fullmatch(each):
        return int(count or 1) * float(found[1]) * _MBPS[(found[2] or found[3] or "").lower()]
    if found := _OPTICAL.fullmatch(words):
        return int(found[2]) * _OC1_MBPS * (3 if found[1].upper() == "STM" else 1)
    return None


def zoo_speed(given: Mapping[str, object]) -> float | None:
    """The Mbit/s of a Topology Zoo link without LinkSpeedRaw, unless its label gives only a range or a bound."""
    speed, unit, label = (given.get(key) for key in ("link_speed", "link_speed_units", "link_label"))
    label = label or given.get("label")
    if found := speed_in_words(f"{speed} {unit}bps") or speed_in_words(label):
        return found
    words = _AMONG_WORDS.fullmatch(label) if isinstance(label, str) and not _HEDGE.search(label) else None
    return speed_in_words(words[2]) if words else None


def _speed_with_unit(value: object) -> float:
    speed = speed_in_words(value)
    if speed is None:
        raise ValueError(
            f"expected a speed with its unit, such as 10 Gbps, found {shown(value)}. Or name it speed_mbps"
        )
    return speed


def _speed_in(prefix: str, bits: int = 1) -> Reader:
    return lambda value: _any_amount(value) * bits * _MBPS[prefix]


def _delay(value: object) -> float:
    """Milliseconds, unless another unit follows the number."""
    found = _WITH_TIME_UNIT.fullmatch(value) if isinstance(value, str) else None
    return _delay_in(attribute_key(found[2]))(found[1]) if found else number()(value)


def _delay_in(unit: str) -> Reader:
    return lambda value: number()(float(f"{_any_amount(value) / _PER_MILLISECOND[unit]:.12g}"))


def _delay_with_unit(value: object) -> float:
    if parse_number(value):
        raise ValueError(f"{shown(value)} has no unit. If it is in milliseconds, name it delay_ms, or map it to that")
    return _delay(value)


NODE_ATTRIBUTES: dict[str, tuple[str, Reader]] = {
    **dict.fromkeys(("latitude", "lat"), ("latitude", number(-90, 90))),
    **dict.fromkeys(("longitude", "lon", "long", "lng"), ("longitude", number(-180, 180))),
    "x": ("x", number(-1e300, 1e300)),
    "y": ("y", number(-1e300, 1e300)),
    "cpus": ("cpus", number(0, 100_000, whole=True)),
    "units_per_cpu": ("units_per_cpu", number(1, whole=True)),
    "opening_cost": ("opening_cost", number()),
    "cpu_cost": ("cpu_cost", number()),
    "availability": ("availability", number(0, 1)),
}
"""By an attribute's key, the value that it gives and how to read it."""

LINK_ATTRIBUTES: dict[str, tuple[str, Reader]] = {
    "cost": ("cost", number()),
    "capacity": ("capacity", number(whole=True)),
    **dict.fromkeys(("delay_ms", "latency_ms", "link_delay"), ("delay_ms", _delay)),
    **{
        f"{word}_{unit}": ("delay_ms", _delay_in(unit))
        for word in ("delay", "latency")
        for unit in _PER_MILLISECOND
        if unit != "ms"
    },
    **dict.fromkeys(("delay", "latency"), ("delay_ms", _delay_with_unit)),
    **dict.fromkeys(("speed", "bandwidth"), ("speed", _speed_with_unit)),
    "link_speed_raw": ("speed", _speed_in("")),
    **{
        f"{word}_{prefix}{unit}": ("speed", _speed_in(prefix))
        for word in ("speed", "bandwidth", "bw", "capacity")
        for prefix in ("", "k", "m", "g")
        for unit in ("bps", "bit_s", "b_s")
    },
    **{
        f"{word}_{prefix}byte_s": ("speed", _speed_in(prefix, bits=8))
        for word in ("speed", "bandwidth", "bw", "capacity")
        for prefix in ("", "k", "m", "g")
    },
}

attribute_key = lru_cache(maxsize=1024)(column_key)
"""`column_key`, for titles that come again with every node and link."""
