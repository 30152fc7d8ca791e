"""What there is to say about a network, for `topologies show`."""

from typing import Any

from topologies.components import components
from topologies.loading.resolve import ResolvedNetwork


def overview(resolved: ResolvedNetwork) -> dict[str, Any]:
    """The counts that describe a network and what its source offers."""
    network, source = resolved.network, resolved.source
    return {
        "nodes": len(network.nodes),
        "links": len(network.links),
        "components": len(components(network.node, (link.ends for link in network.links))),
        "parallel_links": source.parallel_links,
        "self_loops": source.self_loops,
        "nodes_with_coordinates": sum(node.latitude is not None for node in network.nodes),
        "links_with_delay": sum(link.delay_ms is not None for link in network.links),
        "links_with_speed": len(source.speeds),
        "links_with_capacity": sum(link.capacity is not None for link in network.links),
        "demands": len(source.demands),
        "largest_demand": max((demand.volume for demand in source.demands), default=0),
    }
