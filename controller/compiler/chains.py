"""Compiling all of a plan's chains: their lanes, and the selectors of the requests that need them."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from itertools import groupby
from typing import NamedTuple

from controller.compiler import carrier
from controller.compiler.choice import probes, tracking
from controller.compiler.choice.probes import ProbePort
from controller.compiler.choice.selector import FAILOVER_RULES, Candidate, Part, Selector, build_selector
from controller.compiler.cookies import Cookies, fingerprint
from controller.compiler.endpoints import neighbours
from controller.compiler.lane_rules import NodeRules, lane_rules, lay_out
from controller.compiler.lanes import Lane, LanePair, LaneSpec, Tracking
from controller.compiler.roles import Roles
from controller.compiler.routes import ChainKey, ChainRoute, ChainRoutes
from controller.compiler.steps import StepFinder
from controller.compiler.vnfs import bridged, routed
from controller.compiler.vnfs.slots import Slot, SlotRequest, Slots, SlotsInUse
from controller.inventory.fit import PortUse
from controller.inventory.model import Inventory
from controller.rules.rule import STEER, Rule
from placement.model.plan import Plan
from placement.model.scenario import Request

Entry = Lane | Selector
"""What a classifier feeds: it has a `cookie`, a `destination_id`, and the `node` and `port` at which it starts."""

RuleSink = Callable[[NodeRules], None]


class SwitchFacts(NamedTuple):
    """What a compilation must know of the switches' present state."""

    cookies: Iterable[int]
    """The cookies on the switches, whose lane ids no other lane may take."""
    slots: SlotsInUse
    damped: Collection[ChainKey]
    """The chains that have failed so often that new connections should take their standby."""


class Chains:
    """The compiled chains of a plan. `previous` only saves work.

    With a `sink`, each lane's rules are given to that. The lane then keeps only its first step, which saves memory.
    """

    def __init__(
        self,
        plan: Plan,
        inventory: Inventory,
        routes: ChainRoutes,
        facts: SwitchFacts,
        previous: "Chains | None",
        sink: RuleSink | None = None,
    ) -> None:
        self._plan, self._inventory, self._sink = plan, inventory, sink
        self.roles = Roles(plan, inventory)
        self.cookies = Cookies(facts.cookies, marked=carrier.marks_tags(inventory))
        self.slots = Slots(facts.slots)
        self.lanes: dict[ChainKey, LanePair] = {}
        self.entries: dict[tuple[str, bool], Entry] = {}
        """By request, and whether it is for the replies."""
        self.selectors: list[Selector] = []
        """Each at an ingress is followed by the one at that request's egress."""
        self.probes: dict[ChainKey, tuple[ProbePort, ProbePort]] = {}
        self.waiting: dict[ChainKey, str] = {}
        """The chains that have no slot yet, each with the router that has none left."""

        self._steps = StepFinder(plan, inventory, self.roles)
        self._reusable = previous._reusable_in(plan, inventory) if previous else {}
        scenario = plan.scenario
        tracked = {name for name, vnf in scenario.vnfs.items() if vnf.stateful or vnf.nat or vnf.mode == "proxy"}
        for name, group in groupby(routes.items(), key=lambda item: item[0].request):
            own = list(group)
            if len(own) > 1 or (tracked and not tracked.isdisjoint(scenario.request[name].chain)):
                self._add_tracked(scenario.request[name], dict(own), facts.damped)
            else:
                self.entries[name, False], self.entries[name, True] = self._add_pair(*own[0], (None, None))
        self._reusable = {}  # or each compilation would keep the lanes of all those before it
        self.slots.check_limits()

    def rule_lists(self) -> defaultdict[str, list[Rule]]:
        """By node, the rules of the lanes and selectors, and the shared ones that those depend on."""
        lists: defaultdict[str, list[Rule]] = defaultdict(list)
        for pair in self.lanes.values():
            for lane in pair:
                for node, rule in lane.rules:
                    lists[node].append(rule)
        for selector in self.selectors:
            lists[selector.node] += selector.rules
        for node in dict.fromkeys(port.node for ends in self.probes.values() for port in ends):
            lists[node] += FAILOVER_RULES
        for node in {instance.node for instance in self._plan.instances} & self._inventory.switches.keys():
            lists[node] += bridged.RULES
        for instance in self._plan.instances if self._inventory.instance_macs else ():
            if instance.id in self._inventory.instances:
                lists[instance.node] += self._arm_rules(instance.id)
        return lists

    def selector_cookies(self) -> dict[tuple[int, ...], list[tuple[int, ...]]]:
        """For the two selectors of each request that has them, the two lanes of each of its chains."""
        return {
            (there.cookie, back.cookie): [(a.cookie, b.cookie) for a, b in zip(there.lanes, back.lanes, strict=True)]
            for there, back in zip(self.selectors[::2], self.selectors[1::2], strict=True)
        }

    def probe_port_uses(self) -> Iterator[PortUse]:
        """The ports that the chains need besides those in the inventory."""
        for ends in self.probes.values():
            for port in ends:
                yield from (PortUse(port.node, name, ("probes", port.request)) for name in (port.name, port.peer))

    def _arm_rules(self, name: str) -> Iterator[Rule]:
        """What a router or a proxy needs, whichever lanes pass it."""
        instance, arms = self._plan.instance[name], self._inventory.instances[name]
        vnf = self._plan.scenario.vnf(instance.vnf)
        for side, port in enumerate(arms) if vnf.mode in ("router", "proxy") else ():
            yield from (*neighbours.answering(STEER, routed.NEIGHBOUR_PRIORITY, port), *neighbours.RESPONDER)
            if vnf.mode == "router" and not vnf.keep_dscp:
                dpid = self._inventory.switches[instance.node].dpid
                yield from routed.error_rules(dpid, arms, side, self.roles.of_arm(name, side))

    def _add_tracked(self, request: Request, routes: ChainRoutes, damped: Collection[ChainKey]) -> None:
        """Compile the chains of a request that needs selectors, and those."""
        switches, ends = self._inventory.switches, self._inventory.endpoints[request.name]
        zones = (
            tracking.endpoint_zone(switches[request.ingress].dpid, ends.ingress),
            tracking.endpoint_zone(switches[request.egress].dpid, ends.egress),
        )
        labels = tracking.labels(self._plan, (route.forward for route in routes.values()))
        for (key, route), label in zip(routes.items(), labels, strict=True):
            there = back = None
            if key._replace(standby=True) in routes:
                ingress, egress = self.probes[key] = probes.ports_of(request, key)
                there, back = probes.probing(ingress, egress), probes.probing(egress, ingress)
            replies = Tracking(label | tracking.OPENED_AT_EGRESS, zones[1], zones[0], back)
            self._add_pair(key, route, (Tracking(label, *zones, there), replies))
        for reply in (False, True):
            parts = []
            for key in (key for key in routes if not key.standby):
                keys = [each for each in (key, key._replace(standby=True)) if each in routes]
                candidates = [
                    Candidate(self.lanes[each][reply], self.probes[each][reply].name if each in self.probes else None)
                    for each in (reversed(keys) if key in damped else keys)
                ]
                parts.append(Part(routes[key].forward.size or request.size, tuple(candidates)))
            selector = self.entries[request.name, reply] = build_selector(parts, request.chain, self.cookies)
            self.selectors.append(selector)

    def _add_pair(self, key: ChainKey, route: ChainRoute, tracked: tuple[Tracking | None, Tracking | None]) -> LanePair:
        """Compile the two directions of a chain."""
        old = self._reusable.get(key)
        if old and (old[0].chain, old[1].chain, old[0].spec.tracking) == (route.forward, route.reply, tracked[0]):
            specs, hashes = (old[0].spec, old[1].spec), (old[0].content_hash, old[1].content_hash)
        else:
            old = None
            specs = (
                self._steps.spec(route.forward, tracked[0], reply=False),
                self._steps.spec(route.reply, tracked[1], reply=True),
            )
            hashes = (specs[0].content_hash(), specs[1].content_hash())
            if specs[0].visits:  # the two lanes share their slots, so neither may change without the other
                hashes = (fingerprint(hashes), fingerprint(hashes[::-1]))
        cookies = (self.cookies.take(hashes[0]), self.cookies.take(hashes[1]))
        if old and cookies == (old[0].cookie, old[1].cookie):
            self.lanes[key] = old
            return old
        layouts = (lay_out(specs[0], cookies[0]), lay_out(specs[1], cookies[1]))
        lanes = []
        for side, (chain, spec) in enumerate(zip((route.forward, route.reply), specs, strict=True)):
            rules = lane_rules(layouts[side], layouts[not side], self._take_slots(key, spec, cookies[0]))
            destination_id, kept = spec.destination_id(), spec
            if self._sink:
                self._sink(rules)
                rules, kept = (), spec._replace(steps=spec.steps[:1], dpids=spec.dpids[:1])
            lanes.append(Lane(chain, kept, hashes[side], destination_id, cookies[side], rules))
        pair = self.lanes[key] = LanePair(*lanes)
        return pair

    def _take_slots(self, key: ChainKey, spec: LaneSpec, chain_cookie: int) -> Mapping[int, Slot | None]:
        """By step, the slot of each of a lane's visits to a router."""
        slots = {}
        for visit in spec.visits:
            if visit.mode == "router":
                instance, node = spec.instances[visit.stage], spec.steps[visit.step].node
                stage = len(spec.instances) - 1 - visit.stage if spec.reply else visit.stage
                # With one arm, the port does not tell the direction, so each lane has its own slot.
                owner = fingerprint((chain_cookie, stage, spec.reply and len(visit.arms) == 1))
                slots[visit.step] = self.slots.take(SlotRequest(instance, node, visit.arms, visit.keeps_dscp, owner))
                if slots[visit.step] is None:
                    self.waiting[key] = instance
        return slots

    def _reusable_in(self, plan: Plan, inventory: Inventory) -> dict[ChainKey, LanePair]:
        """The chains whose switches, instances and endpoints are the same in another plan and inventory."""
        before = self._inventory
        if (before.switches, self._plan.scenario.vnfs) != (inventory.switches, plan.scenario.vnfs):
            return {}
        altered = {
            name
            for name, instance in self._plan.instance.items()
            if plan.instance.get(name) != instance
            or before.instances.get(name) != inventory.instances.get(name)
            or before.instance_macs.get(name) != inventory.instance_macs.get(name)
        }
        return {
            key: pair
            for key, pair in self.lanes.items()
            if before.endpoints[key.request] == inventory.endpoints.get(key.request)
            and altered.isdisjoint(pair.forward.chain.instances)
            and not pair.forward.spec.visits  # those also depend on the slots and on the other chains
        }
