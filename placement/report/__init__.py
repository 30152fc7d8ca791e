"""A plan for people: one self-contained HTML page, or just its picture as SVG.

`layout` gives each node a place, `labels` fits the names between them, and `picture` makes both into marks. `usage`,
`requests` and `verdict` supply the tables, and `rendering` fills the `templates`. The scripts in `static` pan, zoom,
filter, export, and show the chosen route, node or link: the page has everything else without them. `summary` is the
text for the terminal, and `measures` computes the gap, the stretch and the availability for both.
"""

import os
from pathlib import Path
from typing import Any

from chainsteer.errors import InputError, Problem
from chainsteer.files.atomic import write_atomically
from placement.check import check_plan
from placement.model.plan import Plan

__all__ = ["write_report"]


def write_report(
    plan: Plan,
    path: str | os.PathLike[str],
    verdict: dict[str, Any] | None = None,
    *,
    previous: Plan | None = None,
    title: str | None = None,
) -> None:
    """Write the page, or just the picture if `path` ends in `.svg`. `verdict` is what the lab found of this plan.

    With `previous`, the page shows what has changed since that plan. `title` is the page's heading.
    Raises InputError for any other ending, an invalid plan, and a verdict that is malformed or of another plan.
    """
    from chainsteer.files.document import Document
    from placement.report.rendering import render_page, render_picture
    from placement.report.verdict_file import checked_verdict

    is_picture = report_format(path) == "svg"
    if is_picture and previous is not None:
        raise InputError(
            Problem("only the page shows changes from an earlier plan. End the name in .html", os.fspath(path))
        )
    if faults := check_plan(plan):
        raise InputError(*faults)
    if previous is not None and (faults := check_plan(previous)):
        raise InputError(*(f"the previous plan is not valid: {fault}" for fault in faults))
    seen = None if verdict is None else checked_verdict(Document(verdict), plan)
    write_atomically(
        path, render_picture(plan, seen, title) if is_picture else render_page(plan, seen, title, previous)
    )


def report_format(path: str | os.PathLike[str]) -> str:
    """Whether a file's name asks for "html" or for "svg". Raises InputError if for neither."""
    found = {".html": "html", ".htm": "html", ".svg": "svg"}.get(Path(path).suffix.lower())
    if found is None:
        cause = "cannot tell what to write. End the name in .html for the page, or in .svg for just the picture"
        raise InputError(Problem(cause, os.fspath(path)))
    return found
