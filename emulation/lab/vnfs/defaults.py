"""What the lab itself runs in an instance, in the current namespace.

A bridge without a command is a dummy that passes every frame. A router is Linux forwarding, a NAT adds nftables, and a
proxy adds HAProxy. A tap runs nothing.
"""

import subprocess
from ipaddress import IPv4Address, IPv6Address

from controller.compiler.carrier import dscp_keeping_rules
from emulation.lab.layout import LabLayout, Middlebox
from emulation.lab.programs import FOLDER, LabError, ip, is_listening, nft, run, set_sysctls, start, stopped, wait_until
from emulation.packets.flows import IpAddress

_GATEWAY, _OWN, _FIRST_MAPPED = 1, 2, 3  # the host numbers in an arm's network
_PREFIX_LENGTHS = {4: 24, 6: 64}
_EVERYWHERE = {4: "0.0.0.0/0", 6: "::/0"}
_NFT_PROTOCOLS = {4: "ip", 6: "ip6"}
_PROXY_PORT = 3128
_PROXY_MARK = _PROXY_TABLE = 100
_ROUTER = {
    "ipv4/ip_forward": 1,
    "ipv6/conf/all/forwarding": 1,
    "ipv4/fwmark_reflect": 1,
    "ipv6/fwmark_reflect": 1,
}
_ROUTER_ARM = {"rp_filter": 0, "accept_local": 1, "send_redirects": 0}


def arm_address(box: Middlebox, arm: int, version: int, host: int = _OWN) -> IpAddress:
    """Instance N has 100.64.N.2 and fd64:N::2 on its first arm, and 100.96.N.2 and fd96:N::2 on its second."""
    if version == 4:
        return IPv4Address("100.96.0.0" if arm else "100.64.0.0") + (box.number << 8) + host
    return IPv6Address("fd96::" if arm else "fd64::") + (box.number << 96) + host


def set_up(box: Middlebox, layout: LabLayout) -> subprocess.Popen[bytes] | None:
    """Give an instance what its kind needs, and return the process that this leaves running, if any."""
    vnf = box.vnf
    if box.is_routed:
        _route(box, _clients(box, layout))
        if vnf.keep_dscp:
            nft(dscp_keeping_rules(*box.interfaces))
        if vnf.nat:
            nft(_masquerade_rules(box))
    elif vnf.mode == "bridge" and vnf.command is None:
        _bridge(box)
        if vnf.nat:
            nft(_mapping_rules(box, _clients(box, layout)))
    return _start_proxy(box) if vnf.mode == "proxy" else None


def proxy_log(box: Middlebox) -> str:
    """The name of the log of an instance's HAProxy."""
    return f"haproxy-{box.name}"


def _clients(box: Middlebox, layout: LabLayout) -> list[IpAddress]:
    """The addresses of the ingress hosts whose requests pass an instance."""
    flows = (flow for name in layout.users[box.instance.id] for flow in layout.flows[name] if flow.ordinary)
    return list(dict.fromkeys(flow.src for flow in flows))


def _bridge(box: Middlebox) -> None:
    """A Linux bridge that learns nothing sends each frame out of its other port, or back if it has only one."""
    set_sysctls({"bridge/bridge-nf-call-iptables": 0, "bridge/bridge-nf-call-ip6tables": 0})
    hairpin = "on" if box.vnf.one_armed else "off"
    commands = ["link add wire type bridge mcast_snooping 0"]
    for interface in box.interfaces:
        commands.append(f"link set {interface} master wire")
        commands.append(f"link set {interface} type bridge_slave learning off hairpin {hairpin}")
    ip([*commands, "link set wire up"])


def _route(box: Middlebox, clients: list[IpAddress]) -> None:
    """Forward what arrives on one arm out of the other, whatever its addresses: requests may go opposite ways."""
    set_sysctls(_ROUTER)
    set_sysctls({f"ipv4/conf/{i}/{key}": value for i in ("all", *box.interfaces) for key, value in _ROUTER_ARM.items()})
    ip(f"link set {interface} address {mac}" for interface, mac in zip(box.interfaces, box.macs, strict=True))
    for interface in box.interfaces:
        run("ethtool", "-K", interface, "tx", "off")  # the userspace datapath fills in no checksums
    for version, everywhere in _EVERYWHERE.items():
        commands = []
        by = [f"via {arm_address(box, arm, version, _GATEWAY)} dev {name}" for arm, name in enumerate(box.interfaces)]
        for arm, interface in enumerate(box.interfaces):
            address = f"{arm_address(box, arm, version)}/{_PREFIX_LENGTHS[version]}"
            commands.append(f"address add {address} dev {interface}{' nodad' * (version == 6)}")
        for arm, interface in enumerate(box.interfaces):
            commands.append(f"route add {everywhere} {by[-1 - arm]} table {arm + 1}")
            commands.append(f"rule add iif {interface} table {arm + 1}")
            # The main table routes what the instance itself sends: to clients by its first arm, else by its last.
            commands.append(f"route add {everywhere} {by[arm]} metric {2 - arm}")
        commands += [f"route add {client} {by[0]}" for client in clients if client.version == version]
        if box.vnf.mode == "proxy":  # a rule that is added later is tried first
            commands.append(f"route add local {everywhere} dev lo table {_PROXY_TABLE}")
            commands.append(f"rule add fwmark {_PROXY_MARK} table {_PROXY_TABLE}")
        ip(commands, f"-{version}")


def _masquerade_rules(box: Middlebox) -> str:
    """The priority is just after the usual one, so that a NAT rule of the user's command comes first."""
    return f"""table inet lab_nat {{
        chain out {{ type nat hook postrouting priority srcnat + 1; oifname "{box.interfaces[-1]}" masquerade; }}
    }}"""


def _mapping_rules(box: Middlebox, clients: list[IpAddress]) -> str:
    """A bridge cannot masquerade, so each client gets a fixed address of its own, as far as those last."""
    rules = []
    for host, client in zip(range(_FIRST_MAPPED, 255), clients, strict=False):
        outside, protocol = arm_address(box, 1, client.version, host), _NFT_PROTOCOLS[client.version]
        rules.append(f'iifname "{box.interfaces[0]}" {protocol} saddr {client} {protocol} saddr set {outside};')
        rules.append(f'iifname "{box.interfaces[-1]}" {protocol} daddr {outside} {protocol} daddr set {client};')
    return f"""table bridge lab_nat {{
        chain forward {{ type filter hook forward priority filter; {" ".join(rules)} }}
    }}"""


def _start_proxy(box: Middlebox) -> subprocess.Popen[bytes]:
    """Give every TCP connection to HAProxy, which opens one to the same server. Other protocols are routed."""
    inside, outside = box.interfaces[0], box.interfaces[-1]
    nft(f"""table inet lab_proxy {{
        chain divert {{
            type filter hook prerouting priority mangle
            meta l4proto tcp socket transparent 1 meta mark set {_PROXY_MARK} accept
            iifname "{inside}" meta l4proto tcp tproxy to :{_PROXY_PORT} meta mark set {_PROXY_MARK} accept
        }}
    }}""")
    lines = ["global", "maxconn 200", "nbthread 1", "defaults", "mode tcp"]
    lines += [f"timeout {event} 10m" for event in ("connect", "client", "server")]
    for version, anywhere, only in ((6, "[::]", "v6only"), (4, "0.0.0.0", "")):
        lines += [
            f"listen ipv{version}",
            f"bind {anywhere}:{_PROXY_PORT} {only} transparent interface {inside}",
            f"source {anywhere} {'' if box.vnf.nat else 'usesrc clientip'} interface {outside}",
            f"server original {anywhere}",  # no address means the one that the client asked for
        ]
    file = FOLDER / f"{proxy_log(box)}.cfg"
    file.write_text("\n".join(lines) + "\n")
    process = start(proxy_log(box), ["haproxy", "-db", "-f", str(file)])
    if not wait_until(lambda: process.poll() is not None or is_listening(_PROXY_PORT), seconds=120):
        raise LabError(f"the HAProxy of {box.instance.id!r} did not start to listen")
    if failures := stopped(proxy_log(box), process):
        raise LabError(f"the HAProxy of {box.instance.id!r} did not start.\n{failures[0]}")
    return process
