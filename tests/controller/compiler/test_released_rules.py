"""Version 1 plans compile to exactly the rules of the first release, so an upgrade replaces none of them.

Only the rules for the resets that VNFs send are new.

The digests were taken from that release. If one differs, compare the output of `controller rules` with its output.
"""

from hashlib import sha256
from pathlib import Path

from controller import compile_rules, load_inventory
from controller.compiler.program import compile_routes
from controller.compiler.routes import planned_routes
from controller.openflow import wire
from placement import load_plan
from tests.controller.support.site import setup, udp

FIXTURES = Path(__file__).parents[2] / "fixtures/v1"
SITE = setup(
    range=("a1 fw b ids c1", udp("8000-8099", priority=2)),
    six=("a1 nat d nat c2", {"match": {"dst": "fd02::/64", "protocol": "tcp", "dst_port": 443}, "priority": 25_000}),
    loop=("a1 b a b a fw ids fw c1", {"symmetric": False}),
    café=("b1 b2", {"match": {"src": "10.1.0.0/24", "protocol": "sctp"}, "priority": -5}),
)


def digest(data):
    return sha256(data).hexdigest()[:16]


def text_digest(plan, inventory):
    lines = (line for lines in compile_rules(plan, inventory).values() for line in lines)
    return digest("\n".join(line for line in lines if "table=201,priority=99," not in line).encode())


def test_the_text_is_the_released_one_cookies_included():
    assert (
        text_digest(load_plan(FIXTURES / "plan.json"), load_inventory(FIXTURES / "inventory.yaml"))
        == "c3da6ef2eff481d2"
    )
    assert text_digest(SITE.plan, SITE.inventory()) == "7e3dcd41372c0569"
    assert text_digest(SITE.plan, SITE.inventory(named=True)) == "52d1dc6195fd66e7"


def test_the_messages_are_the_released_ones():
    rules = compile_routes(SITE.plan, SITE.inventory(), planned_routes(SITE.plan, SITE.inventory())).rules
    rules = {node: [rule for rule in own if (rule.table, rule.priority) != (201, 99)] for node, own in rules.items()}
    by_node = (sorted(encode(rule, 1) for rule in rules[node] for encode in (wire.add, wire.delete)) for node in "abcd")
    assert digest(b"".join(message for messages in by_node for message in messages)) == "f888a31e480a6446"
