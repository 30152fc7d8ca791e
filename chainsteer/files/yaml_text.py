"""Writing YAML the way a person would lay it out."""

from collections.abc import Mapping
from typing import Any

import yaml

_ITEMS_A_LINE = 10


def scenario_to_yaml(scenario: Mapping[str, Any]) -> str:
    """A line for each request, and the nodes and links filled into a few."""
    lines = []
    for key, value in scenario.items():
        if key == "topology":
            lines += [f"{key}:", *(f"  {part}: {_filled(items)}" for part, items in value.items())]
        elif key == "requests" and value:
            lines += [f"{key}:", *(f"  - {_flow(request)}" for request in value)]
        else:
            lines.append(f"{key}: {_flow(value)}")
    return "\n".join(lines) + "\n"


def _filled(items: list[Any]) -> str:
    lines = (_flow(items[start : start + _ITEMS_A_LINE])[1:-1] for start in range(0, len(items), _ITEMS_A_LINE))
    return "[" + ",\n          ".join(lines) + "]"


def _flow(value: Any) -> str:
    dumper = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
    text: str = yaml.dump(value, Dumper=dumper, default_flow_style=True, sort_keys=False, width=10**9)
    return text.removesuffix("...\n").rstrip()
