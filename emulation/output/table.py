"""Each chain's planned and observed order, in the first of three shapes that fits the terminal.

A pipe fits everything, so it gets one line for each request.
"""

import io
import re
import shutil
import sys
from collections.abc import Sequence
from dataclasses import replace
from difflib import SequenceMatcher

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from chainsteer.console import plain
from placement.report.verdict import ChainVerdict

_PIPE_WIDTH = 1_000_000
_NARROWEST = 72
_THEN = " > "
_PADDING = re.compile(r"(?: |\x1b\[[\d;]*m)*$")
_FIGURES = ("RTT ms", "Mbit/s")
_RULE_UNDER_HEADER = box.Box("    \n    \n ── \n    \n    \n    \n    \n    \n")


def chain_table(chains: Sequence[ChainVerdict]) -> str:
    """The table as stdout should get it."""
    chains = [row for chain in chains for row in _rows(chain)]
    terminal = sys.stdout is not None and sys.stdout.isatty()
    width = max(_NARROWEST, shutil.get_terminal_size().columns) if terminal else _PIPE_WIDTH
    unlimited = Console(file=io.StringIO(), width=_PIPE_WIDTH)
    shapes = (_side_by_side(chains), _stacked(chains, paths=True))
    fitting = (table for table in shapes if unlimited.measure(table).maximum <= width)
    console = Console(force_terminal=terminal, width=width, height=1)
    with console.capture() as captured:
        console.print(next(fitting, None) or _stacked(chains, paths=False, width=width))
    return "\n".join(_PADDING.sub(_codes_only, line) for line in captured.get().splitlines())


def _rows(chain: ChainVerdict) -> list[ChainVerdict]:
    """A split request that passed has a row for each part. Its figures are of no particular part, and stand first."""
    if chain.failed or not chain.parts:
        return [chain]
    rows = [
        replace(chain, request=f"{chain.request} (part {n})", forward=part) for n, part in enumerate(chain.parts, 1)
    ]
    return [rows[0], *(replace(row, rtt_ms=None, throughput_mbps=None) for row in rows[1:])]


def _codes_only(padding: re.Match[str]) -> str:
    return padding[0].replace(" ", "")


def _side_by_side(chains: Sequence[ChainVerdict]) -> Table:
    table = _table("planned", "observed", "path")
    for chain in chains:
        seen = chain.forward
        orders = _in_order(seen.expected), _in_order(seen.observed, seen.expected)
        path = _in_order(seen.observed_path or (), seen.expected_path)
        table.add_row(Text(plain(chain.request)), *orders, path, *_findings(chain))
    return table


def _stacked(chains: Sequence[ChainVerdict], *, paths: bool, width: int | None = None) -> Table:
    table = _table("", "instances", *["path"] * paths)
    table.columns[0].max_width = width and width // 5
    table.columns[1].no_wrap = True
    for chain in chains:
        seen = chain.forward
        planned = [_in_order(seen.expected), _in_order(seen.expected_path or ())]
        observed = [_in_order(seen.observed, seen.expected), _in_order(seen.observed_path or (), seen.expected_path)]
        for cell in planned:
            cell.stylize("dim")
        table.add_row(Text(plain(chain.request)), Text("planned", "dim"), *planned[: 1 + paths])
        table.add_row("", "observed", *observed[: 1 + paths], *_findings(chain))
    return table


def _table(*titles: str) -> Table:
    table = Table(box=_RULE_UNDER_HEADER, border_style="dim", show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    for title in ("request", *titles):
        table.add_column(title, overflow="fold")
    for title in _FIGURES:
        table.add_column(title, justify="right", no_wrap=True)
    table.add_column("result", no_wrap=True)
    return table


def _findings(chain: ChainVerdict) -> list[Text]:
    if not chain.passed:
        result = Text("FAILED", "bold red")
    else:
        result = Text("ok" if chain.blocked_at is None else "ok, blocked", "green")
    rtt = "-" if chain.rtt_ms is None else f"{chain.rtt_ms:.{2 if chain.rtt_ms < 0.1 else 1}f}"
    speed = "-" if chain.throughput_mbps is None else _speed(chain.throughput_mbps)
    return [Text(rtt), Text(speed), result]


def _speed(mbps: float) -> str:
    """At least two significant digits, so that a slow chain does not read as 0."""
    return f"{mbps:.2g}" if mbps < 1 else f"{mbps:.1f}" if mbps < 10 else f"{mbps:.0f}"


def _in_order(names: Sequence[str], planned: Sequence[str] | None = None) -> Text:
    """Names in a row, with those that are out of the `planned` order in red."""
    cells = [Text(plain(name)) for name in names]
    if planned is not None:
        for kind, _, _, start, end in SequenceMatcher(None, planned, names, autojunk=False).get_opcodes():
            for cell in cells[start:end] if kind != "equal" else ():
                cell.stylize("red")
    return Text(_THEN).join(cells) or Text("-")
