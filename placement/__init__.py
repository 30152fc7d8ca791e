"""Placement: read a scenario, put its VNFs on nodes at the lowest cost, and check the plan.

    from placement import load_scenario
    from placement import solve

    plan = solve(load_scenario("net.yaml"))
    print(plan.cost.total, plan.lower_bound)

`model` holds the scenario and the plan and defines each limit and cost. `formats` reads and writes their files, and
`paths` finds routes. `solving` runs one of the `solvers`: before it, `diagnosis` explains an impossible scenario and
`bound` proves a lower bound; after it, `check` verifies the plan. `report` presents a plan, and `experiments` compares
solvers and simulates arrivals. None of it needs root, Open vSwitch or Linux.
"""

from chainsteer.errors import InputError
from placement.check import check_plan
from placement.experiments.simulation import simulate
from placement.formats import load_plan, load_scenario, save_plan, scenario_from_dict
from placement.model.infeasible import Infeasible
from placement.model.plan import Plan
from placement.model.scenario import Scenario
from placement.solving.own.draft import Draft
from placement.solving.pipeline import solve

__all__ = [
    "Draft",
    "Infeasible",
    "InputError",
    "Plan",
    "Scenario",
    "check_plan",
    "load_plan",
    "load_scenario",
    "save_plan",
    "scenario_from_dict",
    "simulate",
    "solve",
]


def _picture(plan: Plan) -> str:
    from placement.report.rendering import render_picture

    return render_picture(plan, None)


# Jupyter draws an object that has this method. It is added here because the model may not import the report.
Plan._repr_svg_ = _picture  # type: ignore[attr-defined]
