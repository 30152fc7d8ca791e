"""A plan, and the rules that the first release compiled it to.

`tests/fixtures/v1/site.flows` is what that release's `controller rules` printed for `SITE`. It must never change.
"""

from pathlib import Path

from tests.controller.support.site import setup, udp

SITE = setup(
    range=("a1 fw b ids c1", udp("8000-8099", priority=2)),
    six=("a1 nat d nat c2", {"match": {"dst": "fd02::/64", "protocol": "tcp", "dst_port": 443}, "priority": 25_000}),
    loop=("a1 b a b a fw ids fw c1", {"symmetric": False}),
    café=("b1 b2", {"match": {"src": "10.1.0.0/24", "protocol": "sctp"}, "priority": -5}),
)


def released_rules():
    """Each node's lines for `ovs-ofctl`."""
    text = (Path(__file__).parents[2] / "fixtures/v1/site.flows").read_text()
    return {part[0]: part.splitlines()[1:] for part in text.split("# switch '")[1:]}
