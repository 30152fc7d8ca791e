"""Finding the matches that one packet could satisfy together."""

from collections.abc import Sequence

from placement.model.scenario import PROTOCOLS, Match, Prefix

_Range = tuple[int, int]
_ONE_FAMILY: dict[int | None, tuple[int, ...]] = {PROTOCOLS["icmp"]: (4,), PROTOCOLS["icmpv6"]: (6,)}


def families(match: Match) -> tuple[int, ...]:
    """The IP versions that a match covers."""
    prefix = match.src or match.dst
    return (prefix.version,) if prefix else _ONE_FAMILY.get(match.protocol, (4, 6))


def overlapping_pairs(matches: Sequence[Match], most: int) -> list[tuple[int, int]]:
    """The indices of up to `most` overlapping pairs.

    A match is a box with one range for each field. Sweeping along the most varied field avoids comparing every pair.
    """
    boxes = [_box(match) for match in matches]
    axis = max(range(len(boxes[0])), key=lambda field: len({box[field] for box in boxes}))
    pairs = []
    open_boxes: list[int] = []
    for index in sorted(range(len(boxes)), key=lambda index: boxes[index][axis]):
        box = boxes[index]
        open_boxes = [other for other in open_boxes if boxes[other][axis][1] >= box[axis][0]]
        for other in open_boxes:
            if all(a[0] <= b[1] and b[0] <= a[1] for a, b in zip(box, boxes[other], strict=True)):
                pairs.append((min(index, other), max(index, other)))
                if len(pairs) == most:
                    return pairs
        open_boxes.append(index)
    return pairs


def _box(match: Match) -> tuple[_Range, ...]:
    """The first and the last value that a match accepts in each field."""
    versions = families(match)
    return (
        (versions[0], versions[-1]),
        _addresses(match.src),
        _addresses(match.dst),
        (0, 0xFF) if match.protocol is None else (match.protocol, match.protocol),
        match.src_port or (0, 0xFFFF),
        match.dst_port or (0, 0xFFFF),
    )


def _addresses(prefix: Prefix | None) -> _Range:
    return (0, 1 << 128) if prefix is None else (int(prefix.network_address), int(prefix.broadcast_address))
