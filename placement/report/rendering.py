"""Filling the templates."""

import base64
import hashlib
from importlib.resources import files
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from chainsteer.wording import counted
from placement.model.plan import Plan
from placement.report import measures, summary
from placement.report.comparison import faults
from placement.report.labels import MOST_ZOOM
from placement.report.picture import LegendEntry, Picture, draw_picture
from placement.report.requests import request_rows, script_data
from placement.report.text import figure, shown, text_width
from placement.report.usage import link_loads, open_pops
from placement.report.verdict import Verdict

_SCRIPTS = ("elements.js", "viewport.js", "lanes.js", "callouts.js", "route.js", "table.js", "page.js")


def render_picture(plan: Plan, verdict: Verdict | None) -> str:
    """The picture as an SVG file, with its legend and a caption."""
    picture = draw_picture(plan.scenario.network, open_pops(plan), link_loads(plan))
    return _render("picture.svg.j2", plan, verdict, picture)


def render_page(plan: Plan, verdict: Verdict | None) -> str:
    """The whole report as an HTML file."""
    pops, loads, rows = open_pops(plan), link_loads(plan), request_rows(plan, verdict)
    picture = draw_picture(plan.scenario.network, pops, loads)
    script = Markup('"use strict";\n') + _static(*_SCRIPTS)
    return _render(
        "page.html.j2",
        plan,
        verdict,
        picture,
        pops=pops,
        loads=[load for load in loads if load.peak],
        rows=rows,
        stretch=measures.stretch(plan),
        vnf_number={vnf: number for number, vnf in enumerate(sorted({each.vnf for each in plan.instances}))},
        instance_number={name: number for number, name in enumerate(plan.instance)},
        data=script_data(plan, picture, rows) | {"mostZoom": MOST_ZOOM},
        script=script,
        script_hash=Markup(base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()),
    )


def _render(template: str, plan: Plan, verdict: Verdict | None, picture: Picture, **more: Any) -> str:
    environment = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        finalize=_finalized,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters.update(figure=figure, percent=summary.percent, counted=counted, xy=_xy, px=_px)
    environment.globals.update(static=_static, faults=faults)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return environment.get_template(template).render(
        plan=plan,
        verdict=verdict,
        picture=picture,
        gap=measures.gap(plan),
        legend=_flowed(picture.legend, picture.size.real),
        **more,
    )


def _finalized(value: object) -> object:
    """Every text passes here on its way into a template, so no name can be forgotten."""
    return shown(value) if type(value) is str else value


def _static(*names: str) -> Markup:
    return Markup("\n".join((files(__package__) / "static" / name).read_text(encoding="utf-8") for name in names))


def _px(length: float) -> str:
    return f"{round(length, 1) + 0:g}"


def _xy(point: complex) -> str:
    return f"{_px(point.real)} {_px(point.imag)}"


def _flowed(keys: list[LegendEntry], width: float) -> list[tuple[LegendEntry, complex]]:
    """The legend's entries in lines, each with the place of its symbol."""
    placed = []
    at = 0j
    for key in keys:
        length = 48 + text_width(key.text, 11)
        if at.real + length > width - 8:
            at = (at.imag + 22) * 1j
        placed.append((key, at))
        at += length
    return placed
