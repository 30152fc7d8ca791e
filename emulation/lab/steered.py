"""A lab with the controller steering it, for use inside `run_isolated`."""

from pathlib import Path

from controller.compiler.choice.probes import probe_ports
from emulation.lab.controller_process import ControllerProcess
from emulation.lab.layout import LabLayout
from emulation.lab.machines import controller_address
from emulation.lab.network import Lab
from emulation.lab.programs import LabError
from placement.model.plan import Plan

_SLOW_BFD = ("bfd:min_rx=1000", "bfd:min_tx=1000", "bfd:mult=3")


class SteeredLab(Lab):
    """The network of a layout, and a `controller` that runs a plan on it. `python` is the controller's interpreter.

    With `slow_failover`, the switches need 3 s to find a chain dead, so a busy machine sends no probe to a standby.
    """

    def __init__(
        self,
        plan: Plan,
        layout: LabLayout,
        folder: Path | None = None,
        python: str | None = None,
        unit_mbps: float | None = None,
        slow_failover: bool = False,
    ) -> None:
        self._address = controller_address(layout)
        # It starts while the rest is built.
        self.controller = ControllerProcess(plan, layout.inventory(), python, listen=self._address)
        super().__init__(layout, folder, unit_mbps)
        for port in probe_ports(plan):  # as `controller doctor --fix` does on a real switch
            switch = layout.switches[port.node]
            self.machines.daemons[switch.machine].vsctl(*port.vsctl(switch.name), *_SLOW_BFD * slow_failover)

    def install_rules(self) -> bool:
        """Connect the switches to the controller, and return whether it reported the plan in force in time."""
        self.controller.wait_until_listening()  # `Ovs.set_controller` says why
        for machine, ovs in enumerate(self.machines.daemons):
            own = (switch.name for switch in self.layout.switches.values() if switch.machine == machine)
            ovs.set_controller(own, f"tcp:{self._address}")
        return self.controller.wait()

    def restart_controller(self) -> None:
        """Start the controller afresh, and wait until it has taken over the switches. They forward meanwhile."""
        self.controller.kill()
        self.controller.start()
        if not self.controller.wait():
            raise LabError("the controller did not report the plan in force after its restart")
