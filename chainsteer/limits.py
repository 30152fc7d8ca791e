"""The sizes beyond which input is refused."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Limit:
    """The `most` there may be of some `things`."""

    most: int
    things: str

    @property
    def most_parsed(self) -> int:
        """Where a parser gives up. A short list is left to its reader, which can also say whose it is."""
        return max(self.most, 1000)

    @property
    def refusal(self) -> str:
        """What to tell someone who has more."""
        return f"too many {self.things}: the limit is {self.most:,}"


NODES = Limit(10_000, "nodes")
LINKS = Limit(500_000, "links")
REQUESTS = Limit(100_000, "requests")
STAGES = Limit(32, "stages in a chain")
FILE_BYTES = 100_000_000
DEPTH = 32
TOO_DEEP = f"nested too deeply: the limit is {DEPTH} levels"
LARGEST_NUMBER = 1_000_000_000
"""The product of two such numbers, a size and a cost, still fits the solvers' 64 bits."""
