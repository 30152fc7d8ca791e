"""Filling the templates."""

import base64
import colorsys
import hashlib
from importlib.resources import files
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from chainsteer.wording import counted, joined
from placement.model.plan import Plan
from placement.report import measures, summary
from placement.report.comparison import faults
from placement.report.labels import MOST_ZOOM
from placement.report.picture import LegendEntry, Picture, draw_picture
from placement.report.requests import ScriptData, request_rows
from placement.report.text import Unit, figure, shown, text_width
from placement.report.usage import link_loads, open_pops, vnf_uses
from placement.report.verdict import Verdict
from placement.solving.replanning import difference

_SCRIPTS = ("elements", "viewport", "lanes", "callouts", "route", "details", "export", "table", "page")
_COLOURS = ("#2a6fc9", "#0f8060", "#9750c0", "#a8650a", "#c23f7f", "#127d91", "#6b7a12", "#86684f")
"""Those of the first VNF types. White text is legible on each, and each shows on a light and on a dark page."""
_GOLDEN_TURN = 0.382
"""Hues this share of the circle apart never repeat, and stay far from each other."""


def render_picture(plan: Plan, verdict: Verdict | None = None, title: str | None = None) -> str:
    """The picture as an SVG file, with its legend and a caption that starts with the `title`, if there is one."""
    picture = draw_picture(plan.scenario.network, open_pops(plan), link_loads(plan), Unit(plan.scenario.unit_mbps))
    return _render("picture.svg.j2", plan, verdict, picture, title=title)


def render_page(plan: Plan, verdict: Verdict | None, title: str | None = None, previous: Plan | None = None) -> str:
    """The whole report as an HTML file, with what has changed since `previous` if that is given."""
    pops, loads, rows = open_pops(plan), link_loads(plan), request_rows(plan, verdict)
    unit, uses = Unit(plan.scenario.unit_mbps), vnf_uses(plan, pops)
    picture = draw_picture(plan.scenario.network, pops, loads, unit)
    types = dict.fromkeys([*plan.scenario.vnfs, *sorted({*plan.scenario.vnf_types, *plan.scenario.instance_count})])
    colours = {name: _colour(number) for number, name in enumerate(types)}
    change = None if previous is None else difference(previous, plan)
    earlier = {name: previous.chains_of[name] for name in change.moved} if previous and change else {}
    data = ScriptData(plan, pops, colours)
    script = Markup('"use strict";\n') + _static(*(f"{name}.js" for name in _SCRIPTS))
    return _render(
        "page.html.j2",
        plan,
        verdict,
        picture,
        title=title,
        unit=unit,
        colours=colours,
        pops=pops,
        vnf_uses=uses,
        loads=[load for load in loads if load.peak],
        rows=rows,
        row_number={row.request.name: number for number, row in reversed(list(enumerate(rows)))},
        previous=previous,
        change=change,
        changed=dict.fromkeys(change.added, "added") | dict.fromkeys(change.moved, "moved") if change else {},
        cost_parts=measures.cost_parts(plan),
        availabilities=measures.availabilities(plan),
        stretch=measures.stretch(plan),
        instance_number=data.instance_number,
        data=data.build(picture, loads, rows, earlier) | {"mostZoom": MOST_ZOOM},
        script=script,
        script_hash=Markup(base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()),
    )


def _colour(number: int) -> str:
    if number < len(_COLOURS):
        return _COLOURS[number]
    return "#" + bytes(round(255 * part) for part in colorsys.hls_to_rgb(number * _GOLDEN_TURN % 1, 0.4, 0.5)).hex()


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
    environment.filters.update(
        figure=figure, percent=summary.percent, nines=summary.nines, counted=counted, joined=joined, xy=_xy, px=_px
    )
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
