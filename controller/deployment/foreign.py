"""What other applications' rules could do to the chains."""

from collections.abc import Iterable

from controller.rules.actions import ALL_PORTS, FLOOD, NORMAL, Output
from controller.rules.rule import GATE, TABLES, TOP, Rule

_FLOODING = frozenset(map(Output, (NORMAL, FLOOD, ALL_PORTS)))


def foreign_rule_warnings(foreign: Iterable[Rule], ours: Iterable[Rule]) -> list[str]:
    """A warning for each foreign rule on a switch that could take packets out of a chain, or put them into one."""
    gated = {rule.port for rule in ours if rule.table == GATE}
    warnings = set()
    for rule in foreign if gated else ():
        which = f"a foreign rule (table {rule.table}, priority {rule.priority}, cookie {rule.cookie:#x})"
        if rule.table == GATE and rule.priority == TOP and (rule.port is None or rule.port in gated):
            warnings.add(f"{which} can take packets out of their chains: lower its priority")
        elif rule.table != GATE and rule.table in TABLES:
            warnings.add(f"{which} is in one of the controller's tables and can misdirect packets: move it")
        elif not _FLOODING.isdisjoint(rule.actions) and rule.port not in gated:
            warnings.add(f"{which} can flood packets from other ports into those of the plan")
    return sorted(warnings)
