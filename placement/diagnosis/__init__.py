"""Quick proofs that a scenario has no plan, each naming what is at fault and what would fix it.

Passing them proves nothing: `placement.solvers.cpsat.find_any_plan` decides the cases that need a search.
"""

from itertools import chain, islice

from chainsteer.wording import listed
from placement.bound import by_component
from placement.bound.packing import needs
from placement.bound.walks import Walks
from placement.diagnosis.cuts import full_cuts
from placement.diagnosis.requests import impossible_requests, slow_requests
from placement.model.infeasible import Infeasible
from placement.model.scenario import Scenario

_MOST_SHOWN = 5


def rule_out(scenario: Scenario) -> None:
    """Raise a proven `Infeasible` if one request, the CPUs or the links across a cut show that no plan exists."""
    for check in (impossible_requests, slow_requests, _too_few_cpus, full_cuts):
        reasons = iter(check(scenario))
        if shown := list(islice(reasons, _MOST_SHOWN)):
            more = ["... and more of the same kind"] if next(reasons, None) else []
            raise Infeasible("\n".join(chain(shown, more)), proven=True)


def _too_few_cpus(scenario: Scenario) -> list[str]:
    reasons = []
    walks = Walks.by_cost(scenario)
    whole = len(set(walks.components().values())) == 1
    for members, hosts in by_component(scenario, walks):
        requests = [scenario.requests[i] for i in members]
        if short := next((need for need in needs(scenario, requests, hosts) if sum(need.offers) < need.amount), None):
            who = "the requests" if whole else f"the requests in one component ({listed(r.name for r in requests)})"
            reasons.append(
                f"{who} need at least {short.amount} {short.what}, and the nodes with CPUs "
                f"({listed(host.name for host in hosts)}) have {sum(short.offers)}. "
                "Raise `cpus` or `units_per_cpu`, or drop requests"
            )
    return reasons
