"""What the stages need of the PoPs, however they are packed.

Only what every plan must run is counted: nothing for a request that may be rejected, and no standby that is optional.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from placement.model.limits import (
    apart_stages,
    available_cpus,
    can_start,
    instance_cpus,
    instance_units,
    is_shared,
)
from placement.model.scenario import Request, Scenario
from placement.model.sizes import stage_sizes
from topologies.network import Node

_MOST_THRESHOLDS = 128
_MOST_SIZE_CLASSES = 8
_ROUNDINGS = range(1, 9)
"""How many of each kind of bound are tried. Every one is valid alone, so fewer can only make the result weaker."""


@dataclass(frozen=True, slots=True)
class Need:
    """Any plan starts instances on hosts whose `offers` add up to `amount` or more.

    `what` names the thing counted. What the existing instances provide is already taken off the amount.
    """

    what: str
    amount: int
    offers: tuple[int, ...]

    def fewest_pops(self) -> int:
        """How many hosts it takes to meet the need, or all of them when they cannot."""
        reached = np.cumsum([0, *sorted(self.offers, reverse=True)])
        return min(len(self.offers), int(np.searchsorted(reached, self.amount)))


def size_counts(scenario: Scenario, requests: Iterable[Request]) -> dict[str, Counter[int]]:
    """For each VNF type, the number of stages of each size. A stage of a split request counts as single units."""
    sizes: dict[str, Counter[int]] = defaultdict(Counter)
    for vnf, size, is_split, count in _required_stages(scenario, requests):
        sizes[vnf][1 if is_split else size] += count * size if is_split else count
    return dict(sizes)


def _required_stages(scenario: Scenario, requests: Iterable[Request]) -> Iterator[tuple[str, int, bool, int]]:
    """Each kind of stage that every plan runs: its type, its size, whether it may be split, and how many there are.

    Sizes are rounded up for each part, so the parts of a split request never take less than the whole would.
    """
    counts: Counter[tuple[tuple[str, ...], int, bool]] = Counter()
    examples = {}
    for request in requests:
        if request.reject_cost is None:
            kind = request.chain, request.size, request.split
            counts[kind] += 1 + request.standby
            examples[kind] = request
    for kind, request in examples.items():
        for vnf, size in zip(request.chain, stage_sizes(scenario, request), strict=True):
            yield vnf, size, request.split, counts[kind]


def fewest_cpus(sizes: Mapping[int, int], units: int) -> int:
    """A bin-packing bound on the instances of `units` for stages of one type. For the paper's sizes it is exact.

    Sizes are rounded by dual feasible functions, under which what fits on a CPU still fits: Martello and Toth's
    thresholds, alone and followed by Fekete and Schepers' staircases.
    """
    volume = sum(size * count for size, count in sizes.items())
    if volume <= units or volume * units >= 2**58:  # beyond that, the sums below could overflow
        return -(-volume // units)
    size, count = np.array(sorted(sizes.items()), dtype=np.int64).T
    steps = {
        1,
        *(s for s in sizes if 2 * s <= units),
        *(units - s + 1 for s in sizes if units + 2 <= 2 * s <= 2 * units),
    }
    # For a threshold t, a size below t counts as 0, and one that leaves less than t free counts as a whole CPU.
    threshold = np.array(_spread(sorted(steps), _MOST_THRESHOLDS))[:, None]
    rounded = np.where(size > units - threshold, units, np.where(size < threshold, 0, size))
    best = -(-int((rounded @ count).max()) // units)
    # Staircase k rounds a size down to (k + 1)ths of a CPU and counts each as a kth; exact multiples keep their size.
    # Weights are scaled by k * units to stay whole. `-(-a // b)` divides and rounds up.
    for k in _ROUNDINGS:
        whole, rest = np.divmod((k + 1) * rounded, units)
        weight = np.where(rest == 0, k * rounded, whole * units)
        best = max(best, -(-int((weight @ count).max()) // (k * units)))
    return best


@dataclass(frozen=True)
class TypeDemand:
    """The stages of one VNF type, and what some hosts have for them."""

    vnf: str
    cpus: int
    sizes: Counter[int]
    """As in `size_counts`."""
    unshared: int
    """The instances that the stages need if the type is not shared, and otherwise 0."""
    new_units: list[int]
    """For each host, what a new instance serves there; 0 if none can start."""
    existing_units: list[int]
    """What each existing instance serves."""

    def fewest_new(self, least: int = 1) -> int:
        """A bound on the new instances that serve the stages of size `least` or more."""
        packed = fewest_cpus(_at_least(self.sizes, least), max(self.new_units + self.existing_units))
        return max(0, max(packed, self.unshared if least <= min(self.sizes) else 0) - len(self.existing_units))

    def unserved_units(self, least: int = 1) -> int:
        """The units of the stages of size `least` or more, less all that the existing instances serve."""
        volume = sum(size * count for size, count in _at_least(self.sizes, least).items())
        return max(0, volume - sum(self.existing_units))

    def unplaced_stages(self, least: int) -> int:
        """The number of stages of size `least` or more, less all that fit in the existing instances."""
        return max(0, sum(_at_least(self.sizes, least).values()) - sum(units // least for units in self.existing_units))


def demands(scenario: Scenario, requests: Sequence[Request], hosts: Sequence[Node]) -> list[TypeDemand]:
    """The demand for each type. One that no host can run is left out, since then there is no plan to bound."""
    found = []
    unshared = (
        [] if all(is_shared(scenario, vnf) for vnf in scenario.vnfs) else list(_required_stages(scenario, requests))
    )
    for vnf, sizes in size_counts(scenario, requests).items():
        new = [instance_units(scenario, vnf, host) if can_start(scenario, vnf, host) else 0 for host in hosts]
        existing = [
            instance_units(scenario, vnf, host)
            for host in hosts
            for instance in scenario.instances_on.get(host.name, ())
            if instance.vnf == vnf
        ]
        if largest := max(new + existing, default=0):
            alone = sum(-(-size // largest) * count for kind, size, _, count in unshared if kind == vnf)
            cpus = instance_cpus(scenario, vnf)
            found.append(TypeDemand(vnf, cpus, sizes, 0 if is_shared(scenario, vnf) else alone, new, existing))
    return found


def needs(scenario: Scenario, requests: Sequence[Request], hosts: Sequence[Node]) -> list[Need]:
    """What `requests` need of `hosts`. The list is empty if they need no instance."""
    by_type = demands(scenario, requests, hosts)
    if not by_type:
        return []
    all_sizes = sorted({size for demand in by_type for size in demand.sizes})
    largest = [max(units) for units in zip(*(demand.new_units for demand in by_type), strict=True)]
    free = [available_cpus(scenario, host) for host in hosts]
    alike = len({host.units_per_cpu for host in hosts}) == 1
    found = []
    for least in _spread(all_sizes, 1 if alike else _MOST_SIZE_CLASSES):
        which = "" if least == all_sizes[0] else f" for stages of size {least} or more"
        cpus = [count if units >= least else 0 for count, units in zip(free, largest, strict=True)]
        found.append(Need(f"CPUs{which}", sum(each.cpus * each.fewest_new(least) for each in by_type), tuple(cpus)))
        if not alike:
            units = tuple(count * host.units_per_cpu for count, host in zip(cpus, hosts, strict=True))
            volume = sum(_least_cpu_units(each, hosts) * each.unserved_units(least) for each in by_type)
            found.append(Need(f"units{which}", math.ceil(volume), units))
            places = tuple(
                max(count * (each.new_units[index] // least) // each.cpus for each in by_type)
                for index, count in enumerate(cpus)
            )
            stages = sum(each.unplaced_stages(least) for each in by_type)
            found.append(Need(f"places for stages of size {least} or more", stages, places))
    if (apart := max(map(_fewest_nodes, requests))) > 1:
        is_new = tuple(int(host.name not in scenario.instances_on) for host in hosts)
        found.append(Need("nodes with CPUs to keep stages apart", max(0, apart - is_new.count(0)), is_new))
    return found


def _least_cpu_units(demand: TypeDemand, hosts: Sequence[Node]) -> Fraction:
    """The least that one unit of a type takes of a host's `cpus` times `units_per_cpu`. It is 1 without `units`."""
    kinds = {(host.units_per_cpu, units) for host, units in zip(hosts, demand.new_units, strict=True) if units}
    return min((Fraction(demand.cpus * per_cpu, units) for per_cpu, units in kinds), default=Fraction(0))


def _fewest_nodes(request: Request) -> int:
    """How many PoPs a request needs because of `apart` and its standby."""
    if request.reject_cost is not None or not request.chain:
        return 0
    return max([1, *map(len, apart_stages(request))] if request.apart else [1]) * (1 + request.standby)


def _at_least(sizes: Mapping[int, int], least: int) -> dict[int, int]:
    return {size: count for size, count in sizes.items() if size >= least}


def _spread(values: list[int], most: int) -> list[int]:
    """At most `most` of the values, evenly spaced from the first on."""
    return values[:: -(-len(values) // most)]
