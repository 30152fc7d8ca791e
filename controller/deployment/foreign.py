"""What other applications' rules could do to the chains."""

from collections.abc import Iterable, Iterator, Mapping

from controller.compiler.gates import GUARD
from controller.openflow.action_codec import encode_actions
from controller.rules.actions import ALL_PORTS, FLOOD, NORMAL, Action, Output
from controller.rules.groups import BRANCHING, Groups, branches
from controller.rules.rule import GATE, TABLES, TOP, Rule

_FLOODING = (NORMAL, FLOOD, ALL_PORTS)
_FLOODS = frozenset(map(Output, _FLOODING))

# Open vSwitch's extensions, by the subtype that follows Nicira's vendor id. See its `lib/ofp-actions.c`.
_NICIRA = (0x2320).to_bytes(4)
_RESUBMIT, _RESUBMIT_TABLE, _CONNTRACK, _OUTPUT_TRUNCATED = 1, 14, 35, 39
_COMPUTED_OUTPUTS = (12, 15, 32)  # bundle, and two forms of output to the port that a field names


def foreign_rule_warnings(
    foreign: Iterable[Rule], ours: Iterable[Rule], groups: Groups, uses: Mapping[int, object]
) -> list[str]:
    """A warning for each way in which a foreign rule could take packets out of a chain, or past one or into one.

    `groups` has all the switch's groups, and `uses` says what the plan uses each port for.
    """
    gates = [rule for rule in ours if rule.table == GATE]
    gated = {rule.port: uses.get(rule.port) for rule in gates if isinstance(rule.port, int)}
    # With `other_traffic: pass` a gate has a match. Other rules are then meant to use its port, and to flood.
    shared = {rule.port for rule in gates if rule.port is not None and rule.match}
    exclusive = {port: use for port, use in gated.items() if port not in shared}
    guarded = any(rule.port is None for rule in gates)
    warnings = set()
    for rule in foreign if gated else ():
        which = f"a foreign rule (table {rule.table}, priority {rule.priority}, cookie {rule.cookie:#x})"
        if rule.table == GATE and rule.priority == TOP and (rule.port is None or rule.port in gated):
            warnings.add(f"{which} can take packets out of their chains: lower its priority")
        elif rule.table == GATE and rule.priority >= GUARD and guarded and rule.port not in exclusive:
            warnings.add(f"{which} can let packets with a forged tag into a chain: lower its priority")
        elif rule.table != GATE and rule.table in TABLES:
            warnings.add(f"{which} is in one of the controller's tables and can misdirect packets: move it")
        elif rule.port not in exclusive:  # otherwise the gate takes every packet first
            actions = _all_actions(rule.actions + rule.write_actions, groups, ())
            dangers = [_danger(action, exclusive) for action in actions if not (shared and action in _FLOODS)]
            dangers.append(_jump_danger(rule.goto))
            warnings.update(f"{which} {danger}" for danger in dangers if danger)
    return sorted(warnings)


def _all_actions(actions: Iterable[Action], groups: Groups, entered: tuple[int, ...]) -> Iterator[Action]:
    for action in actions:
        if isinstance(action, BRANCHING):
            for branch, path in branches(action, groups, entered):
                yield from _all_actions(branch, groups, path)
        else:
            yield action


def _danger(action: Action, gated: Mapping[int, object]) -> str | None:
    if isinstance(action, Output):
        return _output_danger(int(action.port), gated)
    data = encode_actions([action])
    if data[4:8] != _NICIRA:
        return None
    subtype, port = int.from_bytes(data[8:10]), int.from_bytes(data[10:12])
    if subtype in _COMPUTED_OUTPUTS:
        return "chooses its output port at run time, which may be one of the plan's"
    if subtype == _OUTPUT_TRUNCATED:
        return _output_danger(port, gated)
    if subtype in (_RESUBMIT, _RESUBMIT_TABLE) and port in gated:
        return f"can make packets from other ports look as if they came from {_named(port, gated)}"
    return _jump_danger(data[12] if subtype == _RESUBMIT_TABLE else data[18] if subtype == _CONNTRACK else None)


def _output_danger(port: int, gated: Mapping[int, object]) -> str | None:
    if port in _FLOODING:
        return "can flood packets from other ports into those of the plan"
    return f"can send packets that have passed no chain to {_named(port, gated)}" if port in gated else None


def _jump_danger(table: int | None) -> str | None:
    return f"can put packets into the controller's table {table}" if table != GATE and table in TABLES else None


def _named(port: int, gated: Mapping[int, object]) -> str:
    return f"port {port} ({gated[port]})" if gated[port] else f"port {port}"
