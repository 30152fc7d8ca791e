"""One session of probing: a capture, the probes sent under it, and what was seen of each request."""

import secrets
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from itertools import pairwise

from emulation.judging.journey import describe, seen_steps
from emulation.judging.judge import Evidence, journey_is_over
from emulation.judging.probes import BULK, HTTP, Exchange, Probe, ProbeMaker
from emulation.lab.capture import SLOTS
from emulation.lab.network import Lab
from emulation.lab.programs import LabError
from emulation.packets.flows import TCP
from emulation.probing.sending import BURST, Sender
from emulation.probing.transfer import Connection, connect, exchange, talk
from placement.model.plan import Chain, Plan
from placement.model.scenario import Request


class Prober:
    """Holds conversations, and keeps each request's evidence."""

    def __init__(self, lab: Lab, plan: Plan, maker: ProbeMaker, sender: Sender) -> None:
        self.maker = maker
        self.sender = sender
        self._lab = lab
        self._plan = plan
        self._probes: dict[str, list[Probe]] = defaultdict(list)
        self._connections: dict[str, list[Connection]] = defaultdict(list)

    def converse(self, exchanges: Sequence[Exchange], also: Iterable[Probe] = ()) -> None:
        """Hold the conversations, and send some single probes with them.

        They are forged, which works for any address, unless only a real connection will do.
        """
        forged = [
            probe for each in exchanges if not self.needs_connection(each) for probe in self.maker.conversation(*each)
        ]
        self._record(self.sender.send([*also, *forged]))
        with ExitStack() as stack:
            connections = self._connect([each for each in exchanges if self.needs_connection(each)], stack)
            talk(connections, self.maker, self.sender)
            self._record(segment for connection in connections for segment in connection.segments)
        if any(port.kind == "tap" for port in self._lab.layout.ports):
            self.sender.wait_for_strays()  # a copy may come after the packet's delivery

    def transfer(self, requests: Iterable[Request], stack: ExitStack) -> None:
        """Run a bulk transfer on each TCP flow of the requests. The connections stay open as long as `stack`."""
        layout = self._lab.layout
        flows = ((request, flow) for request in requests for flow in layout.flows[request.name] if flow.protocol == TCP)
        wanted = [Exchange(request, self.maker.new_connection(request, flow), [BULK]) for request, flow in flows]
        connections = self._connect(wanted, stack)
        window = _window([chain for each in connections for chain in self._plan.chains_of[each.syn.request.name]])
        # A proxy would merge segments that arrive together, and all but the last would lose their mark.
        windows = {each: 1 if layout.is_proxied(each.syn.request) else window for each in connections}
        exchange(windows, self.maker, self.sender)
        self._record(segment for connection in connections for segment in connection.segments)

    def needs_connection(self, wanted: Exchange) -> bool:
        """Whether a conversation cannot be forged."""
        return HTTP in wanted.checks or (wanted.flow.protocol == TCP and self._lab.layout.is_proxied(wanted.request))

    def bulk_connections(self, request: Request) -> list[Connection]:
        """The connections of a request's bulk transfers."""
        return [connection for connection in self._connections[request.name] if connection.syn.check == BULK]

    def evidence(self, request: Request) -> Evidence:
        """All that has been seen of a request so far."""
        failed = (connection for connection in self._connections[request.name] if connection.error)
        broken = [f"the transfer failed: {connection.error} ({connection.syn.flow})" for connection in failed]
        probes = self._probes[request.name]
        return Evidence(request, probes, self.sender.seen, broken, not_ready=self._lab.vnfs.not_ready)

    def _connect(self, exchanges: Sequence[Exchange], stack: ExitStack) -> list[Connection]:
        """Open a connection for each conversation whose addresses and ports the hosts can use."""
        syns = []
        for request, flow, checks in exchanges:
            sources, targets = map(self._lab.layout.addresses, self._lab.layout.endpoints[request.name])
            if flow.ordinary and flow.src in sources and flow.dst in targets:
                syns.append(self.maker.handshake(request, flow, checks[0]))
        connections = connect(self._lab, self.sender, syns, stack)
        self._record(connection.syn for connection in connections)
        for connection in connections:
            self._connections[connection.syn.request.name].append(connection)
        return connections

    def _record(self, probes: Iterable[Probe]) -> None:
        for probe in probes:
            self._probes[probe.request.name].append(probe)


@contextmanager
def probing(lab: Lab, plan: Plan) -> Iterator[Prober]:
    """Capture the probes made in the `with` block. Raises `LabError` if one loops or the capture missed a frame."""
    mark = secrets.token_bytes(4)
    longest = max(_sighting_count(chain) for part in plan.chains for chain in part.with_standby)
    with lab.capture(mark) as capture:
        sender = Sender(lab, capture, mark, partial(journey_is_over, lab.layout), longest)
        yield Prober(lab, plan, ProbeMaker(lab.layout, mark), sender)
        sender.wait_for_strays()
        if steps := seen_steps(sender.looping):
            places = sorted({describe(step, lab.layout) for step in steps[len(steps) // 2 :]})
            raise LabError(
                f"a packet is caught in a loop. It {describe(steps[0], lab.layout)}, "
                f"and then repeatedly it {', '.join(places)}"
            )
        if lost := capture.lost():
            raise LabError(f"the capture missed {lost} frames, so no more can be judged. Try a less busy machine")


def _window(chains: Sequence[Chain]) -> int:
    """How many segments each direction of each connection may have under way, so that no port or capture overflows."""
    sharing = Counter(place for chain in chains for place in (*chain.instances, *map(frozenset, pairwise(chain.path))))
    in_ports = BURST // max(sharing.values(), default=2)
    in_capture = SLOTS // (3 * sum(map(_sighting_count, chains)) or 1)  # both ways, and some segments sent again
    return max(1, min(in_ports, in_capture))


def _sighting_count(chain: Chain) -> int:
    """How often the capture sees a packet on its way: at both ends of a link, and on both sides of an instance."""
    return 2 * (len(chain.path) + len(chain.instances))
