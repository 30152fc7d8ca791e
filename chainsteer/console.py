"""What the four commands share: flags, exit statuses, and output in which no name can control the terminal.

Results go to stdout and everything else to stderr. Rich is imported late, to keep `--help` quick.
"""

import io
import json
import os
import re
import sys
import threading
import time
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import zip_longest
from pathlib import Path
from typing import Annotated, TextIO

import typer

from chainsteer.errors import ChainsteerError, MachineError

PACKAGES = ("topologies", "placement", "controller", "emulation")

_FIRST_LINE_SECONDS, _NEXT_LINE_SECONDS = 15, 30
"""When progress is printed where no bar can be drawn. Short work prints nothing."""
_BIDI_CONTROLS = frozenset("\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069")
_launcher = "python -m"


def set_launcher(words: str) -> None:
    """Name the command that started us. Help and errors then show it, since `python -m` may not find the packages."""
    global _launcher
    _launcher = words


def new_app(summary: str, *examples: str) -> typer.Typer:
    """Make a command group with `--version`, and `--help` that ends in the examples."""
    app = typer.Typer(
        help=summary,
        epilog=example_text(*examples),
        add_completion=False,
        no_args_is_help=True,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )

    @app.callback()
    def options(
        version: Annotated[
            bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit.")
        ] = False,
    ) -> None:
        pass

    return app


def example_text(*examples: str) -> str:
    """Lay out command lines as the epilog of a `--help`."""
    return "\b\nExample:\n" + "\n".join(f"  {_as_launched(example)}" for example in examples)


def run(app: typer.Typer, package: str) -> None:
    """Run a command group, turning our errors into one message and their exit status."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        app(prog_name=f"{_launcher} {package}")
    except ChainsteerError as error:
        note(str(error))
        sys.exit(error.exit_status)


def plain(text: str) -> str:
    """Spell out the characters that a terminal would act on, line breaks included."""
    if text.isprintable():
        return text
    return "".join(
        ascii(char)[1:-1] if char in _BIDI_CONTROLS or unicodedata.category(char) in ("Cc", "Cs", "Zl", "Zp") else char
        for char in text
    )


def say(text: str = "") -> None:
    """Print a result."""
    _print_result(_plain_lines(text))


def note(text: str) -> None:
    """Print progress, a warning or an error."""
    _print(_plain_lines(_as_launched(text)), sys.stderr)


def say_json(value: object) -> None:
    """Print a result for programs. It is ASCII, so it survives any locale and any terminal."""
    _print_result(json.dumps(value, indent=1))


def say_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a table of plain text. A terminal folds long cells; a pipe gets every row on one line."""
    cells = [list(header), *([plain(str(cell)) for cell in row] for row in rows)]
    lines = _folded_table(cells) if _is_terminal(sys.stdout) else _padded_table(cells)
    _print_result("\n".join(line.rstrip() for line in lines))


@contextmanager
def progress() -> Iterator[Callable[[float, str], None]]:
    """Yield `update(fraction done, text)`, which draws a bar on stderr, or in a pipe prints an occasional line."""
    if not _is_terminal(sys.stderr) or os.environ.get("TERM") == "dumb":
        yield from _progress_lines()
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    columns = (BarColumn(), TimeElapsedColumn(), TextColumn("{task.description}", markup=False))
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("", total=1.0)
        yield lambda fraction, text: bar.update(task, completed=fraction, description=plain(text))


def say_version() -> None:
    """Print the installed version."""
    from importlib.metadata import version

    say(f"chainsteer {version('chainsteer')}")


def _progress_lines() -> Iterator[Callable[[float, str], None]]:
    """A thread does the printing, because one step of the work can take minutes."""
    latest, start, finished = "working", time.monotonic(), threading.Event()

    def update(fraction: float, text: str) -> None:
        nonlocal latest
        latest = f"{fraction:.0%}, {text}"

    def report() -> None:
        pause = _FIRST_LINE_SECONDS
        while not finished.wait(pause):
            note(f"{time.monotonic() - start:.0f} s: {plain(latest)}")
            pause = _NEXT_LINE_SECONDS

    thread = threading.Thread(target=report, daemon=True)
    thread.start()
    try:
        yield update
    finally:
        finished.set()
        thread.join()


def _as_launched(text: str) -> str:
    return re.sub(rf"python -m(?= (?:{'|'.join(PACKAGES)})\b(?!\.\w))", _launcher, text)


def _folded_table(cells: list[list[str]]) -> list[str]:
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=None, pad_edge=False)
    for title in cells[0]:
        table.add_column(Text(title), overflow="fold")
    for row in cells[1:]:
        table.add_row(*map(Text, row))
    console = Console(force_terminal=True)
    with console.capture() as captured:
        console.print(table)
    return captured.get().splitlines()


def _padded_table(cells: list[list[str]]) -> list[str]:
    from rich.cells import cell_len

    widths = [max(map(cell_len, column)) for column in zip_longest(*cells, fillvalue="")]
    return [
        "".join(cell + " " * (width + 2 - cell_len(cell)) for cell, width in zip(row, widths, strict=False))
        for row in cells
    ]


def _is_terminal(stream: TextIO | None) -> bool:
    return stream is not None and stream.isatty()


def _print_result(text: str) -> None:
    """A reader that has seen enough, as `head` has, does not change the exit status. A full disk does."""
    error = _print(text, sys.stdout)
    if error and not isinstance(error, BrokenPipeError):
        raise MachineError(f"cannot write to stdout: {error.strerror}")


def _print(text: str, stream: TextIO | None) -> OSError | None:
    """Print to a stream, unless it was closed from the start. Return the error, if that fails."""
    if stream is None:
        return None
    try:
        print(text, file=stream, flush=True)
    except OSError as error:
        with Path(os.devnull).open("wb") as nowhere:  # else what stays in the buffer fails again at exit
            os.dup2(nowhere.fileno(), stream.fileno())
        return error
    return None


def _plain_lines(text: str) -> str:
    return "\n".join(plain(line) for line in text.split("\n"))


def _show_version(wanted: bool) -> None:
    if wanted:
        say_version()
        raise typer.Exit
