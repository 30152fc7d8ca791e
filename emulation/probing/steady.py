"""Steady traffic for the drill: each request starts a round trip every few milliseconds."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from emulation.judging.probes import Probe
from emulation.packets.flows import Flow
from emulation.probing.prober import Prober
from placement.model.scenario import Request

_LEAST_INTERVAL = 0.005
_SECONDS_A_TRIP = 0.0025  # with many requests, this bounds the load on the switches and on this process


@dataclass
class SentTrip:
    """A probe and its reply. For TCP they are a SYN and its answer, so each trip is a new connection."""

    sent_at: float
    ask: Probe
    answer: Probe
    returned: bool = False


class SteadyTraffic:
    """Sends each request's traffic on the flow that its function gives for each trip. `trips` are by request."""

    def __init__(self, prober: Prober, flows: Mapping[Request, Callable[[], Flow]]) -> None:
        self.trips: dict[Request, list[SentTrip]] = {request: [] for request in flows}
        self._prober = prober
        self._flows = flows
        self._interval = max(_LEAST_INTERVAL, _SECONDS_A_TRIP * len(flows))
        self._awaited: dict[int, SentTrip] = {}  # by the number of each probe that has not arrived

    def run(self, done: Callable[[], bool], seconds: float) -> bool:
        """Send until `done`, or for that long at most, and return whether it was done."""
        deadline = time.monotonic() + seconds
        sender = self._prober.sender
        while time.monotonic() < deadline and not sender.looping:
            next_tick = time.monotonic() + self._interval
            for request, flow in self._flows.items():
                ask, answer, *_ = self._prober.maker.conversation(request, flow(), ["drill"])
                trip = SentTrip(time.monotonic(), ask, answer)
                self.trips[request].append(trip)
                self._awaited |= {ask.number: trip, answer.number: trip}
                sender.transmit(ask, by_host=False)
            while True:
                for number in sender.read_capture(max(0, next_tick - time.monotonic())):
                    self._follow_up(number)
                if time.monotonic() >= next_tick:
                    break
            if done():
                return True
        return False

    def _follow_up(self, number: int) -> None:
        """If the probe with this number has just arrived, answer it or, for a reply, note that."""
        if trip := self._awaited.get(number):
            probe = trip.ask if number == trip.ask.number else trip.answer
            if self._prober.sender.delivery(probe):
                del self._awaited[number]
                if probe.reply:
                    trip.returned = True
                else:
                    self._prober.sender.transmit(trip.answer, by_host=False)
