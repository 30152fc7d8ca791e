"""A lab with the controller steering it, for use inside `run_isolated`."""

from pathlib import Path

from emulation.lab.controller_process import ControllerProcess
from emulation.lab.layout import LabLayout
from emulation.lab.network import Lab
from placement.model.plan import Plan


class SteeredLab(Lab):
    """The network of a layout, and a `controller` that runs a plan on it. `python` is the controller's interpreter."""

    def __init__(self, plan: Plan, layout: LabLayout, folder: Path | None = None, python: str | None = None) -> None:
        self.controller = ControllerProcess(plan, layout.inventory(), python)  # it starts while the rest is built
        super().__init__(layout, folder)

    def install_rules(self) -> bool:
        """Connect the switches to the controller, and return whether it reported the plan in force in time."""
        self.controller.wait_until_listening()  # `Ovs.set_controller` says why
        self.ovs.set_controller(switch.name for switch in self.layout.switches.values())
        return self.controller.wait()
