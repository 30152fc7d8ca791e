"""What the stages need of the PoPs, however they are packed. It takes every instance to be one CPU."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from placement.model.limits import apart_stages, available_cpus, most_units
from placement.model.scenario import Request, Scenario
from placement.model.sizes import stage_sizes
from topologies.network import Node

_MOST_THRESHOLDS = 128
_MOST_SIZE_CLASSES = 8
_ROUNDINGS = range(1, 9)
"""How many of each kind of bound are tried. Every one is valid alone, so fewer can only make the result weaker."""


@dataclass(frozen=True, slots=True)
class Need:
    """Any plan opens hosts whose `offers` add up to `amount` or more. `what` names the thing counted."""

    what: str
    amount: int
    offers: tuple[int, ...]

    def fewest_pops(self) -> int:
        """How many hosts it takes to meet the need, or all of them when they cannot."""
        reached = np.cumsum(sorted(self.offers, reverse=True))
        return min(len(self.offers), int(np.searchsorted(reached, self.amount)) + 1)


def size_counts(scenario: Scenario, requests: Iterable[Request]) -> dict[str, Counter[int]]:
    """For each VNF type, the number of stages of each size."""
    sizes: dict[str, Counter[int]] = defaultdict(Counter)
    for request in requests:
        for vnf, size in zip(request.chain, stage_sizes(scenario, request), strict=True):
            sizes[vnf][size] += 1
    return dict(sizes)


def fewest_cpus(sizes: Mapping[int, int], units: int) -> int:
    """A bin-packing bound on the CPUs for stages of one type. It is exact for sizes up to 3 on CPUs of 3 or 6 units.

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


def needs(scenario: Scenario, requests: Sequence[Request], hosts: Sequence[Node]) -> list[Need]:
    """What `requests`, of which at least one has a stage, need of `hosts`, of which there is at least one."""
    by_type = size_counts(scenario, requests).values()
    offered = [(available_cpus(scenario, host), most_units(scenario, host)) for host in hosts]
    largest = max(each for _, each in offered)
    all_sizes: Counter[int] = Counter()
    for sizes in by_type:
        all_sizes.update(sizes)
    alike = all(each == largest for _, each in offered)
    found = []
    for least in _spread(sorted(all_sizes), 1 if alike else _MOST_SIZE_CLASSES):
        which = "" if least == min(all_sizes) else f" for stages of size {least} or more"
        cpus = [count if each >= least else 0 for count, each in offered]
        amount = sum(fewest_cpus(_at_least(sizes, least), largest) for sizes in by_type)
        found.append(Need(f"CPUs{which}", amount, tuple(cpus)))
        if not alike:
            big = _at_least(all_sizes, least)
            units = tuple(count * each if each >= least else 0 for count, each in offered)
            found.append(Need(f"units{which}", sum(size * count for size, count in big.items()), units))
            slots = tuple(count * (each // least) for count, each in offered)
            found.append(Need(f"places for stages of size {least} or more", sum(big.values()), slots))
    apart = max((len(group) for request in requests for group in apart_stages(request)), default=0)
    if apart > 1:
        found.append(Need("nodes with CPUs to keep stages apart", apart, (1,) * len(hosts)))
    return found


def _at_least(sizes: Mapping[int, int], least: int) -> dict[int, int]:
    return {size: count for size, count in sizes.items() if size >= least}


def _spread(values: list[int], most: int) -> list[int]:
    """At most `most` of the values, evenly spaced from the first on."""
    return values[:: -(-len(values) // most)]
