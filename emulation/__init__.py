"""The lab: deploy a plan on a private Open vSwitch and judge it by the packets seen.

    from emulation import emulate

    verdict = emulate(plan)
    print(verdict.passed, verdict.to_dict())

`lab` builds the network inside namespaces of its own and starts the ordinary controller, `probing` sends traffic that
fits each request, and `judging` holds what was seen on the wire against the plan.
"""

from chainsteer.errors import MachineError
from emulation.run.running import emulate
from placement.report.verdict import Verdict

__all__ = ["MachineError", "Verdict", "emulate"]
