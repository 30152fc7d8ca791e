"""The verdict: what the lab saw of a plan. The lab makes it, the report shows it, and `verdict_file` reads it back.

It is defined here because `placement` may not import `emulation`, which exports it as `emulation.Verdict`.
"""

from dataclasses import asdict, dataclass
from typing import Any, Literal


@dataclass(frozen=True)
class Passage:
    """The instances and nodes that one direction should have passed, and those that it did.

    `expected_path` is `None` for a reply that bypasses the chain. In a verdict read from a file, either path may be.
    """

    expected: tuple[str, ...]
    observed: tuple[str, ...]
    expected_path: tuple[str, ...] | None
    observed_path: tuple[str, ...] | None

    @property
    def path_differs(self) -> bool:
        """Whether both paths are known, and differ."""
        return None not in (self.expected_path, self.observed_path) and self.expected_path != self.observed_path

    @property
    def differs(self) -> bool:
        """Whether the observed instances or nodes are not the expected ones."""
        return self.expected != self.observed or self.path_differs


@dataclass(frozen=True)
class ChainVerdict:
    """What was seen of one request. `blocked_at` is the instance that is meant to drop it, if any.

    Of a split request, `parts` has the forward direction of each part that a probe was seen to follow.
    """

    request: str
    forward: Passage
    reply: Passage | None
    blocked_at: str | None
    checks: tuple[str, ...]
    failures: tuple[str, ...]
    rtt_ms: float | None
    throughput_mbps: float | None
    parts: tuple[Passage, ...] = ()

    @property
    def passed(self) -> bool:
        """Whether no check failed, and both directions were observed as expected."""
        return not self.failures and not self.forward.differs and not (self.reply and self.reply.differs)

    @property
    def failed(self) -> bool:
        """The opposite of `passed`."""
        return not self.passed


@dataclass(frozen=True)
class DrillResult:
    """How one request came through one fault: a PoP that hangs or a link that is cut, at `nodes`.

    It is `affected` if one of its chains runs there, and `promised` to survive if each of those has a standby that
    does not. `gap_ms` is how long its traffic was lost, or `None` if it did not come back during the fault.
    """

    fault: Literal["pop", "link"]
    nodes: tuple[str, ...]
    request: str
    affected: bool
    promised: bool
    gap_ms: float | None
    failures: tuple[str, ...] = ()

    @property
    def survived(self) -> bool:
        """Whether its traffic flowed while the fault lasted."""
        return self.gap_ms is not None

    @property
    def passed(self) -> bool:
        """Whether the promise was kept, and no packet was delivered by anything but a whole chain."""
        return not self.failures and (self.survived or not self.promised)

    @property
    def is_notable(self) -> bool:
        """Whether there is more to say than that a fault elsewhere did no harm."""
        return self.affected or self.gap_ms != 0 or not self.passed

    @property
    def event(self) -> str:
        """The fault in a few words."""
        return f"PoP {self.nodes[0]} hangs" if self.fault == "pop" else f"link {' - '.join(self.nodes)} is cut"


@dataclass(frozen=True)
class Verdict:
    """What the lab found. `problems` are faults of the whole run, such as a VNF that did not start."""

    chains: tuple[ChainVerdict, ...] = ()
    problems: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    framework: str | None = None
    datapath: str | None = None
    delays_emulated: bool = False
    drill: tuple[DrillResult, ...] = ()

    @property
    def passed(self) -> bool:
        """Whether the lab ran to its end and every chain passed, in the drill too."""
        return not self.problems and all(chain.passed for chain in self.chains) and self.drill_passed

    @property
    def drill_passed(self) -> bool:
        """Whether every request came through every fault as promised. It is true if there was no drill."""
        return all(result.passed for result in self.drill)

    @property
    def failed(self) -> bool:
        """The opposite of `passed`."""
        return not self.passed

    @property
    def checks(self) -> list[str]:
        """The kinds of check that were run on any chain."""
        return list(dict.fromkeys(check for chain in self.chains for check in chain.checks))

    @property
    def headline(self) -> str:
        """The result in a few words."""
        failures, total = sum(chain.failed for chain in self.chains), len(self.chains)
        chains = "chain" if total == 1 else "chains"
        if failures:
            return f"{failures:,} of {total:,} {chains} failed"
        if self.failed:
            return "the run failed" if self.drill_passed else "the drill failed"
        return f"{total:,} of {total:,} {chains} passed"

    def to_dict(self) -> dict[str, Any]:
        """The verdict in JSON's types. The keys of `forward` stand directly in each chain's entry.

        `parts` and `drill` are left out where they are empty.
        """
        fields = asdict(self, dict_factory=_with_lists)
        chains = [
            {"request": chain.request, "passed": chain.passed, **entry.pop("forward"), **entry}
            for chain, entry in zip(self.chains, fields.pop("chains"), strict=True)
        ]
        drill = [
            {**entry, "survived": result.survived, "passed": result.passed}
            for result, entry in zip(self.drill, fields.pop("drill"), strict=True)
        ]
        return {"version": 1, "passed": self.passed, **fields, "chains": chains} | ({"drill": drill} if drill else {})


def _with_lists(fields: list[tuple[str, Any]]) -> dict[str, Any]:
    kept = ((name, value) for name, value in fields if value or name != "parts")
    return {name: list(value) if isinstance(value, tuple) else value for name, value in kept}
