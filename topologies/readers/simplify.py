"""The three steps from what a file lists to a simple graph: distinct names, single links, usable coordinates."""

from collections import Counter
from collections.abc import Iterable, Mapping

from chainsteer.limits import LARGEST_NUMBER
from chainsteer.names import canonical
from topologies.network import Hop
from topologies.raw import RawNetwork

Values = dict[str, float]

_MOST_ON_WHOLE_DEGREES = 8
"""A rough map may put a few towns on whole degrees. More nodes than this with whole coordinates are on a drawing."""


def distinct_names(labels: Mapping[str, str]) -> tuple[dict[str, str], list[str]]:
    """Each node's name by its id, and the names that had to be made up. These depend on ids, and not on order."""
    some_labelled = any(labels.values())
    wanted = {node: label or ("" if some_labelled and node.isdigit() else node) for node, label in labels.items()}
    uses = Counter(canonical(name) for name in wanted.values())
    names, made = {}, []
    for node, name in wanted.items():
        if not name or uses[canonical(name)] > 1:
            name = f"{name or 'node'}#{node}"
            while uses[canonical(name)]:
                name += "'"
            uses[canonical(name)] = 1
            made.append(name)
        names[node] = name
    return names, made


def merge_links(raw: RawNetwork, links: Iterable[tuple[str, str, Values]], *, directed: bool) -> int:
    """Fill in the network's links, and return how many of them were listed once in each direction."""
    bundles: dict[Hop, tuple[list[Values], list[Values]]] = {}
    for a, b, given in links:
        if a == b:
            raw.self_loops += 1
        elif (b, a) in bundles:
            bundles[b, a][directed].append(given)
        else:
            bundles.setdefault((a, b), ([], []))[0].append(given)
    for ends, (forward, backward) in bundles.items():
        raw.parallel_links += max(len(forward), len(backward)) - 1
        values = raw.links[ends] = _combined(forward, backward)
        if "speed" in values:
            raw.speeds[ends] = values.pop("speed")
    return sum(bool(backward) for _, backward in bundles.values())


def _combined(forward: list[Values], backward: list[Values]) -> Values:
    """One link for a bundle: what its narrower direction carries in all, at its lowest cost and longest delay."""
    if len(forward) == 1 and not backward:
        return forward[0]
    values: Values = {}
    for key, choose in (("cost", min), ("delay_ms", max)):
        if known := [link[key] for link in forward + backward if key in link]:
            values[key] = choose(known)
    for key in ("capacity", "speed"):
        ways = ([link[key] for link in way if key in link] for way in (forward, backward))
        if totals := [sum(known) for known in ways if known]:
            values[key] = min(*totals, LARGEST_NUMBER)
    return values


def place_nodes(raw: RawNetwork, kind: str) -> list[str]:
    """Make degrees of x and y if they are of that `kind` or look it, and say what had to be decided."""
    for values in raw.nodes.values():
        for first, second in (("latitude", "longitude"), ("x", "y")):
            if (first in values) != (second in values):
                del values[first if first in values else second]
    drawn = [values for values in raw.nodes.values() if "x" in values and "latitude" not in values]
    if not drawn or kind == "pixels":
        return []
    if not all(abs(values["x"]) <= 180 and abs(values["y"]) <= 90 for values in drawn):
        return ["took the coordinates for pixels, which give no delays: they are too large for degrees"]
    whole = kind == "either" and all(isinstance(values[axis], int) for values in drawn for axis in "xy")
    if whole and len(drawn) > _MOST_ON_WHOLE_DEGREES:
        return ["took the coordinates for pixels, which give no delays (or set `coordinates: degrees`)"]
    for values in drawn:
        values["longitude"], values["latitude"] = values.pop("x"), values.pop("y")
    return ["took the coordinates for degrees (or set `coordinates: pixels`)"] if whole else []
