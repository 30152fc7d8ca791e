"""A lab with the controller steering it, for use inside `run_isolated`."""

from pathlib import Path

from controller.compiler.choice.probes import probe_ports
from emulation.lab.controller_process import ControllerProcess
from emulation.lab.layout import LabLayout
from emulation.lab.machines import controller_address
from emulation.lab.network import Lab
from placement.model.plan import Plan


class SteeredLab(Lab):
    """The network of a layout, and a `controller` that runs a plan on it. `python` is the controller's interpreter."""

    def __init__(
        self,
        plan: Plan,
        layout: LabLayout,
        folder: Path | None = None,
        python: str | None = None,
        unit_mbps: float | None = None,
    ) -> None:
        self._address = controller_address(layout)
        # It starts while the rest is built.
        self.controller = ControllerProcess(plan, layout.inventory(), python, listen=self._address)
        super().__init__(layout, folder, unit_mbps)
        for port in probe_ports(plan):  # as `controller doctor --fix` does on a real switch
            switch = layout.switches[port.node]
            self.machines.daemons[switch.machine].vsctl(*port.vsctl(switch.name))

    def install_rules(self) -> bool:
        """Connect the switches to the controller, and return whether it reported the plan in force in time."""
        self.controller.wait_until_listening()  # `Ovs.set_controller` says why
        for machine, ovs in enumerate(self.machines.daemons):
            own = (switch.name for switch in self.layout.switches.values() if switch.machine == machine)
            ovs.set_controller(own, f"tcp:{self._address}")
        return self.controller.wait()
