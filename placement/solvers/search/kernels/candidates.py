"""Each request's nearest hosts."""

import math

from placement.solvers.search.arrays import Array
from placement.solvers.search.kernels.jit import kernel

_TIE_BREAK_MASK = 0xFFF
_TIE_BREAK_OFFSET = 1657  # any odd number that is large enough to wrap around the mask


@kernel
def list_candidates(
    distance: Array, hosts: Array, ingress: Array, egress: Array, start: int, candidates: Array, keys: Array
) -> None:
    """Fill each row of `candidates`, which is that of request `start + row`, with the hosts of the shortest detour.

    Ties are broken by the host's number times an odd number that differs between requests, so that they do not all
    prefer the same hosts. `keys` is scratch space for the length and the tie-break of each entry of a row.
    """
    width = candidates.shape[1]
    for row in range(len(candidates)):
        number = start + row
        before, after = distance[ingress[number]], distance[egress[number]]
        count, longest = 0, math.inf
        for host in hosts:
            length = before[host] + after[host]
            if length > longest:
                continue
            tie_break, place = (number * 2 + _TIE_BREAK_OFFSET) * host & _TIE_BREAK_MASK, count
            while place and (
                length < keys[place - 1, 0] or (length == keys[place - 1, 0] and tie_break < keys[place - 1, 1])
            ):
                if place < width:
                    candidates[row, place] = candidates[row, place - 1]
                    keys[place, 0], keys[place, 1] = keys[place - 1, 0], keys[place - 1, 1]
                place -= 1
            if place < width:
                candidates[row, place], keys[place, 0], keys[place, 1] = host, length, tie_break
            count = min(count + 1, width)
            if count == width:
                longest = keys[width - 1, 0]
