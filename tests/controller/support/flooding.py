"""A host that floods its port with neighbour solicitations."""

import socket
import threading
import time
from contextlib import contextmanager, suppress

from os_ken.lib.packet import ethernet, icmpv6, ipv6

from controller.inventory.model import mac_text
from tests.controller.support.hosts import Namespace
from tests.controller.support.site import host_mac

RATE = 10_000
_BURST = 100
_LONGEST_SECONDS = 120


def solicitation(host, target):
    frame = ethernet.ethernet("33:33:ff:00:00:02", mac_text(host_mac(host)), 0x86DD)
    frame /= ipv6.ipv6(nxt=58, hop_limit=255, src="fd00::1", dst="ff02::1:ff00:2")
    frame /= icmpv6.icmpv6(icmpv6.ND_NEIGHBOR_SOLICIT, data=icmpv6.nd_neighbor(dst=target))
    frame.serialize()
    return bytes(frame.data)


@contextmanager
def soliciting(host):
    """Send up to `RATE` solicitations a second from one of the rig's hosts.

    Its cable is moved to a namespace of its own, or the answers would swamp the socket that follows the rig's traffic.
    """
    noisy = Namespace("noisy").plug(host).configure()
    with noisy.inside():
        cable = socket.socket(socket.AF_PACKET, socket.SOCK_RAW)
        cable.bind(("eth0", 0))
    frames = [solicitation(host, f"fd00::1:{number:x}") for number in range(_BURST)]
    done = threading.Event()

    def flood():
        start = time.monotonic()
        for burst in range(_LONGEST_SECONDS * RATE // _BURST):
            if done.wait(start + burst * _BURST / RATE - time.monotonic()):
                return
            for frame in frames:
                with suppress(OSError):  # the cable's queue is full
                    cable.send(frame)

    thread = threading.Thread(target=flood, daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()
        cable.close()
