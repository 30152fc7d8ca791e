"""Reading the manual's pages, and running the commands that they show."""

import os
import re
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

from markdown_it import MarkdownIt

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]


class Block(NamedTuple):
    language: str
    text: str
    saved_as: str | None
    """The file's name, where the paragraph before the block ends in "as `NAME`:"."""


def tokens(page):
    return MarkdownIt().enable("table").parse(page.read_text(encoding="utf-8"))


def code_blocks(page):
    before = ""
    for token in tokens(page):
        if token.type == "inline":
            before = token.content
        elif token.type == "fence":
            name = re.search(r"\bas\s`([^`]+)`:$", before)
            yield Block(token.info, token.content, name and name[1])
            before = ""


def exchanges(block):
    """A console block's commands, each with the output shown under it."""
    return [tuple(exchange.split("\n", 1)) for exchange in re.split(r"^\$ ", block.text, flags=re.MULTILINE)[1:]]


def run_shell(line, folder):
    """Run a line of the manual, with `python` being the one under test. Both streams come back as one."""
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    return subprocess.run(
        ["bash", "-ec", line],
        cwd=folder,
        env=os.environ | {"PATH": path},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        check=False,
    )


def missing_lines(shown, printed):
    """The lines shown that were not printed, in that order. `...` stands for any text, and spacing is free."""
    rest = iter(" ".join(line.split()) for line in printed.splitlines())
    patterns = {line: ".*".join(map(re.escape, " ".join(line.split()).split("..."))) for line in shown.splitlines()}
    return [
        line
        for line in shown.splitlines()
        if line.strip() not in ("", "...") and not any(re.fullmatch(patterns[line], actual) for actual in rest)
    ]
