"""Judging from recent packet counts where a lane loses traffic.

Each rule of a lane counts its packets. Between one rule and the next is a *hop*: an instance or a link. A hop has lost
packets if more went in than have come out. Two things make that harder than a subtraction:

- A count can be half a second old, and switches are read at different moments. So a packet counts as lost only if it
  went in at least `_SETTLE_SECONDS` before the count that it is missing from.
- Counts cannot tell a firewall that drops by policy from one that hangs, unless it passes other packets meanwhile. So
  there are two verdicts. A hop that passes nothing at all is `stalled`, and any other loss is only `lossy`.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence, Set
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

_SETTLE_SECONDS = 0.8
_INSTANCE_WINDOW_SECONDS = 5
_LINK_WINDOW_SECONDS = 15  # longer, because the margin for two switches' counts hides two samples' worth of traffic
_LOSSY_SECONDS, _STALLED_SECONDS = 10, 60
"""How long each verdict stands after a lane's last packet."""
_LOSSY_SHARE = 0.01  # while traffic flows, fewer may simply be in a queue
_FEWEST_FOR_STALL = 3


class Hop(NamedTuple):
    """What lies between two of a lane's counts, which are given by their index."""

    before: int
    after: int
    instance: str | None
    """`None` for a link."""
    nodes: tuple[str, str]
    conserves: bool = True
    """Whether each packet that goes in should come out. A proxy sends its own, and so can only be seen to stall."""


class Sample(NamedTuple):
    """A lane's counts, from reads of its switches between the times `first` and `last`."""

    first: float
    last: float
    counts: tuple[int, ...]


class Loss(NamedTuple):
    """The verdict on a hop: it has lost `lost` of the last `sent` packets."""

    hop: Hop
    lost: int
    sent: int
    stalled: bool

    def __str__(self) -> str:
        here, there = self.hop.nodes
        place = self.hop.instance or f"the link from {here!r} to {there!r}"
        text = f"{self.lost} of {self.sent} vanished in {place}"
        if self.stalled:
            return f"{text}, which now passes nothing"
        return f"{text}, which may drop them by policy" if self.hop.instance else text


@dataclass
class _History:
    hops: Sequence[Hop]
    samples: list[Sample] = field(default_factory=list)
    moved_at: float = 0
    """The time of the last sample that differs from the one before."""


class LossMonitor:
    """The recent samples of the lanes that are in force, by cookie, and the verdict on each that loses packets."""

    def __init__(self) -> None:
        self.losses: dict[int, Loss] = {}
        self._since: dict[int, float] = {}  # when each lane came into force
        self._unknown_start: set[int] = set()  # the lanes whose counts did not begin at 0 then
        self._histories: dict[int, _History] = {}
        self._active: set[int] = set()
        self._returned_at: dict[str, float] = {}  # by instance, the last sample in which a packet came out of it

    def follow(self, wanted: Set[int], waiting: Set[int], now: float) -> None:
        """Follow the `wanted` lanes that are not `waiting`. An interruption leaves counts that cannot be compared."""
        in_force = wanted - waiting
        for lane in self._since.keys() - in_force:
            del self._since[lane]
            self._histories.pop(lane, None)
            self.losses.pop(lane, None)
            self._active.discard(lane)
            self._unknown_start.add(lane)
        self._unknown_start &= wanted
        self._since |= dict.fromkeys(in_force - self._since.keys(), now)

    @property
    def is_active(self) -> bool:
        """Whether any lane has carried packets lately."""
        return bool(self._active)

    def stalled(self) -> set[int]:
        return {lane for lane, loss in self.losses.items() if loss.stalled}

    def adopt(self, lanes: Iterable[int]) -> None:
        """Note lanes that were found on a switch, with counts of an unknown age."""
        self._unknown_start.update(lanes)

    def observe(self, moved: Set[int], hops: Callable[[int], Sequence[Hop]], sample: Callable[[int], Sample]) -> None:
        """Take a sample of each lane whose counts have `moved`, now or lately, and judge it."""
        self._active |= moved & self._since.keys()
        changed = [lane for lane in self._active if self._add_sample(lane, hops, sample(lane))]
        for lane in changed:
            history = self._histories[lane]
            idle = history.samples[-1].last - history.moved_at
            loss = max(self._losses(history), key=lambda loss: (loss.stalled, loss.lost), default=None)
            self.losses.pop(lane, None)
            if loss and idle < (_STALLED_SECONDS if loss.stalled else _LOSSY_SECONDS):
                self.losses[lane] = loss
            elif idle >= _LOSSY_SECONDS:
                self._active.discard(lane)
                del history.samples[:-2]

    def _add_sample(self, lane: int, hops: Callable[[int], Sequence[Hop]], new: Sample) -> bool:
        """Add a sample, unless it comes too soon after the last. Tell whether it was added."""
        since = self._since[lane]
        if (history := self._histories.get(lane)) is None:
            history = self._histories[lane] = _History(hops(lane), moved_at=since)
            if lane not in self._unknown_start:
                zeros = (0,) * len(new.counts)
                history.samples += (Sample(at, at, zeros) for at in (since - 2 * _SETTLE_SECONDS, since))
        samples = history.samples
        if new.first < (samples[-1].last if samples else since) + _SETTLE_SECONDS:
            return False
        if samples and new.counts != samples[-1].counts:
            before, history.moved_at = samples[-1].counts, new.last
            for hop in history.hops:
                if hop.instance and new.counts[hop.after] > before[hop.after]:
                    self._returned_at[hop.instance] = new.last
            if any(count < earlier for count, earlier in zip(new.counts, before, strict=True)):
                samples.clear()  # a rule was deleted and added again
        elif len(samples) > 2 and samples[-3].counts == new.counts:
            samples.pop()  # of a run of equal samples, the first two and the last say all
        samples.append(new)
        while len(samples) > 4 and samples[2].last < history.moved_at - _LINK_WINDOW_SECONDS:
            del samples[0]
        return True

    def _losses(self, history: _History) -> Iterator[Loss]:
        samples = history.samples
        if len(samples) < 4:
            return
        settled, newest = samples[-2].counts, samples[-1].counts
        instance_start = _window_start(samples, history.moved_at - _INSTANCE_WINDOW_SECONDS)
        link_start = _window_start(samples, history.moved_at - _LINK_WINDOW_SECONDS)
        for hop in history.hops:
            a, b = hop.before, hop.after
            start = instance_start if hop.instance else link_start
            older, base = samples[start - 1].counts, samples[start].counts
            if hop.instance:  # both counts are of one moment, and two samples in a row must agree
                lost = min(settled[a] - settled[b], newest[a] - newest[b]) - max(base[a] - base[b], older[a] - older[b])
            else:  # the least that can be missing now, less the most that can have been missing at the start
                lost = settled[a] - newest[b] - (base[a] - older[b])
            if lost <= 0 and hop.conserves and (hop.instance or settled[b] != newest[b]):
                continue
            index = next(index for index in range(start, len(samples)) if samples[index].counts[b] == newest[b])
            quiet = samples[index]
            if not hop.instance and index < len(samples) - 1:  # the same margin, from when the link fell silent
                lost = max(lost, settled[a] - samples[index + 1].counts[a])
            sent = max(newest[a] - base[a], 1)
            swallowed = settled[a] - quiet.counts[a]
            began = next((sample.last for sample in samples if sample.counts[a] > quiet.counts[a]), quiet.last)
            passes_others = self._returned_at.get(hop.instance or "", 0) > began
            if not hop.conserves:
                lost = swallowed
            if min(lost, swallowed) >= _FEWEST_FOR_STALL and not passes_others:
                yield Loss(hop, lost, sent, stalled=True)
            elif hop.conserves and (lost >= _LOSSY_SHARE * sent or (settled == newest and lost >= _FEWEST_FOR_STALL)):
                yield Loss(hop, lost, sent, stalled=False)


def _window_start(samples: Sequence[Sample], time: float) -> int:
    """The index of the last sample before this time. It leaves one sample before it, and two after it."""
    return max((index for index in range(1, len(samples) - 2) if samples[index].last <= time), default=1)


def hops_between(steps: Sequence[tuple[str, str | None]]) -> list[Hop]:
    """The hops of a lane whose rules each have a node, and the instance that they send to or `None`."""
    pairs = enumerate(pairwise(steps))
    return [Hop(index, index + 1, instance, (here, there)) for index, ((here, instance), (there, _)) in pairs]
