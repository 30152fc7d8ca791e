"""A plan in words, for the terminal."""

from collections import Counter, defaultdict

from chainsteer.wording import joined
from placement.model.limits import instance_cpus
from placement.model.plan import Plan
from placement.report.measures import entering_size, gap, stretch
from placement.solving.replanning import difference

CHAIN_HEADER = ("request", "size", "instances", "path")
_MOST_NAMED = 12


def amount(value: float) -> str:
    """A cost, without needless decimals."""
    return f"{value:.6f}".rstrip("0").rstrip(".")


def headline(plan: Plan) -> list[str]:
    """The cost, the PoPs, the gap and the path stretch, a line each."""
    cost = plan.cost
    pops: Counter[str] = Counter()
    for instance in plan.instances:
        pops[instance.node] += instance_cpus(plan.scenario, instance.vnf)
    hosts = [f"{node} ({used}/{plan.scenario.network.node[node].cpus} CPUs)" for node, used in pops.items()]
    longer = stretch(plan)
    return [
        f"cost     {amount(cost.total)} = {amount(cost.opening)} opening + {amount(cost.links)} links",
        f"PoPs     {len(pops)}" + (f": {joined(hosts, _MOST_NAMED)}" if pops else ""),
        f"gap      {gap_text(plan)}",
        "stretch  " + ("none to measure" if longer is None else f"{longer:.2f} times the shortest paths' link cost"),
    ]


def gap_text(plan: Plan) -> str:
    """How far the cost is above the lower bound, in words."""
    if plan.optimal:
        return "0%: proven optimal"
    share = gap(plan)
    above = amount(plan.cost.total) if share is None else percent(share)
    return f"{above} above the lower bound of {amount(plan.lower_bound)}"


def percent(share: float) -> str:
    """A share, in a way that never rounds a real gap down to none."""
    return "under 0.01%" if 0 < share < 0.00005 else f"{share:.2%}"


def chain_rows(plan: Plan) -> list[tuple[str, int, str, str]]:
    """A row under `CHAIN_HEADER` for each chain."""
    return [
        (
            chain.request,
            entering_size(plan, chain),
            " > ".join(chain.instances) or "none",
            " > ".join(chain.path),
        )
        for chain in plan.chains
    ]


def distance_from_optimum(plan: Plan, best: Plan) -> str:
    """How far a plan is from the optimum, given the best plan and bound that the exact solver reached from it."""
    total = plan.cost.total
    excess = total - best.cost.total
    if best.optimal and excess < 1e-6:
        return "optimal: no plan costs less"
    if best.optimal:
        return f"{_above(total, best.cost.total)} above the optimum of {amount(best.cost.total)}"
    found = "no cheaper plan was found" if excess < 1e-6 else f"a plan of {amount(best.cost.total)} exists"
    return (
        f"at most {_above(total, best.lower_bound)} above the optimum, which is not proven: {found}, and none "
        f"costs less than {amount(best.lower_bound)}. A longer --time-limit may prove it"
    )


def changes(old: Plan, new: Plan) -> list[str]:
    """What re-planning changed."""
    change = difference(old, new)
    requests: defaultdict[str, list[str]] = defaultdict(list)
    for verb, names in (("added", change.added), ("moved", change.moved)):
        for chain in (chain for name in names for chain in new.chains_of[name]):
            stages = " > ".join(chain.instances) or "none"
            requests[verb].append(f"{chain.request}: {stages} along {' > '.join(chain.path)}")
    requests["dropped"] = change.dropped
    requests["started"] = change.started
    requests["stopped"] = change.stopped
    return [
        f"changes  {len(change.kept)} kept, {len(change.added)} added, {len(change.moved)} moved, "
        f"{len(change.dropped)} dropped; the cost was {amount(old.cost.total)}",
        *(f"  {verb:8}{line}" for verb, lines in requests.items() for line in lines),
    ]


def _above(cost: float, base: float) -> str:
    return amount(cost - base) + (f" ({percent(cost / base - 1)})" if base else "")
