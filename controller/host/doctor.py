"""`controller doctor`: print what is wrong with this host's bridges, and repair what is safe to."""

import shlex
from collections.abc import Sequence

from chainsteer.console import plain, say
from chainsteer.errors import MachineError
from chainsteer.wording import counted
from controller.compiler.program import Program
from controller.host.checks import Finding, findings, local_bridges
from controller.host.inspection import inspect_host, run

_MOST_ROUNDS = 3  # one repair can make another safe, or possible to check
_COMMANDS_AT_ONCE = 200


def examine(program: Program, *, fix: bool) -> int:
    """Print the findings, and return the number of faults that are left."""
    host = inspect_host()
    found = findings(program, host)
    tried: set[Finding] = set()
    for _ in range(_MOST_ROUNDS if fix else 0):
        if not (repairs := [finding for finding in found if _is_safe(finding) and finding not in tried]):
            break
        tried.update(repairs)
        _repair(repairs)
        host = inspect_host()
        found = findings(program, host)
    for finding in sorted(found, key=lambda finding: finding.is_advice):
        say(plain(f"{'note' if finding.is_advice else 'FAULT'}: {finding.text}."))
        if finding.command:
            risk = f"  # not run by --fix: {finding.risk}" if finding.risk else ""
            say(plain(f"    {shlex.join(finding.command)}{risk}"))
    faults = sum(not finding.is_advice for finding in found)
    safe = 0 if fix else sum(map(_is_safe, found))
    verdict = counted(faults, "fault") if faults else "nothing is wrong"
    hint = f" --fix repairs {safe}." if safe else ""
    say(f"Checked {counted(len(local_bridges(program, host)), 'bridge')}: {verdict}.{hint}")
    return faults


def _is_safe(finding: Finding) -> bool:
    return bool(finding.command) and not finding.risk and not finding.is_advice


def _repair(repairs: Sequence[Finding]) -> None:
    """Run the commands. Those of ovs-vsctl go in a few transactions, since each makes the switch reconfigure itself."""
    database = [finding for finding in repairs if finding.command[0] == "ovs-vsctl"]
    batches = [database[start : start + _COMMANDS_AT_ONCE] for start in range(0, len(database), _COMMANDS_AT_ONCE)]
    for batch in (*batches, *([finding] for finding in repairs if finding.command[0] != "ovs-vsctl")):
        try:
            run(*batch[0].command, *(word for finding in batch[1:] for word in ("--", *finding.command[1:])))
        except MachineError as error:
            say(plain(f"a repair failed: {error}"))
            continue
        for finding in batch:
            say("\n".join(map(plain, (f"repaired: {finding.text}.", f"    {shlex.join(finding.command)}"))))
