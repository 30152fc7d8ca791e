"""A plan in words, for the terminal."""

from collections import Counter, defaultdict

from chainsteer.wording import counted, joined
from placement.model.availability import availability_of
from placement.model.limits import instance_cpus
from placement.model.plan import Chain, Plan
from placement.report.measures import availabilities, cost_parts, entering_size, gap, stretch
from placement.solving.replanning import difference

_MOST_NAMED = 12
_QUICK_STRETCH = 5_000_000
"""The ingresses times links up to which the shortest paths for the stretch take under a second."""


def amount(value: float) -> str:
    """A cost, without needless decimals."""
    return f"{value:.6f}".rstrip("0").rstrip(".")


def headline(plan: Plan, has_time_limit: bool = False) -> list[str]:
    """The cost, the PoPs, any rejections and standbys, the gap and the path stretch, a line each."""
    scenario = plan.scenario
    parts = " + ".join(f"{amount(cost)} {part}" for part, cost in cost_parts(plan).items())
    cpus: Counter[str] = Counter()
    for instance in {**plan.instance, **scenario.instance}.values():
        cpus[instance.node] += instance_cpus(scenario, instance.vnf)
    hosts = [f"{name} ({cpus[name]}/{node.cpus} CPUs)" for name, node in scenario.network.node.items() if name in cpus]
    lines = [
        f"cost     {amount(plan.cost.total)} = {parts}",
        f"PoPs     {len(hosts)}" + (f": {joined(hosts, _MOST_NAMED)}" if hosts else ""),
    ]
    if plan.rejected:
        names = (f"{name} ({scenario.amount(scenario.request[name].size)})" for name in plan.rejected)
        lines.append(f"rejected {len(plan.rejected):,} of {len(scenario.requests):,}: {joined(names, _MOST_NAMED)}")
    protected, available = sum(chain.standby is not None for chain in plan.chains), availabilities(plan)
    if protected or available:
        worst = min(available, key=available.__getitem__, default=None)
        lowest = "" if worst is None else f"; the lowest availability is {nines(available[worst])}, of {worst}"
        lines.append(f"standby  for {protected:,} of {counted(len(plan.chains), 'chain')}{lowest}")
    return [*lines, f"gap      {gap_text(plan)}", f"stretch  {_stretch_text(plan, has_time_limit)}"]


def _stretch_text(plan: Plan, has_time_limit: bool) -> str:
    sources = {request.ingress for request in plan.scenario.requests}
    if has_time_limit and len(sources) * len(plan.scenario.network.links) > _QUICK_STRETCH:
        return "not measured, to keep to the time limit. The report has it"
    longer = stretch(plan)
    return "none to measure" if longer is None else f"{longer:.2f} times the shortest paths' link cost"


def nines(availability: float) -> str:
    """An availability to three digits beyond its leading nines, rounded down so that it never promises too much."""
    digits = f"{availability:.12f}"
    return digits[: len(digits) - len(digits[2:].lstrip("9")) + 3].rstrip("0").rstrip(".")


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


def chain_table(plan: Plan) -> tuple[tuple[str, ...], list[tuple[object, ...]]]:
    """A header, and a row for each chain and each standby."""
    scenario, is_rated = plan.scenario, bool(availabilities(plan))
    rows: list[tuple[object, ...]] = []
    for chain in plan.chains:
        size = entering_size(plan, chain)
        available = [nines(availability_of(scenario, chain))] * is_rated
        rows.append(
            (chain.request, size if scenario.unit_mbps is None else scenario.amount(size), *available, *_way(chain))
        )
        if chain.standby:
            rows.append(("  standby", "", *[""] * is_rated, *_way(chain.standby)))
    return ("request", "size", *["availability"] * is_rated, "instances", "path"), rows


def _way(chain: Chain) -> tuple[str, str]:
    return " > ".join(chain.instances) or "none", " > ".join(chain.path)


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
            part = "" if chain.size is None else f" ({new.scenario.amount(chain.size)})"
            ways = ", with the standby ".join(" along ".join(_way(each)) for each in chain.with_standby)
            requests[verb].append(f"{chain.request}{part}: {ways}")
    requests["rejected"] = change.rejected
    requests["dropped"] = change.dropped
    requests["started"] = change.started
    requests["stopped"] = change.stopped
    rejected = f", {len(change.rejected)} rejected" if change.rejected else ""
    return [
        f"changes  {len(change.kept)} kept, {len(change.added)} added, {len(change.moved)} moved, "
        f"{len(change.dropped)} dropped{rejected}; the cost was {amount(old.cost.total)}",
        *(f"  {verb:7} {line}" for verb, lines in requests.items() for line in lines),
    ]


def _above(cost: float, base: float) -> str:
    return amount(cost - base) + (f" ({percent(cost / base - 1)})" if base else "")
