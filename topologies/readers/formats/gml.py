"""GML. networkx's reader is not used because it refuses repeated labels and undeclared parallel links."""

import html
import re
from dataclasses import dataclass, field

from chainsteer.files.scalars import shown
from chainsteer.files.text import Text
from chainsteer.limits import DEPTH, NODES, TOO_DEEP
from topologies.readers.builder import NetworkBuilder

# A string that fills the rest of its line may hold quotes of its own, as some writers leave them unescaped.
_TOKEN = re.compile(r'"[^"]*+"(?=[\s\]]|\Z)|"[^\n]{0,500}"(?=[ \t]*\n)|#[^\n]*|[\[\]"\n]|[^\s\[\]"]+')
_KEY = re.compile(r"[^\W\d]\S*")
_ITEMS = ("node", "edge")
_ENTITY = re.compile(r"&#?\w{1,10};")


@dataclass(slots=True)
class _Block:
    """What is between a pair of brackets."""

    key: str
    line: int
    values: dict[str, str] = field(default_factory=dict)
    blocks: list["_Block"] = field(default_factory=list)


def read(text: Text) -> NetworkBuilder:
    """Read the one graph of a GML file."""
    graphs = [block for block in _parse(text).blocks if block.key == "graph"]
    if len(graphs) != 1:
        raise text.error(f"expected one 'graph [', found {len(graphs)}", graphs[1].line if graphs else None)
    builder = NetworkBuilder(text.file, text.notes)
    builder.directed = graphs[0].values.get("directed") == "1"
    linked = {block.values.get(end) for block in graphs[0].blocks for end in ("source", "target")}
    groups = 0
    for block in graphs[0].blocks:
        if block.key == "node" and block.values.get("isGroup") == "1" and block.values.get("id") not in linked:
            groups += 1
        elif block.key == "node":
            graphics = next((inner.values for inner in block.blocks if inner.key == "graphics"), {})
            position = {axis: graphics[axis] for axis in "xy" if axis in graphics}
            builder.add_node(block.values.get("id"), position | block.values, block.line)
        elif block.key == "edge":
            builder.add_link(block.values.get("source"), block.values.get("target"), block.values, block.line)
    builder.left_out_groups(groups)
    return builder


def _parse(text: Text) -> _Block:
    stack, key, line, nodes = [_Block("", 1)], None, 1, 0
    for found in _TOKEN.finditer(text.content):
        token = found[0]
        if token == "\n":
            line += 1
        elif token[0] == "#":
            continue
        elif token == '"':
            raise text.error("not valid GML: a quote is not closed", line)
        elif key is None:
            if token == "]" and len(stack) > 1:
                stack.pop()
            elif _KEY.fullmatch(token):
                key = token
            else:
                raise text.error(f"not valid GML: expected a key, found {shown(token)}", line)
        elif token == "]":
            raise text.error(f"not valid GML: {shown(key)} has no value", line)
        elif token == "[":
            block, key = _Block(key.lower(), line), None
            if block.key in _ITEMS and stack[-1].key in _ITEMS:
                raise text.error(
                    f"not valid GML: this '{stack[-1].key} [' is not closed before the next", stack[-1].line
                )
            nodes += block.key == "node"
            if len(stack) > DEPTH or nodes > NODES.most:
                raise text.error(TOO_DEEP if len(stack) > DEPTH else NODES.refusal, line)
            stack[-1].blocks.append(block)
            stack.append(block)
        else:
            if token[0] == '"':
                line += token.count("\n")
                token = _ENTITY.sub(lambda entity: html.unescape(entity[0]), token[1:-1])
            stack[-1].values[key], key = token, None
    if len(stack) > 1:
        raise text.error(f"not valid GML: the file ends before this '{stack[-1].key} [' is closed", stack[-1].line)
    return stack[0]
