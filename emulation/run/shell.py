# mypy: allow-subclassing-any
"""The Mininet prompt, extended with the user's names and a command that traces a request."""

import re
import shlex
import subprocess
import sys
from collections.abc import Collection

from chainsteer.console import note, plain, say, say_table
from chainsteer.names import Names
from emulation.judging.journey import JourneyStep, describe
from emulation.judging.judge import Evidence, judge
from emulation.lab.controller_process import HTTP_ADDRESS
from emulation.lab.mininet_parts import CLI
from emulation.lab.network import Lab
from emulation.lab.programs import FOLDER, LabError
from emulation.lab.terminal import borrow_terminal
from emulation.run.verifying import trace
from placement.model.plan import Plan

# One word of a shell command, with its quotes.
_WORD = re.compile(r"""(?:"[^"]*"|'[^']*'|[^\s"';&|<>()])+""")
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

    def __init__(self, lab: Lab, plan: Plan) -> None:
        self._lab = lab
        self._plan = plan
        names = lab.layout.names
        hosts = {f"{name}.{host.side}": host.name for name, ends in lab.layout.endpoints.items() for host in ends}
        self._generated = {name: name for name in names} | hosts | {name: short for short, name in names.items()}
        note("The network is up. Try `nodes`, `trace REQUEST` or `help`; `exit` takes it down.")
        borrow_terminal()
        super().__init__(lab.net)

    def do_nodes(self, _line: str) -> None:
        """List the nodes, instances and hosts, with their names in Mininet and their addresses."""
        layout = self._lab.layout
        addresses = {name: " ".join(map(str, layout.addresses(host))) for name, host in layout.hosts.items()}
        rows = ((name, generated, addresses.get(generated, "")) for generated, name in layout.names.items())
        say_table(("name", "in Mininet", "addresses"), rows)

    def do_trace(self, line: str) -> None:
        """Send one packet of a request and its reply, and show each step that they take.
        Usage: trace REQUEST"""
        requests = self._plan.scenario.request
        name = line if line in requests else " ".join(shlex.split(line))
        _require(name, requests, "request")
        evidence = trace(self._lab, self._plan, requests[name])
        self._show_steps(evidence)
        failures = judge(self._plan, self._lab.layout, evidence).failures
        say("\n".join(f"FAILED: {failure}" for failure in failures) or "It followed the plan.")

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
        first = _WORD.match(line := line.strip())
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
        names = (*self._generated, *self._plan.scenario.request)
        return [shlex.quote(name) for name in names if name.startswith(text) and name.isprintable()]

    def precmd(self, line: str) -> str:
        """Keep the line whole: Mininet would cut it at a # inside a name."""
        return line

    @classmethod
    def initReadline(cls) -> None:
        """Keep no history file on the host."""

    def _run_at(self, name: str, command: str) -> None:
        _require(name, self._generated, "command, node, instance or host")
        if not command.strip():
            raise ValueError(f"usage: {shlex.quote(name)} COMMAND")
        # Not Mininet's `mnexec -a`: joining a mount namespace without `--root` leaves any chroot.
        enter = ["nsenter", f"--target={self.mn[self._generated[name]].pid}", "--net", "--mount", "--root", "--wd"]
        words = [*enter, "bash", "-c", _WORD.sub(self._address, command)]
        subprocess.run(words, stdin=None if self.isatty() else subprocess.DEVNULL, check=False)

    def _address(self, word: re.Match[str]) -> str:
        layout = self._lab.layout
        name = word[0][1:-1] if word[0][0] in "'\"" else word[0]
        host = layout.hosts.get(self._generated.get(name, ""))
        return next(map(str, layout.addresses(host) if host else ()), word[0])

    def _show_steps(self, evidence: Evidence) -> None:
        for probe in evidence.probes:
            say(f"{'reply' if probe.reply else 'forward'}: {probe.flow}")
            sightings = evidence.of(probe)
            for seen in sightings:
                if (step := JourneyStep(seen.port, seen.leaving)).counts:
                    elapsed_ms = (seen.time_ns - sightings[0].time_ns) / 1e6
                    say(f"{elapsed_ms:9.3f} ms  {plain(describe(step, self._lab.layout))}")


def _require(name: str, known: Collection[str], kind: str) -> None:
    if name not in known:
        raise ValueError(Names(known).unknown(kind, name))
