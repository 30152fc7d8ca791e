"""The scenario and the plan as files: validated on reading, written atomically, and the same bytes every time.

`entries` and `match` declare a scenario's keys, and `schema` publishes them. `scenarios`, `vnfs`, `requests` and
`plans` check a document and build the model from it. `demands` supplies requests that are not written out, and `sheet`
reads those in a CSV file. `sheet_warnings` and `warnings` warn of likely mistakes. `writing` saves a plan.

Every reader raises InputError with all the problems that it found. They import pydantic late, to keep `--help` quick.
"""

import os
from pathlib import Path
from typing import Any

from placement.formats.writing import plan_to_json, save_plan
from placement.model.plan import Plan
from placement.model.scenario import Scenario

__all__ = [
    "load_plan",
    "load_scenario",
    "load_scenario_or_plan",
    "plan_to_json",
    "save_plan",
    "scenario_from_dict",
]


def load_scenario(path: str | os.PathLike[str]) -> Scenario:
    """Read a scenario from a YAML or JSON file."""
    from placement.formats.scenarios import read_scenario
    from topologies.scenario_file import open_scenario

    return read_scenario(open_scenario(path), Path(path).parent)


def load_plan(path: str | os.PathLike[str]) -> Plan:
    """Read a plan from its file. It is well formed, but only `check_plan` tells whether it obeys the model."""
    from placement.formats.plans import read_plan
    from topologies.scenario_file import open_scenario

    return read_plan(open_scenario(path))


def load_scenario_or_plan(path: str | os.PathLike[str]) -> Scenario | Plan:
    """Read a file as whichever of the two it holds."""
    from placement.formats.plans import read_plan
    from placement.formats.scenarios import read_scenario
    from topologies.scenario_file import is_plan, open_scenario

    document = open_scenario(path)
    return read_plan(document) if is_plan(document) else read_scenario(document, Path(path).parent)


def scenario_from_dict(data: dict[str, Any], folder: str | os.PathLike[str] = ".") -> Scenario:
    """Make a scenario from data in the form of its file. Files that it names are looked for in `folder`."""
    from chainsteer.files.document import Document
    from placement.formats.scenarios import read_scenario

    return read_scenario(Document(data), Path(folder))
