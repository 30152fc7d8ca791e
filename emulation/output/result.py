"""What a run sends out of its namespaces: its progress, and then its result."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from placement.report.verdict import Verdict


class Progress(NamedTuple):
    """How far the run has got, from 0 to 1, and what it is doing."""

    fraction: float
    text: str


@dataclass(frozen=True)
class RunResult:
    """Everything that is kept when the lab ends. `logs` and `captures` are the contents of files, by name."""

    verdict: Verdict
    inventory: str
    logs: Mapping[str, bytes]
    captures: Mapping[str, bytes]
