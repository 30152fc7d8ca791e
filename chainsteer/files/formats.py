"""Which format a file is in. Its content decides, and its extension only where the content is not telling."""

import re
from pathlib import PurePath

from chainsteer.files.text import Text

_SIGNS = {
    "html": re.compile(r"\A\s*<(?:!doctype )?html", re.IGNORECASE),
    "xml": re.compile(r"\A\s*<[?!a-zA-Z]"),
    "document": re.compile(r"""\A\s*(?:\{|\[\s*[\[{\]])|^["']?topology["']? *:""", re.MULTILINE),
    "sndlib": re.compile(r"^\?SNDlib|^ *NODES *\(", re.MULTILINE),
    "gml": re.compile(r"^[ \t]*graph\s*\[", re.MULTILINE | re.IGNORECASE),
    "Graphviz": re.compile(r"^ *(?:strict )?(?:di)?graph\b[^{\n]*\{ *(?:$|[^'\"}])", re.MULTILINE),
    "Pajek": re.compile(r"^\*vertices \d", re.MULTILINE | re.IGNORECASE),
}
_EXTENSIONS = {
    ".graphml": "xml",
    ".xml": "xml",
    ".gml": "gml",
    ".json": "document",
    ".yaml": "document",
    ".yml": "document",
}
_SNIFFED = 100_000


def format_of(text: Text) -> str:
    """One of xml, gml, sndlib, edges and document (YAML or JSON), or the name of a format that is not read."""
    head = text.content[:_SNIFFED]
    found = next((name for name, sign in _SIGNS.items() if sign.search(head)), None)
    return found or _EXTENSIONS.get(PurePath(text.file).suffix.lower(), "edges")
