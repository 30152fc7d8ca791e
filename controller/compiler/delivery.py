"""How a lane hands its packets to the endpoint that it reaches."""

from controller.compiler import carrier
from controller.compiler.endpoints import lan
from controller.compiler.endpoints.frames import BROADCAST, PROXY_MAC
from controller.compiler.endpoints.matches import set_vlan
from controller.inventory.model import Endpoint
from controller.rules.actions import Action, Output, SetField


def exit_actions(source: Endpoint, target: Endpoint, output: Output, *, one_switch: bool = False) -> tuple[Action, ...]:
    """All the actions of a lane's last rule. They start by removing the tag.

    `one_switch` says whether the lane ends on the switch on which it began.
    """
    actions = (carrier.remove_tag(target.mac or BROADCAST), *set_vlan(target.vlan))
    if target.lan:
        actions += lan.lookup_actions(target.port)
    if one_switch and source.port == target.port:
        # A learning switch on that port would see the sender's MAC come from us, and send that host's frames here.
        actions += (SetField("eth_src", PROXY_MAC),)
    return *actions, output
