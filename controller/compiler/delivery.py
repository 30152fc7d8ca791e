"""How a lane hands its packets to the endpoint that it reaches."""

from controller.compiler import carrier
from controller.inventory.model import Endpoint
from controller.rules.actions import Action, Output


def exit_actions(source: Endpoint, target: Endpoint, output: Output) -> tuple[Action, ...]:
    """All the actions of a lane's last rule. They start by removing the tag."""
    return carrier.remove_tag(target.mac or 0), output
