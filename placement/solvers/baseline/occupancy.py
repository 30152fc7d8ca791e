"""Which stage is on which CPU, while a heuristic fills one component of the network."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from placement.model.limits import available_cpus, most_units
from placement.model.scenario import Request, Scenario
from placement.model.sizes import stage_sizes

Ints = NDArray[np.int64]


class Stage(NamedTuple):
    """One position in a request's chain."""

    request: str
    position: int
    size: int


@dataclass(eq=False)
class UsedCpu:
    """A CPU that runs an instance. `number` is unique within its node, and `row` within its VNF type."""

    node: int
    number: int
    vnf: str
    row: int
    pinned_units: int = 0
    stages: list[Stage] = field(default_factory=list)


class _InstancesOfType:
    """The instances of one type, as arrays. A closed instance leaves a row with nothing free."""

    def __init__(self) -> None:
        self.slots: list[UsedCpu] = []
        self.node: Ints = np.zeros(0, dtype=np.int64)
        self.free: Ints = np.zeros(0, dtype=np.int64)


class Occupancy:
    """The instances opened so far and the stages on them."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        nodes = scenario.network.nodes
        self.cpus: Ints = np.array([available_cpus(scenario, node) for node in nodes], dtype=np.int64)
        self.units: Ints = np.array([most_units(scenario, node) for node in nodes], dtype=np.int64)
        self.spare: Ints = self.cpus.copy()
        self.where: dict[tuple[str, int], UsedCpu] = {}
        self._pools: dict[str, _InstancesOfType] = {}
        self._next_number: dict[int, int] = {}
        self._pinned: dict[tuple[int, int], UsedCpu] = {}

    def stages_of(self, request: Request, size: int | None = None) -> list[tuple[Stage, str]]:
        """The stages of a request, or of a chain that carries `size` of it, each with its VNF type."""
        sizes = stage_sizes(self._scenario, request, size)
        return [(Stage(request.name, position, sizes[position]), vnf) for position, vnf in enumerate(request.chain)]

    def pin(self, request: Request, cpus: Sequence[tuple[int, int]], size: int | None) -> None:
        """Reserve the units of a chain that must not move. Call this before any stage is placed."""
        for (stage, vnf), cpu in zip(self.stages_of(request, size), cpus, strict=True):
            if cpu not in self._pinned:
                self._pinned[cpu] = self.open(cpu[0], vnf, number=cpu[1])
            slot = self._pinned[cpu]
            slot.pinned_units += stage.size
            self._pools[vnf].free[slot.row] -= stage.size

    def open(self, node: int, vnf: str, number: int | None = None) -> UsedCpu:
        """Start an instance on a spare CPU."""
        pool = self._pool(vnf)
        unused = self._next_number.get(node, 0)
        slot = UsedCpu(node, unused if number is None else number, vnf, len(pool.slots))
        self._next_number[node] = max(unused, slot.number + 1)
        self.spare[node] -= 1
        pool.slots.append(slot)
        pool.node = np.append(pool.node, node)
        pool.free = np.append(pool.free, self.units[node])
        return slot

    def close(self, slot: UsedCpu) -> None:
        """Give an empty instance's CPU back."""
        self._pools[slot.vnf].free[slot.row] = 0
        self.spare[slot.node] += 1

    def put(self, stage: Stage, slot: UsedCpu) -> None:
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

    def first_fit(self, vnf: str, size: int) -> UsedCpu | None:
        """The oldest instance with room for a stage."""
        pool = self._pool(vnf)
        fits = pool.free >= size
        return pool.slots[fits.argmax()] if fits.any() else None

    def vacancies(self, vnf: str, size: int) -> Ints:
        """How many more such stages each node's running instances take."""
        pool = self._pool(vnf)
        rows = np.flatnonzero(pool.free >= size)
        return np.bincount(pool.node[rows], pool.free[rows] // size, len(self.cpus)).astype(np.int64)

    def free(self, slot: UsedCpu) -> int:
        """The units left on an instance."""
        return int(self._pools[slot.vnf].free[slot.row])

    def running(self) -> dict[str, list[UsedCpu]]:
        """The instances that carry something, by type."""
        return {
            vnf: [slot for slot in pool.slots if slot.stages or slot.pinned_units] for vnf, pool in self._pools.items()
        }

    def _pool(self, vnf: str) -> _InstancesOfType:
        if vnf not in self._pools:
            self._pools[vnf] = _InstancesOfType()
        return self._pools[vnf]
