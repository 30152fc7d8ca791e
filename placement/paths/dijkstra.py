"""Dijkstra's algorithm for thousands of sources, compiled by numba and run on two threads.

It keeps a first-in, first-out queue beside the heap. A node whose distance is not below that of the queue's last node
joins the queue, which so stays sorted. Where all links cost the same, the heap stays empty and this is a breadth-first
search, which is several times quicker than scipy's routine.
"""

import heapq
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

_THREADS = 2


def shortest_trees(
    first_arc: NDArray[Any], heads: NDArray[Any], weights: NDArray[np.float64], sources: NDArray[np.int64]
) -> tuple[NDArray[np.float64], NDArray[np.int32]]:
    """For each source, a row of distances and a row of predecessors. The graph is in compressed sparse row form."""
    distances = np.empty((len(sources), len(first_arc) - 1))
    predecessors = np.empty(distances.shape, np.int32)
    graph = first_arc.astype(np.int32), heads.astype(np.int32), weights
    _search(*graph, sources[:0], distances[:0], predecessors[:0])  # compiles in this thread, where Ctrl-C arrives
    with ThreadPoolExecutor(_THREADS, "paths") as pool:
        shares = (np.array_split(array, _THREADS) for array in (sources, distances, predecessors))
        list(pool.map(lambda *share: _search(*graph, *share), *shares))
    return distances, predecessors


def warm_up() -> None:
    """Compile the search into numba's cache."""
    shortest_trees(np.zeros(2), np.zeros(0), np.zeros(0), np.zeros(1, np.int64))


@numba.njit(nogil=True)
def _search(first_arc: Any, heads: Any, weights: Any, sources: Any, distances: Any, predecessors: Any) -> None:
    # A node is queued each time that its distance falls, which is at most once for each arc.
    nodes, keys = np.empty(len(heads) + 1, np.int64), np.empty(len(heads) + 1)
    heap = [(0.0, 0)][:0]  # numba needs an example to know the type
    for row in range(len(sources)):
        distance, predecessor = distances[row], predecessors[row]
        for node in range(len(distance)):
            distance[node], predecessor[node] = np.inf, -1
        nodes[0], keys[0], distance[sources[row]] = sources[row], 0.0, 0.0
        front, back = 0, 1
        while front < back or len(heap):
            if front < back and (not len(heap) or keys[front] <= heap[0][0]):
                key, node = keys[front], nodes[front]
                front += 1
            else:
                key, node = heapq.heappop(heap)
            if key > distance[node]:
                continue
            for arc in range(first_arc[node], first_arc[node + 1]):
                head, length = np.int64(heads[arc]), key + weights[arc]
                if length < distance[head]:
                    distance[head], predecessor[head] = length, node
                    if front == back or length >= keys[back - 1]:
                        nodes[back], keys[back] = head, length
                        back += 1
                    else:
                        heapq.heappush(heap, (length, int(head)))


with suppress(RuntimeError):  # no folder is writable
    _search.enable_caching()
