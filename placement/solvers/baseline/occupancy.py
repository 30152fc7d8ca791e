"""Which stage sits on which CPU, while a heuristic fills one component of the network."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from placement.model.scenario import Request
from topologies.network import Network

Ints = NDArray[np.int64]


class Stage(NamedTuple):
    """One position in a request's chain."""

    request: str
    position: int
    size: int


@dataclass(eq=False)
class Slot:
    """A CPU that runs an instance. `number` tells it from the node's others, and `row` from its type's others."""

    node: int
    number: int
    vnf: str
    row: int
    pinned_units: int = 0
    stages: list[Stage] = field(default_factory=list)


class _Pool:
    """The instances of one type, as arrays. A closed instance leaves a row with nothing free."""

    def __init__(self) -> None:
        self.slots: list[Slot] = []
        self.node: Ints = np.zeros(0, dtype=np.int64)
        self.free: Ints = np.zeros(0, dtype=np.int64)


class Occupancy:
    """The instances opened so far and the stages on them."""

    def __init__(self, network: Network) -> None:
        self.cpus: Ints = np.array([node.cpus for node in network.nodes], dtype=np.int64)
        self.units: Ints = np.array([node.units_per_cpu for node in network.nodes], dtype=np.int64)
        self.spare: Ints = self.cpus.copy()
        self.where: dict[tuple[str, int], Slot] = {}
        self._pools: dict[str, _Pool] = {}
        self._next_number: dict[int, int] = {}
        self._pinned: dict[tuple[int, int], Slot] = {}

    def pin(self, request: Request, cpus: Sequence[tuple[int, int]]) -> None:
        """Take the room of a request that must not move. All pins come before anything else."""
        for vnf, cpu in zip(request.chain, cpus, strict=True):
            if cpu not in self._pinned:
                self._pinned[cpu] = self.open(cpu[0], vnf, number=cpu[1])
            slot = self._pinned[cpu]
            slot.pinned_units += request.size
            self._pools[vnf].free[slot.row] -= request.size

    def open(self, node: int, vnf: str, number: int | None = None) -> Slot:
        """Start an instance on a spare CPU."""
        pool = self._pool(vnf)
        unused = self._next_number.get(node, 0)
        slot = Slot(node, unused if number is None else number, vnf, len(pool.slots))
        self._next_number[node] = max(unused, slot.number + 1)
        self.spare[node] -= 1
        pool.slots.append(slot)
        pool.node = np.append(pool.node, node)
        pool.free = np.append(pool.free, self.units[node])
        return slot

    def close(self, slot: Slot) -> None:
        """Give an empty instance's CPU back."""
        self._pools[slot.vnf].free[slot.row] = 0
        self.spare[slot.node] += 1

    def put(self, stage: Stage, slot: Slot) -> None:
        """Put a stage on an instance, taking it off the one that it was on."""
        self.take_off(stage)
        self.where[stage.request, stage.position] = slot
        slot.stages.append(stage)
        self._pools[slot.vnf].free[slot.row] -= stage.size

    def take_off(self, stage: Stage) -> None:
        """Take a stage off its instance, if it is on one."""
        if slot := self.where.pop((stage.request, stage.position), None):
            slot.stages.remove(stage)
            self._pools[slot.vnf].free[slot.row] += stage.size

    def put_on_node(self, stage: Stage, vnf: str, node: int) -> None:
        """Put a stage on the node's fullest instance that fits it, or else on a new one."""
        pool = self._pool(vnf)
        rows = np.flatnonzero((pool.node == node) & (pool.free >= stage.size))
        self.put(stage, pool.slots[rows[pool.free[rows].argmin()]] if len(rows) else self.open(node, vnf))

    def first_fit(self, vnf: str, size: int) -> Slot | None:
        """The oldest instance with room for a stage."""
        pool = self._pool(vnf)
        fits = pool.free >= size
        return pool.slots[fits.argmax()] if fits.any() else None

    def vacancies(self, vnf: str, size: int) -> Ints:
        """How many more such stages each node's running instances take."""
        pool = self._pool(vnf)
        rows = np.flatnonzero(pool.free >= size)
        return np.bincount(pool.node[rows], pool.free[rows] // size, len(self.cpus)).astype(np.int64)

    def free(self, slot: Slot) -> int:
        """The units left on an instance."""
        return int(self._pools[slot.vnf].free[slot.row])

    def running(self) -> dict[str, list[Slot]]:
        """The instances that carry something, by type."""
        return {
            vnf: [slot for slot in pool.slots if slot.stages or slot.pinned_units] for vnf, pool in self._pools.items()
        }

    def _pool(self, vnf: str) -> _Pool:
        if vnf not in self._pools:
            self._pools[vnf] = _Pool()
        return self._pools[vnf]


def stages_of(request: Request) -> list[tuple[Stage, str]]:
    """A request's stages, each with its VNF type."""
    return [(Stage(request.name, position, request.size), vnf) for position, vnf in enumerate(request.chain)]
