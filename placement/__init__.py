"""Placement: read a scenario, put its VNFs on nodes at the lowest cost, and check the plan.

    from placement import load_scenario
    from placement import solve

    plan = solve(load_scenario("net.yaml"))
    print(plan.cost.total, plan.lower_bound)

`formats` reads and writes the files, `solving` frames the `solvers` with a `bound` and a `check`, and `report` draws
the result. None of it needs root, Open vSwitch or Linux.
"""

from chainsteer.errors import InputError
from placement.check import check_plan
from placement.formats import load_plan, load_scenario, save_plan, scenario_from_dict
from placement.model.infeasible import Infeasible
from placement.model.plan import Plan
from placement.model.scenario import Scenario
from placement.solving.frame import solve

__all__ = [
    "Infeasible",
    "InputError",
    "Plan",
    "Scenario",
    "check_plan",
    "load_plan",
    "load_scenario",
    "save_plan",
    "scenario_from_dict",
    "solve",
]
