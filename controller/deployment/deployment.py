"""A plan on a set of switches: from what they report to the changes that they are sent. No I/O and no clock."""

from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

from controller.compiler.program import Program, compile_routes
from controller.compiler.routes import ChainKey, ChainRoutes, planned_routes, reroute
from controller.compiler.vnfs.slots import SlotsInUse
from controller.deployment.counters import Sampler
from controller.deployment.long_names import is_record, may_be_cut
from controller.deployment.loss import LossMonitor
from controller.deployment.ports import Binding, ResolvedPorts, resolve
from controller.deployment.retired import OldInstance, RetiredInstances
from controller.deployment.standbys import FLAP_SECONDS, StandbyMonitor
from controller.deployment.switch import SwitchState
from controller.inventory.model import Inventory
from controller.rules.rule import Rule
from controller.updates.model import NOTHING, NextSteps, Target, WaitLevel
from controller.updates.planner import next_steps
from controller.updates.selectors import last_fed
from placement.model.plan import Plan
from topologies.network import Hop

_UNSEEN = ResolvedPorts({}, {})  # the ports of a switch that has never connected


class ChainState(NamedTuple):
    """One of `up`, `rerouted`, `pending` and `down`, with its cause. One that is `up` seldom has one."""

    state: str
    cause: str | None = None
    transient: bool = False
    """It is pending, but no fault holds it up."""


class Deployment:
    """Call `step` after anything has changed, and whenever `is_due`."""

    def __init__(self, plan: Plan, inventory: Inventory, drain: float, now: float, linger: float = 0) -> None:
        self.switches: dict[int, SwitchState] = {}
        self.steps = NextSteps(busy=True)
        self.ports: dict[str, ResolvedPorts] = {}
        self.bindings: dict[str, Binding] = {}
        self.loss = LossMonitor()
        self.standbys = StandbyMonitor()
        self.retired = RetiredInstances()
        self._sampler = Sampler(self.loss, now)
        self._records: dict[str, frozenset[Rule]] = {}  # by node, the rules that identify its long port names
        self._drain, self._linger = drain, linger
        self._waits: dict[int, WaitLevel] = {}
        self._target = Target({}, frozenset(), {})
        self.program: Program
        self.routes: ChainRoutes = {}
        self.load(plan, inventory, now)

    def load(self, plan: Plan, inventory: Inventory, now: float) -> None:
        """Make a new plan the target. It must be one that fits its inventory.

        If compiling it raises `InputError`, nothing has changed. Otherwise call `step` before asking for any state.
        """
        planned = planned_routes(plan, inventory)
        previous = getattr(self, "program", None)
        self.program = compile_routes(
            plan, inventory, planned, previous=previous, installed=self._installed(), damped=self.standbys.damped
        )
        if previous:
            self.retired.remember(previous, self.ports, self.program)
        self.plan, self.inventory, self._planned = plan, inventory, planned
        self._detours, self.routes = self.routes, planned
        self._rerouted_for: object = None  # the faults that `routes` allow for
        self.nodes = {switch.dpid: node for node, switch in inventory.switches.items()}
        for dpid in self.nodes:
            self.switch(dpid, now).retry()
        self._resolved_for: dict[str, object] = {}  # by node, the port report that `ports` was made from
        self.ports, self._records = {}, {}
        self._stale = True  # `_target` is out of date

    def switch(self, dpid: int, now: float) -> SwitchState:
        """The switch with this dpid, which is added if it is new."""
        if dpid not in self.switches:
            self.switches[dpid] = SwitchState(dpid, now)
        return self.switches[dpid]

    def name(self, dpid: int) -> str:
        """What messages call a switch."""
        return f"switch {self.nodes[dpid]!r}" if dpid in self.nodes else f"switch {dpid:016x}"

    def is_due(self, now: float) -> bool:
        """Start the audits that are due, and tell whether the time alone has made work for `step`."""
        for switch in self.switches.values():
            switch.audit(now, updating=self.steps.busy)
        drained = any(self._stepped_at < since + self._drain <= now for since in self.steps.idle_since.values())
        drained |= any(self._stepped_at < deadline <= now for deadline in self.steps.lingering.values())
        # Counts wait for the end of an update: reading back its new rules would double the time that it takes.
        is_settled = not self._stale and not self.steps.busy
        stalls_changed = is_settled and self._sampler.advance(self.program, self.bindings, self.switches, now)
        return stalls_changed or drained or now >= self.standbys.due_at or self._waits != self._waits_now(now)

    def step(self, now: float) -> None:
        """Send each switch the change that is safe now, if there is one."""
        self._stepped_at = now
        self.switches = {dpid: switch for dpid, switch in self.switches.items() if switch.channel or dpid in self.nodes}
        self._waits = self._waits_now(now)
        self._retarget(now)
        idle_since = self.steps.idle_since
        for switch in self.switches.values():
            if found := switch.take_found_rules():
                self.loss.adopt(rule.cookie for rule in found)
                idle_since = last_fed(found) | idle_since
        for dpid, switch in self.switches.items():
            switch.forget_errors(self._target.switches.get(dpid, NOTHING))
        views = {dpid: switch.view(self.name(dpid), now) for dpid, switch in self.switches.items()}
        self.steps = next_steps(self._target, views, idle_since, now, self._drain, self._linger)
        for dpid, change in self.steps.changes.items():
            self.switches[dpid].apply(change, now)
        self.loss.follow(
            self._target.lanes - set(chain.from_iterable(self._target.selectors)), self.steps.waits.keys(), now
        )

    def check_cookies(self, switch: SwitchState) -> None:
        """Choose other cookies if a switch that has just connected holds an old lane with a wanted lane's id."""
        if self.program.chains.cookies.clash(switch.cookies()):
            self._compile()

    def chain_states(self) -> dict[ChainKey, ChainState]:
        """The state of every chain, as of the last step."""
        refusals = {
            rule.cookie: f"{self.name(dpid)} refused a rule: {error}"
            for dpid, switch in self.switches.items()
            for rule, error in switch.errors.items()
            if isinstance(rule, Rule)
        }
        states = {}
        for key, lanes in self.program.lanes.items():
            cookies = [lane.cookie for lane in lanes]
            waits = [self.steps.waits[cookie] for cookie in cookies if cookie in self.steps.waits]
            if waits:
                faults = (causes.get(cookie) for causes in (self._target.down, refusals) for cookie in cookies)
                fault = next(filter(None, faults), None)
                level, cause = (WaitLevel.BLOCKED, fault) if fault else max(waits)
                dropped = level == WaitLevel.BLOCKED and not self.steps.dropped.isdisjoint(cookies)
                states[key] = ChainState("down" if dropped else "pending", cause, level < WaitLevel.BLOCKED)
            elif probes := self.standbys.faults.get(key):
                states[key] = ChainState("pending" if probes.starting else "down", probes.cause, probes.starting)
            elif link := self.routes[key].failed_link:
                states[key] = ChainState("rerouted", _is_down(link))
            elif key in self.standbys.damped:
                cause = (
                    f"it keeps failing, so new connections take its standby until it has worked for {FLAP_SECONDS} s"
                )
                states[key] = ChainState("up", cause)
            else:
                states[key] = ChainState("up")
        return states

    def old_instances(self, now: float) -> list[OldInstance]:
        """The instances that earlier plans used, and this one does not."""
        return self.retired.report(self.program, self.ports, self.switches, self.steps, self._drain, now)

    @property
    def state(self) -> str:
        """`in force`, `draining` (in force, with old rules still to remove), `updating`, or `degraded`."""
        if any(wait.level == WaitLevel.BLOCKED for wait in self.steps.waits.values()):
            return "degraded"
        if any(self.switches[dpid].errors for dpid in self._target.switches if dpid in self.switches):
            return "degraded"
        if any(not fault.starting for fault in self.standbys.faults.values()):
            return "degraded"
        if self.steps.waits or self._stale or self.standbys.faults:
            return "updating"
        unread = any(
            switch.channel and switch.rules is None and not self._waits.get(dpid)
            for dpid, switch in self.switches.items()
        )
        if any(self.steps.busy or since + self._drain > self._stepped_at for since in self.steps.idle_since.values()):
            return "draining"
        return "updating" if self.steps.busy or unread else "in force"

    def _waits_now(self, now: float) -> dict[int, WaitLevel]:
        """The switches that cannot be given rules now."""
        return {dpid: wait.level for dpid, switch in self.switches.items() if (wait := switch.wait("", now))}

    def _installed(self) -> set[int]:
        """The cookies of our rules on all the switches."""
        return {cookie for switch in self.switches.values() for cookie in switch.cookies()}

    def _slots_in_use(self) -> SlotsInUse:
        """The slots that the rules on the routers' switches use, or may do once the change under way is done."""
        in_use = {}
        for node in {request.node for request in self.program.chains.slots.given}:
            ports = {number: port for port, number in self.ports.get(node, _UNSEEN).numbers.items()}
            for number, slot in self.switches[self.inventory.switches[node].dpid].slots():
                if number in ports:
                    in_use[(node, ports[number]), slot.number] = slot.owner
        return in_use

    def _compile(self) -> None:
        self.program = compile_routes(
            self.plan,
            self.inventory,
            self.routes,
            previous=self.program,
            installed=self._installed(),
            slots=self._slots_in_use(),
            damped=self.standbys.damped,
        )
        self._stale = True

    def _retarget(self, now: float) -> None:
        """Bring the target up to date, redoing only what a changed port or switch calls for."""
        for node in self.program.ports:
            self._resolve_ports(node, self.switches[self.inventory.switches[node].dpid])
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
        chains, damped = self.program.chains, self.standbys.damped
        installing = {
            key for key in chains.probes if any(lane.cookie in self.steps.waits for lane in chains.lanes[key])
        }
        self.standbys.observe(chains.probes, self.ports, installing, now)
        if damped != self.standbys.damped or chains.slots.clash(self._slots_in_use()):
            self._compile()
        if self._stale:
            self._target = self._new_target()
            self._stale = False

    def _resolve_ports(self, node: str, switch: SwitchState) -> None:
        """Find a node's ports on its switch, if that has reported other ports or other records than before."""
        records = self._records.get(node)
        foreign_record = records is not None and any(is_record(r) and r not in records for r in switch.rules or ())
        if switch.ports is None or (self._resolved_for.get(node) is switch.ports and not foreign_record):
            return
        uses, numbers = self.program.ports[node], {}
        if names := [str(port) for port, use in uses.items() if may_be_cut(port) and use.place[0] != "probes"]:
            if switch.rules is None:  # the records have yet to be read
                return
            numbers = switch.long_names.find(names, switch.ports, switch.rules)
            self._records[node] = switch.long_names.records(names)
        self._resolved_for[node], self.ports[node] = switch.ports, resolve(uses, switch.ports, numbers)
        self._stale = True

    def _down_hops(self) -> Iterator[Hop]:
        """Both directions of each link that has a fault at either end, on all of its cables."""
        for node, resolved in self.ports.items():
            for port in resolved.faults:
                match self.program.ports[node][port].place:
                    case ("switches", _, _, str(neighbour)):
                        if all(
                            cable in resolved.faults for cable in self.inventory.switches[node].link_ports(neighbour)
                        ):
                            yield from ((node, neighbour), (neighbour, node))

    def _new_target(self) -> Target:
        bindings = {}
        for node, rules in self.program.rules.items():
            resolved = self.ports.get(node, _UNSEEN)
            binding = Binding(rules, self.program.groups.get(node, frozenset()), resolved.numbers, resolved.ambiguous)
            before = self.bindings.get(node)  # if it is equal, it has already worked out `wanted`
            bindings[node] = before if before and before == binding else binding
        self.bindings = bindings
        switches = {self.inventory.switches[node].dpid: binding.wanted for node, binding in bindings.items()}
        for node, records in self._records.items():
            dpid = self.inventory.switches[node].dpid
            switches[dpid] = switches[dpid]._replace(rules=switches[dpid].rules | records)

        faults = {(node, port): cause for node, ports in self.ports.items() for port, cause in ports.faults.items()}
        down, unroutable = {}, set()
        affected = {lane for node, _ in faults for lane in bindings[node].wanted.lanes}
        for key, lanes in self.program.lanes.items() if faults else ():
            route = self.routes[key]
            for lane in lanes:
                if route.unroutable and route.failed_link:
                    down[lane.cookie] = f"{_is_down(route.failed_link)} and no other route is within the limits"
                    unroutable.add(lane.cookie)
                elif lane.cookie in affected and (cause := lane.fault(faults)):
                    down[lane.cookie] = cause
        chains = self.program.chains
        for key, router in chains.waiting.items():
            cause = f"old chains hold all the slots of router {router!r} until they have drained"
            down |= {lane.cookie: cause for lane in chains.lanes[key]}
        for selector in chains.selectors:
            own = [lane.cookie for lane in selector.lanes]
            if all(lane in down for lane in own):
                down[selector.cookie] = down[own[0]]
            if unroutable.issuperset(own):
                unroutable.add(selector.cookie)
        cookies = {lane.cookie for lane in self.program.all_lanes()} | {each.cookie for each in chains.selectors}
        return Target(switches, cookies, down, unroutable, chains.selector_cookies())


def _is_down(hop: Hop) -> str:
    return f"the link between {hop[0]!r} and {hop[1]!r} is down"
