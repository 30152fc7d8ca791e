"""Quick proofs that a scenario has no plan, each naming what is at fault and what would fix it.

`requests` and `protection` look at each request alone, and `capacity` and `cuts` at what all need together.
Passing them proves nothing: `placement.solvers.cpsat.find_any_plan` decides the cases that need a search.
"""

from dataclasses import replace
from itertools import islice

from placement.diagnosis.capacity import too_few_cpus, too_few_instances
from placement.diagnosis.cuts import full_cuts
from placement.diagnosis.protection import unprotected_requests
from placement.diagnosis.requests import impossible_requests, slow_requests
from placement.model.infeasible import Infeasible
from placement.model.limits import default_cpu_warning
from placement.model.scenario import Scenario

_MOST_SHOWN = 5


def rule_out(scenario: Scenario) -> None:
    """Raise a proven `Infeasible` if one request, the CPUs or the links across a cut show that no plan exists."""
    if any(request.reject_cost is not None for request in scenario.requests):
        # A request that may be left out is never the reason that there is no plan.
        scenario = replace(scenario, requests=tuple(r for r in scenario.requests if r.reject_cost is None))
    for check in (impossible_requests, slow_requests, unprotected_requests, too_few_cpus, too_few_instances, full_cuts):
        reasons = check(scenario)
        if shown := list(islice(reasons, _MOST_SHOWN)):
            if next(reasons, None):
                shown.append("... and more of the same kind")
            if check in (impossible_requests, too_few_cpus, too_few_instances):
                shown += filter(None, [default_cpu_warning(scenario)])
            raise Infeasible("\n".join(shown), proven=True)
