"""Which format a file is in. Its content decides, and its extension only where the content does not."""

import re
from pathlib import PurePath

from chainsteer.files.text import Text

_SIGNS = {
    "html": r"(?i)\A\s*<(?:!doctype )?html",
    "xml": r"\A\s*<[?!a-zA-Z]",
    "document": r"""\A\s*(?:\{|\[\s*[\[{\]])|^["']?topology["']? *:""",
    "sndlib": r"^\?SNDlib|^ *(?:NODES|DEMANDS) *\(",
    "gml": r"(?i)^[ \t]*graph\s*\[",
    "repetita": r"\A\s*(?:NODES|DEMANDS) +\d+ *\n\s*label\s",
    # Two routers and a number. In a router's name, such as `San+Jose,+CA4062`, a plus stands for a space.
    "rocketfuel": r"^(?=[^\n]*,\+[A-Za-z])\S+\d[ \t]+\S+\d[ \t]+[\d.]+[ \t]*$",
    # The rest are not read, and are known only so that the refusal can name them.
    "Graphviz": r"""^ *(?:strict )?(?:di)?graph\b[^{\n]*\{ *(?:$|[^'"}])""",
    "Pajek": r"(?i)^\*vertices \d",
    "B-JointSP": r"^# *Nodes: *id cpu mem",
    "BRITE": r"\ATopology: *\( *\d+ Nodes",
    "DIMACS": r"^p (?:sp|edge|col|max|min) \d+ \d+",
    "GraphStream DGS": r"\ADGS00\d",
    "LEMON": r"^@nodes",
    "Matrix Market": r"\A%%MatrixMarket",
    "Mermaid": r"\A\s*(?:graph|flowchart) (?:TD|TB|BT|LR|RL)\b",
    "Mininet Python": r"^(?:from|import) mininet\b",
    "ndnSIM topology": r"^router[ \t]*$(?s:.*)^link[ \t]*$",
    "Rocketfuel map (.cch)": r"^-?\d+ @\S+ [^\n]*-> ",
    "SteinLib": r"(?i)\A33D32945",
    "TSPLIB": r"^(?:NODE_COORD|EDGE_WEIGHT)_SECTION",
    "UCINET DL": r"(?i)\Adl[ ,\n]+n *=",
}
_EXTENSIONS = {
    ".graphml": "xml",
    ".xml": "xml",
    ".gml": "gml",
    ".json": "document",
    ".yaml": "document",
    ".yml": "document",
    ".intra": "rocketfuel",
    ".tgf": "Trivial Graph Format",
    ".adjlist": "networkx adjacency list",
}
_EXAMINED_CHARACTERS = 100_000


def format_of(text: Text) -> str:
    """The name of a format. Those that are read are in lower case, and `document` is YAML or JSON."""
    head = text.content[:_EXAMINED_CHARACTERS]
    found = next((name for name, sign in _SIGNS.items() if re.search(sign, head, re.MULTILINE)), None)
    return found or _EXTENSIONS.get(PurePath(text.file).suffix.lower(), "edges")
