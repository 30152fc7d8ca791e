"""The log: one line for each change in the state of a switch, a chain or the plan."""

import logging
import math

from chainsteer.console import plain
from controller.compiler.routes import ChainKey
from controller.deployment.deployment import ChainState, Deployment
from controller.deployment.status import judged_states, switch_problems

_LONGEST_DELAY_SECONDS = 1

log = logging.getLogger("controller")


class EventLog:
    """Logs how a deployment differs from what it was at the last call."""

    def __init__(self) -> None:
        self._state = ""
        self._switches: dict[int, str] = {}
        self._problems: dict[int, list[str]] = {}
        self._chains: dict[ChainKey, ChainState] = {}
        self._unused: set[str] = set()
        self._put_off_since = math.inf

    def repeat_state(self) -> None:
        """Log the plan's state at the next call, even if a reload leaves it as it was."""
        self._state = ""

    def log_changes(self, deployment: Deployment, now: float) -> None:
        self._log_switches(deployment, now)
        # Going through all chains takes time from an update, and another step follows when its changes are confirmed.
        self._put_off_since = min(self._put_off_since, now)
        if not deployment.steps.busy or now > self._put_off_since + _LONGEST_DELAY_SECONDS:
            self._put_off_since = math.inf
            self._log_chains(deployment)
            self._log_old_instances(deployment, now)
        if (state := deployment.state) != self._state:
            self._state = state
            log.log(logging.WARNING if state == "degraded" else logging.INFO, "the plan is %s", state)

    def _log_switches(self, deployment: Deployment, now: float) -> None:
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

    def _log_chains(self, deployment: Deployment) -> None:
        chains = {}
        for key, chain in judged_states(deployment).items():
            before = self._chains.get(key, ChainState("up"))
            # A firewall's drops would fill the log, and so would the growing count of a stall.
            quiet = chain.transient or chain.state == before.state == "stalled"
            if chain.state == "lossy" and before.state in ("up", "rerouted", "lossy"):
                quiet = True
            chains[key] = before if quiet else chain
            if chains[key] != before:
                level = logging.INFO if chain.state == "up" else logging.WARNING
                which = f"chain {key.number + 1} of " if len(deployment.plan.chains_of[key.request]) > 1 else ""
                which = "the standby of " * key.standby + which
                cause = f": {chain.cause}" if chain.cause else ""
                log.log(level, "%srequest %r is %s%s", which, key.request, chain.state, cause)
        self._chains = chains

    def _log_old_instances(self, deployment: Deployment, now: float) -> None:
        if deployment.retired and not deployment.steps.busy:  # reading the old rules would slow each step
            unused = {old.name for old in deployment.old_instances(now) if not old.in_use}
            for name in sorted(unused - self._unused):
                log.info("instance %r can be switched off", name)
            self._unused = unused


class _OneLine(logging.Formatter):
    """Escapes control characters, so that a name from a file cannot forge a line of the log."""

    def formatMessage(self, record: logging.LogRecord) -> str:
        return plain(super().formatMessage(record))


def log_to_stderr() -> None:
    stream = logging.StreamHandler()
    stream.setFormatter(_OneLine("%(asctime)s %(levelname)s %(message)s"))
    logging.basicConfig(level=logging.WARNING, handlers=[stream], force=True)
    log.setLevel(logging.INFO)


def log_beside_others() -> None:
    """Keep the handlers and the format that a manager has set up, and only escape our own messages."""

    def escape(record: logging.LogRecord) -> bool:
        record.msg, record.args = plain(record.getMessage()), ()
        return True

    log.addFilter(escape)
