"""Reading a plan and its inventory together, and checking both."""

import os
from dataclasses import dataclass, field
from hashlib import sha256

from chainsteer.errors import InputError, Problem
from chainsteer.files.document import parse_document
from chainsteer.files.text import Text, read_text
from controller.inventory.fit import check_fit, respelled
from controller.inventory.model import Inventory
from controller.inventory.reading import read_inventory
from placement.check import check_plan
from placement.formats.plans import read_plan
from placement.model.plan import Plan

Source = str | os.PathLike[str] | Text
"""The path of a file, or a text that has come by another way."""


@dataclass(frozen=True)
class Sources:
    """A valid plan, an inventory that fits it, and the texts that they came from."""

    plan: Plan
    inventory: Inventory
    plan_text: Text
    inventory_text: Text
    scenario_key: str = field(default="", repr=False)
    """Equal for plans with the same scenario, which is most of the work of reading one."""

    @property
    def notes(self) -> tuple[str, ...]:
        """What had to be assumed in reading the two texts."""
        return self.plan_text.notes + self.inventory_text.notes


def read_sources(plan_source: Source, inventory_source: Source, previous: Sources | None = None) -> Sources:
    """Read and check both, or raise `InputError`. A text that is as it was in `previous` is not parsed again."""
    plan_text, inventory_text = _text(plan_source), _text(inventory_source)
    if previous and previous.plan_text == plan_text:
        plan, scenario_key = previous.plan, previous.scenario_key
    else:
        document = parse_document(plan_text)
        # As text, because Python takes 1, 1.0 and true to be equal.
        scenario_key = repr((document.at(("version",)), document.at(("scenario",))))
        known = previous.plan.scenario if previous and previous.scenario_key == scenario_key else None
        plan = _checked(read_plan(document, known), plan_text)
    if previous and previous.inventory_text == inventory_text:
        inventory = previous.inventory
    else:
        inventory = read_inventory(parse_document(inventory_text))
    inventory = respelled(plan, inventory)
    check_fit(plan, inventory)
    return Sources(plan, inventory, plan_text, inventory_text, scenario_key)


def valid_plan(text: Text) -> Plan:
    """Read a plan, and raise `InputError` unless it passes the checker."""
    return _checked(read_plan(parse_document(text)), text)


def _checked(plan: Plan, text: Text) -> Plan:
    if faults := check_plan(plan):
        raise InputError(*(Problem(f"this plan is not valid: {fault}", text.file) for fault in faults))
    return plan


def digest(text: Text) -> str:
    """What `sha256sum` prints for the file, if it is UTF-8 with Unix line ends."""
    return sha256(text.content.encode()).hexdigest()


def _text(source: Source) -> Text:
    return source if isinstance(source, Text) else read_text(source)
