"""Packets walk the tables at every step of random updates. Some are slow, and meet each switch at another moment."""

from random import Random

import pytest

from controller.compiler.cookies import SHARED
from controller.rules.rule import CLASSIFY
from tests.controller.support.grouping import use_groups
from tests.controller.support.random_plans import PACKETS, random_setups
from tests.controller.support.simulator import DRAIN, Flight, Simulation
from tests.controller.support.site import INSTANCES, LINKS, NODES


def seeds(quick, slow):
    return [*range(quick), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(quick, quick + slow))]


@pytest.fixture(autouse=True)
def groups_for_every_fourth_seed(monkeypatch, seed):
    if seed % 4 == 3:
        use_groups(monkeypatch)


class Trial:
    """A simulation in which each packet must follow one of the plans loaded since the tables were last at rest."""

    def __init__(self, seed, *, lossless):
        self.rng, self.lossless = Random(seed), lossless
        self.setups = random_setups(self.rng, 4)
        self.named = seed % 2 == 1
        self.site = Simulation(self.setups[0], named=self.named).settle()
        self.fates = {packet: {self.setups[0].expected(packet)} for packet in PACKETS}
        self.flights, self.seen, self.delivered = [], None, 0

    def reload(self):
        setup = self.rng.choice(self.setups)
        self.site.load(setup)
        for packet, fates in self.fates.items():
            fates.add(setup.expected(packet))

    def restart(self):
        self.site.restart_controller(connected=())

    def run(self, events):
        for _ in range(self.rng.randint(1, 6)):
            self.rng.choice(events)()
            for _ in range(self.rng.choice((2, 10, 40, 120))):
                self.move()

    def move(self):
        site = self.site
        moves = site.moves() + [lambda node=node: site.connect(node) for node in NODES if node not in site.connections]
        if moves and (self.lossless or self.rng.random() < 0.95):
            self.rng.choice(moves)()
        else:
            self.land()  # no packet takes as long as the drain
            site.pass_time(DRAIN * self.rng.choice((0.3, 1) if self.lossless else (0.3, 1, 4)))
        self.flights = [flight for flight in self.flights if self.rng.random() < 0.8 or self.hop(flight)]
        if (rules := site.rules()) != self.seen:
            self.seen = rules
            alive = [packet for packet, fates in self.fates.items() if fates != {None} and not packet.fragment]
            # One packet for each possible outcome covers every lane. The random ones cover the classifiers.
            ways = {(packet.host, frozenset(self.fates[packet])): packet for packet in alive}
            for packet in (*ways.values(), *self.rng.sample(PACKETS, 8)):
                self.judge(site.send(packet))
            self.flights.append(Flight(site, self.rng.choice(alive)))

    def hop(self, flight):
        return flight.hop() or self.judge(flight)

    def land(self):
        while self.flights:
            self.judge(self.flights.pop().finish())

    def judge(self, flight):
        may_be_lost = not self.lossless or flight.packet.fragment
        assert flight.fate in self.fates[flight.packet] or (flight.fate is None and may_be_lost), flight.packet
        self.delivered += flight.fate is not None

    def rest(self):
        """Once all is repaired, the tables are those that a fresh start on the last plan would give."""
        site = self.site
        while site.moves() or len(site.connections) < len(NODES):
            self.move()
        self.land()
        site.settle(DRAIN if self.lossless else 12)
        assert site.deployment.state == "in force"
        fresh = Simulation(site.setup, named=self.named).settle()
        assert (site.rules(), site.groups()) == (fresh.rules(), fresh.groups())
        self.fates = {packet: {site.setup.expected(packet)} for packet in PACKETS}
        lossless, self.lossless = self.lossless, True
        for packet in PACKETS:
            self.judge(site.send(packet))
        self.lossless = lossless


@pytest.mark.parametrize("seed", seeds(5, 16))
def test_reloads_and_restarts_lose_and_misdirect_nothing(seed):
    trial = Trial(seed, lossless=True)
    for _ in range(3):
        trial.reload()
        trial.run([trial.reload, trial.reload, trial.restart])
        trial.rest()
    assert trial.delivered > 100


@pytest.mark.parametrize("seed", seeds(5, 16))
def test_no_mix_of_faults_misdirects_a_packet_or_outlasts_its_cause(seed):
    trial = Trial(seed, lossless=False)
    site, rng = trial.site, trial.rng

    def restart_switch():
        node = rng.choice(NODES)
        site.disconnect(node)
        site.tables[node].edit(remove=site.tables[node].rules)

    def delete_rule():
        tables = site.tables[rng.choice(NODES)]
        # What only drops is left: deleting a rule that drops and the one that it guards is beyond any controller.
        rules = sorted((rule for rule in tables.rules if rule.table != CLASSIFY or rule.goto), key=repr)
        own = [rule for rule in rules if rule.cookie != SHARED]
        if rules:
            tables.edit(remove=[rng.choice(rng.choice((rules, own or rules)))])

    def fill_tables():
        full, kinds = rng.choice(NODES), rng.sample(range(7), 3)
        site.refuses = lambda node, rule: node == full and (rule.cookie + rule.priority) % 7 in kinds

    faults = [
        trial.reload,
        trial.reload,
        trial.restart,
        restart_switch,
        delete_rule,
        fill_tables,
        lambda: site.disconnect(rng.choice(NODES)),
        lambda: site.silent.add(rng.choice(NODES)),
        lambda: site.set_link(rng.choice(LINKS), up=rng.random() < 0.3),
        lambda: site.set_ports([rng.choice(list(INSTANCES))], up=False),
    ]
    for _ in range(3):
        trial.run(faults)
        trial.run(faults)
        site.silent.clear()
        site.refuses = lambda node, rule: False
        site.set_ports(site.down, up=True)
        trial.rest()
    assert trial.delivered > 100
