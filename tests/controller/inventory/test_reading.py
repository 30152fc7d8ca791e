"""Inventories as people write them."""

from pathlib import Path

import pytest

from controller import compile_rules, load_inventory
from placement import InputError, load_plan

FIXTURES = Path(__file__).parents[2] / "fixtures/v1"


def test_a_version_1_inventory_always_loads_and_fits_its_plan():
    inventory = load_inventory(FIXTURES / "inventory.yaml")
    dpids = {node: switch.dpid for node, switch in inventory.switches.items()}
    assert dpids == {"paris": 0xA1, "lyon": 0x10, "nice": 0x20, "NO": 0x0200_0000_000F, "spare": 0xFF}
    assert inventory.switches["paris"].links == {"lyon": 1, "NO": "eth2"}
    assert (inventory.instances["nat.1@lyon"], inventory.instances["filter.1@lyon"]) == ((13,), ("filter-in", 15))
    macs = {name: [end.mac - (2 << 40) for end in ends] for name, ends in inventory.endpoints.items()}
    assert macs == {"web": [1, 2], "010": [3, 4], "telnet": [5, 2], "direct": [6, 10]}
    assert list(compile_rules(load_plan(FIXTURES / "plan.json"), inventory)) == ["paris", "lyon", "nice", "NO"]


def test_cables_lans_vlans_and_the_macs_of_instances_are_read(tmp_path):
    (tmp_path / "i.yaml").write_text("""
switches:
  a: {dpid: a1, links: {b: [eth2, 3], c: [4]}, other_traffic: pass}
instances:
  nat: {ports: [5, 6], macs: [02:00:00:00:00:14, 02:00:00:00:00:15]}
endpoints:
  web:
    ingress: {port: 7, lan: true, gateway: [10.0.0.254, "fd00::fe"], vlan: 0100}
    egress: {port: 8, mac: 02:00:00:00:00:02, vlan: untagged}
""")
    inventory = load_inventory(tmp_path / "i.yaml")
    switch, (ingress, egress) = inventory.switches["a"], inventory.endpoints["web"]
    assert (switch.link_ports("b"), switch.link_ports("c"), switch.passes_other_traffic) == (("eth2", 3), (4,), True)
    assert inventory.instance_macs == {"nat": (0x02_00_00_00_00_14, 0x02_00_00_00_00_15)}
    assert (ingress.lan, ingress.vlan, list(map(str, ingress.gateways))) == (True, 100, ["10.0.0.254", "fd00::fe"])
    assert (egress.lan, egress.vlan, egress.gateways) == (False, 0, ())


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows_reads_the_same(tmp_path, encoding):
    (tmp_path / "i.yaml").write_text((FIXTURES / "inventory.yaml").read_text(), encoding, newline="\r\n")
    assert load_inventory(tmp_path / "i.yaml") == load_inventory(FIXTURES / "inventory.yaml")


@pytest.mark.parametrize(
    ("right", "wrong", "line", "cause"),
    [
        ("dpid: ff", "dpid: a1", 8, "switches 'paris' and 'spare' have the same dpid, 00000000000000a1"),
        ("dpid: ff", "dpid: br0", 8, "expected up to 16 hexadecimal digits"),
        ("dpid: ff", "dpid: ", 8, "dpid"),
        ("dpid: ff", "dpid: ff, link: {}", 8, "Did you mean 'links'?"),
        ("spare:", "nice:", 8, "line 6"),
        ("[11, 12]", "[0, 12]", 11, "a port number is a whole number from 1 to 65279"),
        ("[11, 12]", "[11, 65280]", 11, "a port number is a whole number from 1 to 65279"),
        ("[11, 12]", "[11, 1.5]", 11, "a port number is a whole number"),
        ("[11, 12]", "[11, [12]]", 11, "expected a port's number or name"),
        ("[11, 12]", "[11, 12, 13]", 11, "expected two ports, or one for a one-armed instance, found 3"),
        ("0200.0000.0005", "02:00:00:00:05", 23, "expected a MAC address such as"),
        ("0200.0000.0005", "ff:ff:ff:ff:ff:ff", 23, "is not one host's MAC address"),
        (", mac: 0200.0000.0005", "", 23, "mac"),
        ("version: 1", "version: 9", 2, "version"),
        ("dpid: ff", "dpid: ff, other_traffic: normal", 8, "expected drop or pass"),
        ("dpid: ff", "dpid: ff, links: {paris: []}", 8, "expected at least one port"),
        ("[11, 12]", "[11, 12], macs: [0200.0000.0011]", 11, "expected one MAC for each port, found 1 for 2"),
        ("0200.0000.0005", "0200.0000.0005, lan: true", 23, "remove either 'mac' or 'lan'"),
        ("0200.0000.0005", "0200.0000.0005, gateway: 10.0.0.1", 23, "'gateway' needs 'lan: true'"),
        ("mac: 0200.0000.0005", "lan: true, gateway: 10.0.0.1/24", 23, "with no prefix length"),
        ("0200.0000.0005", "0200.0000.0005, vlan: 4095", 23, "expected a VLAN id from 1 to 4094, or untagged"),
        ("0200.0000.0005", "0200.0000.0005, vlan: ", 23, "expected a VLAN id"),
    ],
)
def test_a_mistake_is_reported_with_its_line_and_cause(tmp_path, right, wrong, line, cause):
    (tmp_path / "i.yaml").write_text((FIXTURES / "inventory.yaml").read_text().replace(right, wrong))
    with pytest.raises(InputError) as refusal:
        load_inventory(tmp_path / "i.yaml")
    assert [(problem.line, cause in problem.message) for problem in refusal.value.problems] == [(line, True)]


@pytest.mark.parametrize("name", ["plan.json", "scenario.yaml"])
def test_another_kind_of_file_is_recognised(name):
    with pytest.raises(InputError, match="this is not an inventory"):
        load_inventory(FIXTURES / name)


@pytest.mark.parametrize("text", ["", "[]", "words", "switches: 3", "switches: {a: 3}", "{}"])
def test_any_other_shape_is_a_clean_error(tmp_path, text):
    (tmp_path / "i.yaml").write_text(text)
    with pytest.raises(InputError, match=r"i\.yaml"):
        load_inventory(tmp_path / "i.yaml")
