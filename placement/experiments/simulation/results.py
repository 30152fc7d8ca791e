"""What happened in a simulation: its events, and the figures over all of them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

from chainsteer.wording import counted
from placement.experiments.simulation.stream import RequestStream
from placement.model.plan import Plan

_OVER_TIME = ("active", "cost", "pops", "cpu_utilisation", "link_utilisation", "busiest_link")


class Event(NamedTuple):
    """An arrival or a departure, with the state that it leaves. Utilisations run from 0 to 1."""

    time: float
    kind: str
    """One of `accepted`, `rejected` and `departed`."""
    request: str
    active: int
    cost: float
    """What a plan of the active requests costs."""
    pops: int
    cpu_utilisation: float
    link_utilisation: float | None
    """The mean over both directions of the links that have a capacity, or `None` if none has."""
    busiest_link: float | None
    nodes: tuple[str, ...] = ()
    """Where an accepted request's stages run."""
    reason: str = ""
    """Why a request was rejected."""


@dataclass(frozen=True)
class Simulation:
    """A stream of requests, played by one solver. `peak` is the plan of its costliest moment."""

    solver: str
    seed: int
    stream: RequestStream
    events: tuple[Event, ...]
    peak: Plan

    @cached_property
    def rejections(self) -> list[Event]:
        """The arrivals that were rejected."""
        return [event for event in self.events if event.kind == "rejected"]

    @property
    def acceptance_ratio(self) -> float:
        """The share of the arrivals that were accepted."""
        arrivals = len(self.stream.requests)
        return (arrivals - len(self.rejections)) / arrivals

    def acceptance_so_far(self) -> Iterator[float]:
        """The acceptance ratio after each event."""
        accepted = arrivals = 0
        for event in self.events:
            accepted += event.kind == "accepted"
            arrivals += event.kind != "departed"
            yield accepted / arrivals

    def mean(self, measure: str) -> float | None:
        """The mean of a field of the events over time, from the first event to the last."""
        last: float | None = getattr(self.events[-1], measure)
        span = self.events[-1].time - self.events[0].time
        if last is None or not span:
            return last
        return math.fsum(getattr(a, measure) * (b.time - a.time) for a, b in pairwise(self.events)) / span

    def highest(self, measure: str) -> float | None:
        """The highest value of a field of the events."""
        return max((value for event in self.events if (value := getattr(event, measure)) is not None), default=None)

    def timeline(self) -> list[dict[str, Any]]:
        """The events as plain data, each with the acceptance ratio so far."""
        pairs = zip(self.events, self.acceptance_so_far(), strict=True)
        return [event._asdict() | {"nodes": list(event.nodes), "acceptance_ratio": ratio} for event, ratio in pairs]

    def to_dict(self) -> dict[str, Any]:
        """The figures and the timeline as plain data."""
        requests, names = self.stream.requests, {event.request for event in self.rejections}
        rejected = [request for request in requests if request.name in names]
        return {
            "solver": self.solver,
            "seed": self.seed,
            "rate": self.stream.rate,
            "lifetime": self.stream.lifetime,
            "arrivals": len(requests),
            "accepted": len(requests) - len(rejected),
            "rejected": len(rejected),
            "acceptance_ratio": self.acceptance_ratio,
            "size_acceptance_ratio": 1 - sum(each.size for each in rejected) / sum(each.size for each in requests),
            "rejection_cost": math.fsum(each.reject_cost or 0 for each in rejected),
            "mean": {measure: self.mean(measure) for measure in _OVER_TIME},
            "peak": {measure: self.highest(measure) for measure in _OVER_TIME},
            "timeline": self.timeline(),
        }


def summary_lines(simulation: Simulation) -> list[str]:
    """The figures in words, for the terminal."""
    figures, stream, events = simulation.to_dict(), simulation.stream, simulation.events

    def over_time(measure: str, style: str) -> str:
        return f"{figures['mean'][measure]:{style}} on average, {figures['peak'][measure]:{style}} at the peak"

    source = "at the scenario's times"
    if stream.rate is not None:
        source = f"in a Poisson stream of rate {stream.rate:g} and mean lifetime {stream.lifetime:g}"
    lines = [
        f"arrivals   {figures['arrivals']:,} {source}, from time {events[0].time:,.10g} to {events[-1].time:,.10g}"
        if stream.rate is None
        else f"arrivals   {figures['arrivals']:,} {source}",
        f"accepted   {figures['accepted']:,}: an acceptance ratio of {simulation.acceptance_ratio:.1%}, or "
        f"{figures['size_acceptance_ratio']:.1%} by size",
    ]
    if simulation.rejections:
        first, price = simulation.rejections[0], figures["rejection_cost"]
        paid = f", at a cost of {price:,.10g}" if price else ""
        lines.append(
            f"rejected   {counted(figures['rejected'], 'request')}{paid}. First {first.request}: {first.reason}"
        )
    lines += [
        f"active     {over_time('active', ',.4g' if figures['peak']['active'] < 1000 else ',.0f')}",
        f"cost       {over_time('cost', ',.4g' if figures['peak']['cost'] < 1000 else ',.0f')}",
        f"CPU use    {over_time('cpu_utilisation', '.1%')}",
    ]
    if (busiest := figures["peak"]["busiest_link"]) is not None:
        lines.append(f"link use   {over_time('link_utilisation', '.1%')}; the busiest link reached {busiest:.1%}")
    return lines
