"""Random updates and faults with every kind of VNF, split requests, standbys and links of two cables."""

from collections import Counter
from itertools import count
from random import Random

import pytest

from controller.compiler.cookies import SHARED
from controller.deployment.standbys import FLAP_SECONDS
from controller.rules.rule import CLASSIFY
from tests.controller.support.mixed_simulator import ARMS, SECOND_CABLE, MixedSimulation, datagram
from tests.controller.support.mixed_site import random_mixed_setups
from tests.controller.support.simulator import DRAIN
from tests.controller.support.site import LINKS, NODES

pytestmark = pytest.mark.slow

SEEDS = range(5)
LINGER = 14


def halves(instances):
    """A proxy ends one connection and opens another, so each side of it is a whole of its own."""
    at = next((place for place, name in enumerate(instances) if name.startswith("proxy")), None)
    return [("whole", *instances)] if at is None else [("to", *instances[: at + 1]), ("from", *instances[at:])]


class Trial:
    """Each packet must pass one whole chain that its request has had since the tables were last at rest."""

    def __init__(self, seed, *, lossless):
        self.rng, self.lossless = Random(seed), lossless
        self.setups = random_mixed_setups(self.rng, 3)
        self.site = MixedSimulation(*self.setups, linger=LINGER).settle().probe()
        self.requests, self.ports = list(self.setups[0].hosts), count(1)
        self.flights, self.delivered = [], 0
        self.forget_earlier_plans()

    def forget_earlier_plans(self):
        self.allowed = {name: set() for name in self.requests}
        self.allow(self.site.setup)
        self.open_flows = [(name, self.new_flow(name)) for name in self.requests]

    def allow(self, setup):
        for name, allowed in self.allowed.items():
            allowed.update(half for chain in setup.chains(name) for half in halves(chain))

    def new_flow(self, name):
        source = self.site.setup.hosts[name][0]
        family, dscp = self.rng.choice((4, 6)), self.rng.randrange(64)
        return datagram(source, family, next(self.ports), 5000 + int(name[1]), dscp=dscp)

    def reload(self):
        self.site.load(setup := self.rng.choice(self.setups))
        self.allow(setup)

    def restart(self):
        self.site.restart_controller(connected=())

    def run(self, events):
        for _ in range(self.rng.randint(1, 4)):
            self.rng.choice(events)()
            for _ in range(self.rng.choice((3, 30, 150, 400))):
                self.move()

    def move(self):
        site, rng = self.site, self.rng
        moves = site.moves() + [lambda node=node: site.connect(node) for node in NODES if node not in site.connections]
        if moves and (self.lossless or rng.random() < 0.98):
            rng.choice(moves)()
        elif rng.random() < 0.1:
            self.land()  # no packet takes as long as the drain
            site.pass_time(DRAIN * rng.choice((0.3, 1)))
            site.probe(only_at=rng.sample(NODES, 3))
        self.flights = [each for each in self.flights if rng.random() < 0.9 or each[1].hop() or self.judge(*each)]
        if moves and rng.random() < 0.1:
            name = rng.choice(self.requests)
            self.try_flow(*rng.choice(self.open_flows))
            self.try_flow(name, self.new_flow(name))
            self.flights.append((name, site.journey(site.setup.hosts[name][0], self.new_flow(name))))

    def land(self):
        while self.flights:
            name, journey = self.flights.pop()
            self.judge(name, journey.finish())

    def try_flow(self, name, fields):
        there, back = self.site.round_trip(self.site.setup.hosts[name][0], fields)
        self.judge(name, there)
        if back:
            self.judge(name, back, reply=True)
        return there, back

    def judge(self, name, journey, *, reply=False):
        if journey.end is None:
            assert not self.lossless, (name, reply, journey.instances)
            return
        self.delivered += 1
        assert journey.host == self.site.setup.hosts[name][not reply]
        assert self.allowed[name] >= set(halves(journey.instances[:: -1 if reply else 1])), (name, journey.instances)

    def rest(self):
        """Once all is repaired, the switches have the rules of a fresh start, but perhaps with other slots."""
        site = self.site
        while site.moves() or len(site.connections) < len(NODES):
            self.move()
        self.land()
        for seconds in (2, 6, LINGER, 2, 2, FLAP_SECONDS, 2, 2):  # audits, draining, lingering and damping
            site.probe().now += seconds
            site.settle(0).settle(0)
        assert site.deployment.state == "in force"
        fresh = MixedSimulation(site.setup, *self.setups).settle()
        assert shape(site) == shape(fresh)
        self.forget_earlier_plans()
        lossless, self.lossless = self.lossless, True
        for name, fields in self.open_flows:
            there, back = self.try_flow(name, fields)
            assert there.instances == back.instances[::-1]
        self.lossless = lossless


def shape(site):
    return Counter((node, *rule[:3]) for node, rules in site.rules().items() for rule in rules)


@pytest.mark.parametrize("seed", SEEDS)
def test_reloads_and_restarts_lose_and_misdirect_nothing(seed):
    trial = Trial(seed, lossless=True)
    for _ in range(2):
        trial.reload()
        trial.run([trial.reload, trial.reload, trial.restart])
        trial.rest()
    assert trial.delivered > 10


@pytest.mark.parametrize("seed", SEEDS)
def test_no_mix_of_faults_misdirects_a_packet_or_outlasts_its_cause(seed):
    trial = Trial(seed, lossless=False)
    site, rng = trial.site, trial.rng

    def restart_switch():
        tables = site.tables[node := rng.choice(NODES)]
        site.disconnect(node)
        tables.edit(remove=tables.rules)
        tables.connections.clear()

    def delete_rule():
        tables = site.tables[rng.choice(NODES)]
        rules = [rule for rule in tables.rules if rule.cookie != SHARED and (rule.table != CLASSIFY or rule.goto)]
        tables.edit(remove=rng.sample(sorted(rules, key=repr), min(3, len(rules))))

    def used_instance():
        return rng.choice(site.setup.plan.instances).id

    def lose_an_arm():
        instance = used_instance()
        site.set_ports([rng.choice([arm for arm, name in ARMS.items() if name == instance])], up=False)

    faults = [
        trial.reload,
        trial.reload,
        trial.restart,
        restart_switch,
        delete_rule,
        lose_an_arm,
        lambda: site.dropping.add(used_instance()),
        lambda: site.disconnect(rng.choice(NODES)),
        lambda: site.silent.add(rng.choice(NODES)),
        lambda: site.set_link(rng.choice(LINKS), up=rng.random() < 0.3),
        lambda: site.set_ports(SECOND_CABLE, up=False),
    ]
    for _ in range(2):
        trial.run(faults)
        trial.run(faults)
        site.silent.clear()
        site.dropping.clear()
        site.set_ports(site.down, up=True)
        trial.rest()
    assert trial.delivered > 10
