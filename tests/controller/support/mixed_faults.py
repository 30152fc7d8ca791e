"""Plans with all that a chain can have, and random faults for them on a `LinuxSite`."""

from tests.controller.support.mixed_site import arms, mixed_setup
from tests.controller.support.site import LINKS, NODES, link_port, udp


def _setup(here, there):
    return mixed_setup(
        two_cables=True,
        routed=(f"a1 {here} rt fw rt tap c1", udp(5000)),
        protected=(f"a1 {here} nat fw c1 | a1 {there} nat fw c1", udp(5001)),
        split=([f"a1 {here} state c1", f"a1 {there} state c1 | a1 state c1"], udp(5002)),
    )


SETUPS = _setup("b", "d"), _setup("d", "b")


class Faults:
    """`all` has functions that each make or repair a fault."""

    def __init__(self, site, rng):
        self._site, self._hung, self._unplugged = site, set(), set()
        instances = sorted({each.id for setup in SETUPS for each in setup.plan.instances if each.vnf != "tap"})
        cables = [("a", 9), *((x, link_port(y)) for x, y in LINKS)]
        ports = [(name[-1], arm) for name in instances for arm in arms(name)]
        self.all = [
            *[lambda: site.reload(rng.choice(SETUPS))] * 5,
            *[lambda: self._toggle_instance(rng.choice(instances))] * 4,
            *[lambda: self._toggle_port(rng.choice(cables))] * 4,
            *[lambda: self._toggle_port(rng.choice(ports))] * 2,
            *[lambda: site.ovs.ofctl("del-flows", f"br-{rng.choice(NODES)}", f"table={rng.choice((201, 210))}")] * 2,
            self._restart_controller,
        ]

    def repair(self):
        for instance in list(self._hung):
            self._toggle_instance(instance)
        for port in list(self._unplugged):
            self._toggle_port(port)
        self._site.settle()

    def _toggle_instance(self, instance):
        self._site.hang(instance, hung=instance not in self._hung)
        self._hung ^= {instance}

    def _toggle_port(self, port):
        self._site.set_port(*port, up=port in self._unplugged)
        self._unplugged ^= {port}

    def _restart_controller(self):
        self._site.controller.kill()
        self._site.controller.start()
        self._site.status()
