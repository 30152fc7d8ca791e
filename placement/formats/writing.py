"""Writing a plan as JSON. Reading the result gives back an equal plan."""

import json
import os
from typing import Any

from chainsteer.files.atomic import require_writable, write_atomically
from placement.model.plan import Plan


def plan_to_json(plan: Plan) -> str:
    """The text of a plan's file: ASCII, with a line for each node, link, request, instance and chain."""
    return _laid_out(plan.to_dict(), "") + "\n"


def save_plan(plan: Plan, path: str | os.PathLike[str]) -> None:
    """Write a plan atomically. It refuses to replace a file that the plan's scenario was read from."""
    require_writable(path, inputs=plan.scenario.files)
    write_atomically(path, plan_to_json(plan))


def _laid_out(value: Any, indent: str) -> str:
    inner = indent + " "
    if isinstance(value, list) and value:
        return f"[\n{inner}{_lines(value, inner)}\n{indent}]"
    if isinstance(value, dict) and any(isinstance(item, dict | list) for item in value.values()):
        lines = (f"{inner}{json.dumps(key)}: {_laid_out(item, inner)}" for key, item in value.items())
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
    return json.dumps(value)


def _lines(items: list[Any], indent: str) -> str:
    """The items with a line each. Objects must be of one kind, which starts with the same key."""
    if not isinstance(items[0], dict):
        return f",\n{indent}".join(map(json.dumps, items))
    # One call for all is twice as quick as one for each. No string can hold `start`, since its quotes would be escaped.
    start = f'{{"{next(iter(items[0]))}": '
    return json.dumps(items, check_circular=False)[1:-1].replace(f", {start}", f",\n{indent}{start}")
