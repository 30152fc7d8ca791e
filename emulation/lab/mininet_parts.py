# mypy: allow-subclassing-any
"""Mininet's classes, without the parts that reach outside the lab or start a process for every setting."""

import warnings

with warnings.catch_warnings():
    warnings.simplefilter("ignore")  # Mininet imports distutils
    from mininet import node
    from mininet.cli import CLI
    from mininet.link import Intf, Link
    from mininet.net import Mininet

__all__ = ["CLI", "new_mininet"]


class _MininetHost(node.Host):
    @classmethod
    def setup(cls) -> None:
        """The lab has looked for the programs that it needs."""


class OVSSwitch(node.OVSSwitch):
    @classmethod
    def setup(cls) -> None:
        """Mininet would exit if a busy machine's database took a second to answer."""

    def dpctl(self, command: str, *words: str) -> str:
        """Run `ovs-ofctl` in the one version of OpenFlow that the lab's switches speak."""
        return str(super().dpctl(f"-O OpenFlow13 {command}", *words))


class _MininetInterface(Intf):
    def config(self, **_: object) -> None:
        """The lab sets interfaces up in batches."""


class _MininetLink(Link):
    @classmethod
    def makeIntfPair(cls, *_: object, **__: object) -> None:
        """The lab makes all veth pairs in one batch."""


def new_mininet() -> Mininet:
    """An empty network."""
    Mininet.inited = True  # skips fixLimits, which writes the host's sysctls
    return Mininet(
        host=_MininetHost, switch=OVSSwitch, link=_MininetLink, intf=_MininetInterface, controller=None, build=False
    )
