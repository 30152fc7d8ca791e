"""XML as a small tree with lines. A document type that declares anything is refused, so no entity can expand."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.parsers import expat

from chainsteer.files.text import Text
from chainsteer.limits import DEPTH, NODES, TOO_DEEP


@dataclass(slots=True)
class Element:
    """An element, with its `tag` stripped of any namespace prefix."""

    tag: str
    attributes: dict[str, str]
    line: int
    children: list["Element"] = field(default_factory=list)
    pieces: list[str] = field(default_factory=list)

    @property
    def text(self) -> str:
        """The text directly inside, trimmed."""
        return "".join(self.pieces).strip()

    def every(self, tag: str) -> Iterator["Element"]:
        """The elements with a tag at any depth, in the order of the file."""
        for child in self.children:
            if child.tag == tag:
                yield child
            if child.children:
                yield from child.every(tag)

    def text_of(self, tag: str) -> str | None:
        """The text of the first element with a tag, at any depth."""
        return next((element.text for element in self.every(tag)), None)


def parse_xml(text: Text) -> Element:
    """Parse a network in XML, and return its root."""
    parser = expat.ParserCreate("utf-8")
    parser.buffer_text = True
    content = text.content.lstrip()
    skipped = text.line_at(len(text.content) - len(content)) - 1
    stack = [Element("", {}, 0)]
    nodes = 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal nodes
        element = Element(tag.rpartition(":")[2], attributes, parser.CurrentLineNumber + skipped)
        nodes += element.tag == "node"
        if len(stack) > DEPTH or nodes > NODES.most:
            raise text.error(TOO_DEEP if len(stack) > DEPTH else NODES.refusal, element.line)
        stack[-1].children.append(element)
        stack.append(element)

    def doctype(name: str, system: str | None, public: str | None, declares: int) -> None:
        if declares:
            cause = "XML entity declarations are refused, because they can expand without limit. Remove the DOCTYPE"
            raise text.error(cause, parser.CurrentLineNumber + skipped)

    def skipped_entity(name: str, is_parameter: int) -> None:
        cause = f"not valid XML: undefined entity &{name};. Write the character itself"
        raise text.error(cause, parser.CurrentLineNumber + skipped)

    parser.SkippedEntityHandler = skipped_entity
    parser.StartElementHandler = start
    parser.EndElementHandler = lambda tag: stack.pop()
    parser.CharacterDataHandler = lambda piece: stack[-1].pieces.append(piece)
    parser.StartDoctypeDeclHandler = doctype
    try:
        parser.Parse(content.encode(), True)
    except expat.ExpatError as error:
        cause = expat.ErrorString(error.code).replace("no element found", "it ends too soon")
        raise text.error(f"not valid XML: {cause} (column {error.offset + 1})", error.lineno + skipped) from None
    return stack[0].children[0]
