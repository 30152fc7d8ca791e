"""Rings: circular, doubly linked lists through the fields `next` and `previous`, entered at their owner's `head`."""

from placement.solvers.search.arrays import NONE, Array
from placement.solvers.search.kernels.jit import inline


@inline
def join(array: Array, head: int, member: int) -> int:
    """Add a member to the end of the ring at `head`, and return the ring's head."""
    if head == NONE:
        array[member].next = array[member].previous = member
        return member
    last = array[head].previous
    array[member].next = head
    array[member].previous = last
    array[last].next = array[head].previous = member
    return head


@inline
def leave(array: Array, member: int) -> int:
    """Remove a member from its ring, and return a new head for the ring: `NONE` if it is now empty."""
    following: int = array[member].next
    array[array[member].previous].next = following
    array[following].previous = array[member].previous
    return NONE if following == member else following
