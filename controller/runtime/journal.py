"""The log: one line for each thing that has become true."""

import logging

from chainsteer.console import plain
from controller.deployment.deployment import ChainState, Deployment
from controller.deployment.status import switch_problems

log = logging.getLogger("controller")


class Journal:
    """Compares a deployment with how it was at the last call."""

    def __init__(self) -> None:
        self._state = ""
        self._switches: dict[int, str] = {}
        self._problems: dict[int, list[str]] = {}
        self._chains: dict[str, ChainState] = {}

    def restart(self) -> None:
        """Say the overall state again, even if a reload leaves it as it was."""
        self._state = ""

    def note(self, deployment: Deployment, now: float) -> None:
        switches, problems = {}, {}
        for dpid, switch in deployment.switches.items():
            name = deployment.name(dpid)
            switches[dpid] = state = switch.state(now)
            if state != self._switches.get(dpid, "absent"):
                log.log(logging.INFO if state == "connected" else logging.WARNING, "%s is %s", name, state)
            problems[dpid] = switch_problems(deployment, switch)
            for problem in problems[dpid]:
                if problem not in self._problems.get(dpid, ()):
                    log.warning("%s", problem if name in problem else f"{name}: {problem}")
        self._switches, self._problems = switches, problems

        chains = {}
        for request, chain in deployment.chain_states().items():
            before = self._chains.get(request, ChainState("up"))
            chains[request] = before if chain.passing else chain
            if chains[request] != before:
                level = logging.INFO if chain.state == "up" else logging.WARNING
                log.log(level, "request %r is %s%s", request, chain.state, f": {chain.cause}" if chain.cause else "")
        self._chains = chains

        if (state := deployment.state) != self._state:
            self._state = state
            log.log(logging.WARNING if state == "degraded" else logging.INFO, "the plan is %s", state)


class _OneLine(logging.Formatter):
    def formatMessage(self, record: logging.LogRecord) -> str:
        return plain(super().formatMessage(record))


def log_to_stderr() -> None:
    stream = logging.StreamHandler()
    stream.setFormatter(_OneLine("%(asctime)s %(levelname)s %(message)s"))
    logging.basicConfig(level=logging.WARNING, handlers=[stream], force=True)
    log.setLevel(logging.INFO)
