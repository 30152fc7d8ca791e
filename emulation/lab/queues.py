"""The queues on the switches' ports, which emulate delays, capacities and instances that hang."""

from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager

from emulation.lab.layout import LabLayout, LabPort
from emulation.lab.machines import Machines
from emulation.lab.programs import LabError, run

_LEAST_BURST = 3200  # bytes: two full-size frames
_BURST_SECONDS = 0.002  # a smaller bucket cannot reach a high rate
_QUEUE_BYTES = 1 << 20  # room for every burst of probes, so that shaping delays them and drops none


class Queues:
    """Delays links and dummy VNFs as the scenario says, unless the kernel lacks netem: `delays_ms` is then empty.

    With `unit_mbps`, each direction of a link is also shaped to the link's capacity.
    """

    def __init__(self, layout: LabLayout, machines: Machines, unit_mbps: float | None = None) -> None:
        self._machines = machines
        links = {port: layout.network.link[hop] for hop, port in layout.links.items()}
        self._rates_mbps = {
            port: link.capacity * unit_mbps for port, link in links.items() if unit_mbps and link.capacity
        }
        wanted = {port: link.delay_ms for port, link in links.items()}
        for box in layout.boxes.values():
            wanted |= {port: box.vnf.delay_ms for port in box.ports if box.vnf.command is None and port.kind != "tap"}
        self.delays_ms = {port: ms for port, ms in wanted.items() if ms}
        try:
            self._set(self.delays_ms)
        except LabError:
            self.delays_ms = {}
        self._set(self._rates_mbps)

    @contextmanager
    def without_delays(self) -> Iterator[None]:
        """Switch the emulated delays off for the length of a `with` block."""
        self._set(self.delays_ms, delayed=False)
        try:
            yield
        finally:
            self._set(self.delays_ms)

    @contextmanager
    def dropping(self, ports: Collection[LabPort]) -> Iterator[None]:
        """Drop all that leaves by these ports for the length of a `with` block. The ports stay up."""
        self._replace(dict.fromkeys(ports, "pfifo limit 0"))
        try:
            yield
        finally:
            self._set(ports)

    def _set(self, ports: Iterable[LabPort], *, delayed: bool = True) -> None:
        self._replace({port: self._discipline(port, delayed) for port in ports})

    def _discipline(self, port: LabPort, delayed: bool) -> str:
        bits = round(self._rates_mbps.get(port, 0) * 1e6)
        if port in self.delays_ms:
            return f"netem delay {self.delays_ms[port] * delayed:.3f}ms" + f" rate {bits}bit" * bool(bits)
        if bits:
            burst = max(_LEAST_BURST, round(bits / 8 * _BURST_SECONDS))
            return f"tbf rate {bits}bit burst {burst} limit {_QUEUE_BYTES}"
        return "noqueue"

    def _replace(self, disciplines: dict[LabPort, str]) -> None:
        def replace_on(ports: list[LabPort]) -> None:
            lines = (f"qdisc replace dev {port.interface} root {disciplines[port]}\n" for port in ports)
            run("tc", "-batch", "-", stdin="".join(lines))

        self._machines.for_each(disciplines, replace_on)
