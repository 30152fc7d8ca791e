"""The options of a run."""

from dataclasses import dataclass
from pathlib import Path

from emulation.lab.layout import TunnelKind


@dataclass(frozen=True)
class Settings:
    """How to run the lab. VNF commands run in the folder of `source`, the file that the plan came from."""

    source: Path | None = None
    allow_commands: bool = False
    controller_python: str | None = None
    pcap: bool = False
    shell: bool = False
    quiet: bool = True
    machines: int = 1
    tunnel: TunnelKind = "geneve"
    shape: bool = False
    drill: bool = False
