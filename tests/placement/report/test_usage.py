from placement.report.usage import link_loads, open_pops
from tests.placement.report.samples import square


def test_every_crossing_counts_and_the_fullest_link_comes_before_the_busiest():
    loads = [("".join(load.hop), load.peak, load.back, load.share, load.tight) for load in link_loads(square())]
    assert loads == [
        ("ab", 4, 0, 0.8, True),
        ("bc", 4, 1, None, False),
        ("cd", 1, 0, None, False),
        ("da", 0, 0, None, False),
    ]


def test_an_instance_passed_twice_is_filled_twice():
    pops = {pop.node.name: [(each.vnf, units) for each, units, _ in pop.instances] for pop in open_pops(square())}
    assert pops == {"b": [("fw", 4)], "c": [("ids", 4)]}
