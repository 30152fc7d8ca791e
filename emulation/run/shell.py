# mypy: allow-subclassing-any
"""The Mininet prompt, extended with the user's names and a command that traces a request."""

import os
import re
import shlex
import subprocess
import sys
from collections.abc import Collection

from chainsteer.console import note, plain, say
from chainsteer.names import Names
from emulation.judging.journey import JourneyStep, describe
from emulation.judging.judge import Evidence
from emulation.lab.controller_process import HTTP_ADDRESS
from emulation.lab.mininet_parts import CLI
from emulation.lab.network import Lab
from emulation.lab.programs import FOLDER, LabError
from emulation.lab.terminal import borrow_terminal
from emulation.lab.vnfs.defaults import arm_address
from emulation.lab.vnfs.running import command_variables
from emulation.run.places import WORD, LabPlace, Places
from emulation.run.verifying import conclusion, trace
from placement.model.plan import Plan

# These assume one flat network or a desktop, or would rebuild a switch without its controller.
_HIDDEN_COMMANDS = re.compile(r"do_(ping\w+|iperf\w*|gterm|xterm|x|noecho|switch)")


class Shell(CLI):
    """The prompt. As with Mininet's own, the constructor runs it and returns when the user leaves."""

    helpStr = (
        "NAME COMMAND runs a command at a host, an instance or a node; `nodes` lists the names.\n"
        "Quote a name that has spaces. In the command, a host's name stands for its address:\n"
        "  mininet> web.ingress ping -c1 web.egress\n"
        f"The controller's plan, inventory and log are in {FOLDER}.\n"
    )

    def __init__(self, lab: Lab, plan: Plan, lab_id: int) -> None:
        self._lab = lab
        self._plan = plan
        self._places = _places(lab, lab_id)
        self._places.save()
        note("The network is up. Try `nodes`, `trace REQUEST` or `help`; `exit` takes it down.")
        note(f"From a second terminal: python -m emulation enter --lab {lab_id} NAME [COMMAND]")
        borrow_terminal()
        super().__init__(lab.net)

    def do_nodes(self, _line: str) -> None:
        """List the nodes, instances and hosts, with their names in Mininet, their interfaces and their addresses."""
        self._places.show()

    def do_trace(self, line: str) -> None:
        """Send one packet of a request and its reply, and show each step that they take.
        Usage: trace REQUEST"""
        requests = self._plan.scenario.request
        name = line if line in requests else " ".join(shlex.split(line))
        _require(name, requests, "request")
        evidence = trace(self._lab, self._plan, requests[name])
        self._show_steps(evidence)
        say(conclusion(self._plan, self._lab.layout, evidence))

    def do_status(self, _line: str) -> None:
        """Show what the controller knows of each switch and chain, with the packets counted at each stage."""
        subprocess.run([sys.executable, "-P", "-m", "controller", "status", "--http", HTTP_ADDRESS], check=False)

    def do_link(self, line: str) -> None:
        """Take the link between two nodes down, or bring it up.
        Usage: link NODE NODE up|down"""
        words = shlex.split(line)
        if len(words) != 3 or words[2] not in ("up", "down"):
            raise ValueError("usage: link NODE NODE up|down")
        here, there, state = words
        neighbours = self._lab.layout.network.neighbours
        _require(here, neighbours, "node")
        _require(there, neighbours[here], f"neighbour of {here!r}")
        self._lab.set_link(here, there, up=state == "up")

    def onecmd(self, line: str) -> bool:
        """Run a line that starts with a command of the prompt or with a name. Quotes make it a name."""
        first = WORD.match(line := line.strip())
        try:
            if first is None or f"do_{first[0]}" in self.get_names() or line[0] in "?#":
                return not line.startswith("#") and bool(super().onecmd(line))
            self._run_at(shlex.split(first[0])[0], line[first.end() :])
        except (ValueError, OSError, LabError) as error:
            note(str(error))
        return False

    def get_names(self) -> list[str]:
        """The commands that `help` lists and the prompt takes."""
        return [name for name in dir(type(self)) if not _HIDDEN_COMMANDS.fullmatch(name)]

    def completenames(self, text: str, *_: object) -> list[str]:
        """Complete commands and names."""
        return [*super().completenames(text), *self.completedefault(text)]

    def completedefault(self, text: str, *_: object) -> list[str]:
        """Complete names."""
        names = (*self._places.by_name, *self._plan.scenario.request)
        return [shlex.quote(name) for name in names if name.startswith(text) and name.isprintable()]

    def precmd(self, line: str) -> str:
        """Keep the line whole: Mininet would cut it at a # inside a name."""
        return line

    @classmethod
    def initReadline(cls) -> None:
        """Keep no history file on the host."""

    def _run_at(self, name: str, command: str) -> None:
        _require(name, self._places.by_name, "command, node, instance or host")
        if not command.strip():
            raise ValueError(f"usage: {shlex.quote(name)} COMMAND")
        words = self._places.command_at(name, ["bash", "-c", self._places.with_addresses(command)])
        subprocess.run(words, stdin=None if self.isatty() else subprocess.DEVNULL, check=False)

    def _show_steps(self, evidence: Evidence) -> None:
        for probe in evidence.probes:
            say(f"{'reply' if probe.reply else 'forward'}: {probe.flow}{f' ({probe.kind})' * bool(probe.kind)}")
            sightings = evidence.of(probe)
            for seen in sightings:
                if (step := JourneyStep(seen.port, seen.leaving)).counts:
                    elapsed_ms = (seen.time_ns - sightings[0].time_ns) / 1e6
                    say(f"{elapsed_ms:9.3f} ms  {plain(describe(step, self._lab.layout))}")


def _places(lab: Lab, lab_id: int) -> Places:
    layout = lab.layout
    places = []
    for node, switch in layout.switches.items():
        interfaces = [port.interface for port in layout.ports if port.node == node]
        variables = lab.machines.daemons[switch.machine].variables
        places.append(LabPlace([node], switch.name, lab.net[switch.name].pid, interfaces, [], variables))
    for name, box in layout.boxes.items():
        arms = range(len(box.ports) * box.is_routed)
        addresses = [str(arm_address(box, arm, version)) for version in (4, 6) for arm in arms]
        pid = lab.net[box.name].pid
        places.append(LabPlace([name], box.name, pid, [*box.interfaces], addresses, command_variables(box)))
    for host in layout.hosts.values():
        names = [f"{request.name}.{host.side}" for request in host.requests]
        addresses = [*map(str, layout.addresses(host))]
        places.append(LabPlace(names, host.name, lab.net[host.name].pid, [host.interface], addresses, {}, is_host=True))
    return Places(lab_id, os.getpid(), places)


def _require(name: str, known: Collection[str], kind: str) -> None:
    if name not in known:
        raise ValueError(Names(known).unknown(kind, name))
