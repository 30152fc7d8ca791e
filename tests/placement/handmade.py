"""Scenarios written out in a line or two."""

from itertools import pairwise

from placement.model.scenario import Request, Scenario
from topologies.network import Link, Network, Node


def request(name, ends, chain, size=1, **rules):
    """`ends` and `chain` have a letter for each node and each VNF type."""
    return Request(name, ends[0], ends[-1], tuple(chain), size, **rules)


def network(names, links=None, **nodes):
    """One-letter nodes in a line, unless `links` maps their ends to their keys. `every` has keys for all nodes."""
    links = {ends: {} for ends in pairwise(names)} if links is None else links
    return Network(
        tuple(Node(name, **nodes.get("every", {}) | nodes.get(name, {})) for name in names),
        tuple(Link(tuple(ends), **keys) for ends, keys in links.items()),
    )


def scenario(network, *requests, **vnfs):
    return Scenario(network, requests, vnfs)
