"""A plan on a set of switches: from what they report to the changes that they are sent. No I/O and no clock."""

from collections.abc import Iterator
from typing import NamedTuple

from controller.compiler.program import Program, compile_routes
from controller.compiler.routes import Route, planned_routes, reroute
from controller.deployment.ports import Binding, Resolved, resolve
from controller.deployment.switch import Switch
from controller.inventory.model import Inventory
from controller.updates.model import NOTHING, Delay, Steps, Target
from controller.updates.planner import next_steps
from placement.model.plan import Plan
from topologies.network import Hop

_UNSEEN = Resolved({}, {})


class ChainState(NamedTuple):
    """One of `up`, `rerouted`, `pending` and `down`, with the cause of any but the first."""

    state: str
    cause: str | None = None
    passing: bool = False
    """It is pending, and should not be for long."""


class Deployment:
    """Call `step` after anything has changed, and whenever `is_due`."""

    def __init__(self, plan: Plan, inventory: Inventory, drain: float, now: float) -> None:
        self.switches: dict[int, Switch] = {}
        self.steps = Steps(busy=True)
        self.ports: dict[str, Resolved] = {}
        self.bindings: dict[str, Binding] = {}
        self._drain = drain
        self._waits: dict[int, object] = {}
        self._target = Target({}, frozenset(), {})
        self.program: Program
        self.routes: dict[str, Route] = {}
        self.load(plan, inventory, now)

    def load(self, plan: Plan, inventory: Inventory, now: float) -> None:
        """Aim at a plan that fits its inventory. If that raises `InputError`, nothing has changed."""
        planned = planned_routes(plan, inventory)
        previous = getattr(self, "program", None)
        self.program = compile_routes(plan, inventory, planned, previous=previous, installed=self._installed())
        self.plan, self.inventory, self._planned = plan, inventory, planned
        self._detours, self.routes = self.routes, planned
        self._rerouted_for: object = None
        self.nodes = {switch.dpid: node for node, switch in inventory.switches.items()}
        for dpid in self.nodes:
            self.switch(dpid, now).retry()
        self._resolved_for: dict[str, object] = {}
        self.ports = {}
        self._stale = True

    def switch(self, dpid: int, now: float) -> Switch:
        if dpid not in self.switches:
            self.switches[dpid] = Switch(dpid, now)
        return self.switches[dpid]

    def name(self, dpid: int) -> str:
        return f"switch {self.nodes[dpid]!r}" if dpid in self.nodes else f"switch {dpid:016x}"

    def is_due(self, now: float) -> bool:
        """Start the audits that are due, and tell whether the time alone has made work for `step`."""
        for switch in self.switches.values():
            switch.audit(now)
        drained = any(self._stepped_at < since + self._drain <= now for since in self.steps.idle_since.values())
        return drained or self._waits != self._waits_now(now)

    def step(self, now: float) -> None:
        self._stepped_at = now
        self.switches = {dpid: switch for dpid, switch in self.switches.items() if switch.channel or dpid in self.nodes}
        self._waits = self._waits_now(now)
        self._retarget()
        for dpid, switch in self.switches.items():
            switch.forget_errors(self._target.switches.get(dpid, NOTHING).rules)
        views = {dpid: switch.view(self.name(dpid), now) for dpid, switch in self.switches.items()}
        self.steps = next_steps(self._target, views, self.steps.idle_since, now, self._drain)
        for dpid, change in self.steps.changes.items():
            self.switches[dpid].apply(change, now)

    def check_tags(self, switch: Switch) -> None:
        """Pick other tags if a lane found on a switch that has just connected has the same as a wanted one."""
        if self.program.cookies.clash(switch.cookies()):
            self._compile()

    def chain_states(self) -> dict[str, ChainState]:
        refusals = {
            rule.cookie: f"{self.name(dpid)} refused a rule: {error}"
            for dpid, switch in self.switches.items()
            for rule, error in switch.errors.items()
            if rule
        }
        states = {}
        for request, lanes in self.program.lanes.items():
            cookies = [lane.cookie for lane in lanes]
            waits = [self.steps.waits[cookie] for cookie in cookies if cookie in self.steps.waits]
            if waits:
                faults = (causes.get(cookie) for causes in (self._target.down, refusals) for cookie in cookies)
                fault = next(filter(None, faults), None)
                delay, cause = (Delay.BLOCKED, fault) if fault else max(waits)
                dropped = delay == Delay.BLOCKED and not self.steps.dropped.isdisjoint(cookies)
                states[request] = ChainState("down" if dropped else "pending", cause, delay < Delay.BLOCKED)
            elif cut := self.routes[request].cut:
                states[request] = ChainState("rerouted", _is_down(cut))
            else:
                states[request] = ChainState("up")
        return states

    @property
    def state(self) -> str:
        """`in force`, `draining` (so, but for old rules yet to go), `updating`, or `degraded`."""
        if any(wait.delay == Delay.BLOCKED for wait in self.steps.waits.values()):
            return "degraded"
        if any(self.switches[dpid].errors for dpid in self._target.switches if dpid in self.switches):
            return "degraded"
        if self.steps.waits or self._stale:
            return "updating"
        unread = any(
            switch.channel and switch.rules is None and not self._waits.get(dpid)
            for dpid, switch in self.switches.items()
        )
        if any(self.steps.busy or since + self._drain > self._stepped_at for since in self.steps.idle_since.values()):
            return "draining"
        return "updating" if self.steps.busy or unread else "in force"

    def _waits_now(self, now: float) -> dict[int, object]:
        return {dpid: wait.delay for dpid, switch in self.switches.items() if (wait := switch.wait("", now))}

    def _installed(self) -> set[int]:
        return {cookie for switch in self.switches.values() for cookie in switch.cookies()}

    def _compile(self) -> None:
        self.program = compile_routes(
            self.plan, self.inventory, self.routes, previous=self.program, installed=self._installed()
        )
        self._stale = True

    def _retarget(self) -> None:
        """Bring the target up to date, redoing only what a changed port or switch calls for."""
        for node, uses in self.program.ports.items():
            real = self.switches[self.inventory.switches[node].dpid].ports
            if real is not None and self._resolved_for.get(node) is not real:
                self._resolved_for[node], self.ports[node] = real, resolve(uses, real)
                self._stale = True
        down = frozenset(self._down_hops())
        unreachable = frozenset(self.nodes[dpid] for dpid in self._waits if dpid in self.nodes) if down else None
        if self._rerouted_for != (down, unreachable):
            self._rerouted_for = (down, unreachable)
            self._detours = reroute(
                self.plan, self.inventory, self._planned, down, unreachable=unreachable or (), previous=self._detours
            )
            if self._detours != self.routes:
                self.routes = self._detours
                self._compile()
        if self._stale:
            self._target = self._new_target()
            self._stale = False

    def _down_hops(self) -> Iterator[Hop]:
        for node, resolved in self.ports.items():
            for port in resolved.faults:
                match self.program.ports[node][port].place:
                    case ("switches", _, _, str(neighbour)):
                        yield from ((node, neighbour), (neighbour, node))

    def _new_target(self) -> Target:
        bindings = {}
        for node, rules in self.program.rules.items():
            resolved = self.ports.get(node, _UNSEEN)
            binding, before = Binding(rules, resolved.numbers, resolved.contested), self.bindings.get(node)
            bindings[node] = before if before and before == binding else binding
        self.bindings = bindings
        switches = {self.inventory.switches[node].dpid: binding.wanted for node, binding in bindings.items()}

        faults = {(node, port): cause for node, ports in self.ports.items() for port, cause in ports.faults.items()}
        down, stranded = {}, set()
        suspects = {lane for node, _ in faults for lane in bindings[node].wanted.lanes}
        for request, lanes in self.program.lanes.items() if faults else ():
            route = self.routes[request]
            for lane in lanes:
                if route.stranded and route.cut:
                    down[lane.cookie] = f"{_is_down(route.cut)} and no other route is within the limits"
                    stranded.add(lane.cookie)
                elif lane.cookie in suspects and (port := next((p for p in lane.ports() if p in faults), None)):
                    down[lane.cookie] = faults[port]
        cookies = {lane.cookie for lanes in self.program.lanes.values() for lane in lanes}
        return Target(switches, cookies, down, stranded)


def _is_down(hop: Hop) -> str:
    return f"the link between {hop[0]!r} and {hop[1]!r} is down"
