"""Pydantic's errors and a document's places, in the words of the person who wrote the file."""

import re
from collections.abc import Iterator, Sequence
from typing import Any, get_args, get_origin

from pydantic import BaseModel
from pydantic_core import ErrorDetails

from chainsteer.errors import suggestion
from chainsteer.files.scalars import shown
from chainsteer.files.tree import Place

_EXPECTED = {
    "model_type": "a mapping of keys to values",
    "dict_type": "a mapping of keys to values",
    "list_type": "a list, such as [a, b]",
    "tuple_type": "a list, such as [a, b]",
    "name": "a name",
    "string_type": "text",
    "int_type": "a whole number",
    "int_parsing": "a whole number",
    "float_type": "a number",
    "float_parsing": "a number",
    "bool_type": "true or false",
    "bool_parsing": "true or false",
}


_OTHER_WORDS = {
    **dict.fromkeys(("from", "source", "origin"), ("ingress", "ends")),
    **dict.fromkeys(("to", "target", "destination"), ("egress", "ends")),
    **dict.fromkeys(("bandwidth", "demand", "volume"), ("size", "capacity")),
    **dict.fromkeys(("latency", "delay"), ("delay_ms", "max_delay_ms")),
    **dict.fromkeys(("vnfs", "functions", "stages"), ("chain",)),
    **dict.fromkeys(("id", "label"), ("name",)),
    "edges": ("links",),
    "demands": ("requests",),
    "network": ("topology",),
}
"""What other tools call our keys."""


def key_suggestion(key: str, keys: Sequence[str]) -> str:
    """Return " Did you mean 'x'?" for the one of `keys` that means the same or is spelt much the same, if any."""
    same = (ours for ours in keys if ours in _OTHER_WORDS.get(key, ()) or _words(ours) == _words(key))
    # A price is never a capacity, however alike `cost_per_cpu` and `units_per_cpu` look.
    candidates = [ours for ours in keys if "cost" in _words(ours)] if "cost" in _words(key) else keys
    return suggestion(meant, [meant]) if (meant := next(same, None)) else suggestion(key, candidates)


def _words(key: str) -> set[str]:
    """A key's words, whatever their order and number: `price_per_cpu` has those of `cpu_cost`."""
    return {word.removesuffix("s") for word in re.findall(r"[a-z]+", key.lower().replace("price", "cost"))} - {"per"}


def explain(model: type[BaseModel], faults: Sequence[ErrorDetails]) -> Iterator[tuple[Place, Place, str]]:
    """Yield each fault's place, the place of what it is about, and its cause."""
    meant: set[Place] = set()
    for fault in sorted(faults, key=lambda fault: fault["type"] == "missing"):
        place, kind = fault["loc"], fault["type"]
        if kind == "extra_forbidden":
            keys = _keys(model, place[:-1])
            homes = [key for key in keys if place[-1] in _keys(model, (*place[:-1], key))]
            hint = f" It belongs under {homes[0]!r}" if homes else _key_hint(str(place[-1]), keys)
            meant.update((*place[:-1], key) for key in keys if repr(key) in hint)
            yield place, place[:-1], f"unknown key {shown(place[-1])}.{hint or ' The keys are ' + ', '.join(keys)}"
        elif kind == "missing":
            if place not in meant:
                missing = f"the key {place[-1]!r}" if isinstance(place[-1], str) else "an item"
                yield place, place[:-1], f"{missing} is missing"
        elif kind == "too_short" and fault["input"]:  # its items are at fault, and have been reported
            continue
        elif kind == "model_type" and (keys := _keys(model, place)):
            yield place, place, f"expected a mapping, found {shown(fault['input'])}. The keys are {', '.join(keys)}"
        else:
            place = place[:-1] if place[-1:] == ("[key]",) else place
            yield place, place, _cause(fault)


def subject(data: Any, place: Place) -> str:
    """Name a place: "request 'web': match.src" where a list's item has a name, else "topology.links[3].cost"."""
    named, path, value, key = "", "", data, ""
    for step in place:
        try:
            value = None if isinstance(value, str) else value[step]
        except (LookupError, TypeError):
            value = None
        if isinstance(step, str):
            path, key = f"{path}.{step}" if path else step, step
        elif name := _name_of(value):
            named, path = f"{key.removesuffix('s') or 'item'} {shown(name)}", ""
        elif isinstance(value, dict | list | tuple):
            path += f"[{step}]"
    return ": ".join(part for part in (named, path) if part)


def _key_hint(key: str, keys: list[str]) -> str:
    if key.isdigit():
        return " Inside braces a comma ends a value. Write numbers like 1200 or 1.5"
    if key.partition(":")[0] in keys:
        return " Put a plain space after the colon"
    return key_suggestion(key, keys)


def _name_of(item: object) -> str | None:
    names = [item.get(key) for key in ("name", "id", "request")] if isinstance(item, dict) else []
    return next((name for name in names if isinstance(name, str) and name.strip()), None)


def _cause(fault: ErrorDetails) -> str:
    if fault["type"] == "value_error":
        return str(fault["ctx"]["error"])
    if fault["type"] in _EXPECTED:
        return f"expected {_EXPECTED[fault['type']]}, found {shown(fault['input'])}"
    message = fault["msg"].replace("Input should be", "expected").replace(" after validation", "")
    return message[0].lower() + message[1:] + ("" if "too_" in fault["type"] else f", found {shown(fault['input'])}")


def _keys(kind: Any, place: Place) -> list[str]:
    """The keys of the model that validates a place within `kind`."""
    if isinstance(kind, type) and get_origin(kind) is None and issubclass(kind, BaseModel):
        fields = {field.alias or name: field.annotation for name, field in kind.model_fields.items()}
        return _keys(fields.get(str(place[0])), place[1:]) if place else list(fields)
    origin = get_origin(kind)
    container = isinstance(origin, type) and hasattr(origin, "__len__")
    return next((keys for inner in get_args(kind) if (keys := _keys(inner, place[1:] if container else place))), [])
