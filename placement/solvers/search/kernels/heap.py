"""A binary min-heap in an array of `HEAP_ENTRY`. The caller keeps its size."""

from placement.solvers.search.arrays import Array, record
from placement.solvers.search.kernels.jit import inline

HEAP_ENTRY = record("item", "key")


@inline
def push(queue: Array, count: int, item: int, key: float) -> None:
    """Add an item to a heap of `count` entries. Of equal keys the newest is first, so that ties go depth-first."""
    while count and queue[(count - 1) >> 1].key >= key:
        parent = (count - 1) >> 1
        queue[count].key, queue[count].item = queue[parent].key, queue[parent].item
        count = parent
    queue[count].key, queue[count].item = key, item


@inline
def pop(queue: Array, count: int) -> int:
    """Remove and return the item with the least key. `count` is the size of the heap afterwards."""
    first: int = queue[0].item
    last, hole = queue[count], 0
    while 2 * hole + 1 < count:
        child = 2 * hole + 1
        if child + 1 < count and queue[child + 1].key < queue[child].key:
            child += 1
        if queue[child].key > last.key:
            break
        queue[hole].key, queue[hole].item = queue[child].key, queue[child].item
        hole = child
    queue[hole].key, queue[hole].item = last.key, last.item
    return first
