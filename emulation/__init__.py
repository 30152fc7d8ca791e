"""The lab: deploy a plan on a private Open vSwitch and judge it by the packets seen.

    from emulation import emulate

    verdict = emulate(plan)
    print(verdict.passed, verdict.to_dict())

`run` drives a whole run. `lab` builds the network inside namespaces of its own and starts the ordinary controller.
`probing` sends traffic that fits each request, built by `packets`. `judging` compares what was captured with the plan,
and `output` shows and saves the result. `machine` checks that the lab can run here.
"""

from chainsteer.errors import MachineError
from emulation.run.running import emulate
from placement.report.verdict import Verdict

__all__ = ["MachineError", "Verdict", "emulate"]
