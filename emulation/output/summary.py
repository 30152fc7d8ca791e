"""The plan and the verdict as people read them."""

from chainsteer.console import plain, say, say_table
from chainsteer.wording import counted
from placement.model.plan import Plan
from placement.report.summary import amount
from placement.report.verdict import DrillResult, Verdict


def show_plan(plan: Plan) -> None:
    """Print what is about to be deployed, in one line."""
    pops = {instance.node for instance in plan.instances}
    given = f"{counted(len(plan.chains_of), 'request')} on {counted(len(plan.scenario.network.nodes), 'node')}"
    placed = f"{counted(len(plan.instances), 'instance')} at {counted(len(pops), 'PoP')}"
    say(f"{given}: {placed}, cost {amount(plan.cost.total)}{' (optimal)' * plan.optimal}")


def show_verdict(verdict: Verdict) -> None:
    """Print each chain's planned and observed order, then every failure, then the outcome."""
    from emulation.output.table import chain_table  # Rich is slow to import

    if verdict.chains:
        table = f"\n{chain_table(verdict.chains)}\n"
        if "\x1b" in table:  # `say` would spell out the colours, which only a terminal gets
            print(table, flush=True)
        else:
            say(table)
    failures = [f"{plain(chain.request)}: {failure}" for chain in verdict.chains for failure in chain.failures]
    if verdict.drill:
        notable = [result for result in verdict.drill if result.is_notable]
        say_table(("fault", "request", "promised", "observed", "gap ms", "result"), map(_drill_row, notable))
        say()
        failures += [
            f"{plain(each.request)}, when {plain(each.event)}: {text}" for each in notable for text in each.failures
        ]
    if faults := [*failures, *verdict.problems]:
        say("\n".join(faults) + "\n")
    say(_closing(verdict))
    if verdict.framework and verdict.datapath:
        say(f"Steered by {verdict.framework} on Open vSwitch's {verdict.datapath} datapath.")
    for line in verdict.notes:
        say(line)


def _drill_row(result: DrillResult) -> tuple[str, ...]:
    return (
        result.event,
        result.request,
        "survives" if result.promised else "nothing",
        "survived" if result.survived else "down",
        "-" if result.gap_ms is None else f"{result.gap_ms:.0f}",
        "ok" if result.passed else "FAILED",
    )


def _closing(verdict: Verdict) -> str:
    passed = sum(chain.passed for chain in verdict.chains)
    tally = f"{passed} of {counted(len(verdict.chains), 'chain')} followed the plan"
    if verdict.drill:
        faults = {(result.fault, result.nodes) for result in verdict.drill}
        broken = {(result.fault, result.nodes) for result in verdict.drill if not result.passed}
        tally += f", and it held through {len(faults - broken)} of {counted(len(faults), 'fault')}"
    if verdict.passed:
        return f"PASSED: {tally}."
    if not verdict.chains:
        return "FAILED: no chain was judged."
    return f"FAILED: {tally}{', but the run failed' * (passed == len(verdict.chains) and verdict.drill_passed)}."
