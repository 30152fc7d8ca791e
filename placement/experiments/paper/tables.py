"""The summary, as Markdown that also reads well in a terminal."""

from collections.abc import Mapping, Sequence
from statistics import fmean

from placement.experiments.paper.claims import findings
from placement.experiments.paper.design import Point
from placement.experiments.paper.results import Results
from placement.experiments.tables import duration, markdown_table

_TableRow = Mapping[str, object]

_VERDICTS = {True: "yes", False: "**no**", None: "unknown"}


def summary(results: Results) -> str:
    """A table for each experiment, and one for the paper's claims."""
    design = results.design
    small, priced = design.against_ilp(), design.against_bari()
    sections = {
        f"Cost above the optimum, on {small[0].nodes} nodes": [_optimum(results, point) for point in small],
        f"Time, with the ILP limited to {design.ilp_seconds:g} s": [_speed(results, point) for point in small],
        "Cost above the bound, on growing networks": [_growth(results, point) for point in design.against_random()],
        f"Cost above the bound and time, on {priced[0].nodes} nodes": [_price(results, point) for point in priced],
        "The paper's claims": _claims(results),
    }
    tables = (f"### {title}\n\n{markdown_table(rows)}" for title, rows in sections.items())
    return "\n\n".join([f"Means over {design.graphs} seeded graphs a point.", *tables])


def _optimum(results: Results, point: Point) -> _TableRow:
    return {
        "requests": point.requests,
        **{f"`{solver}`": _percent(results.above_optimum(point, solver)) for solver in ("paper", "search", "ilp")},
        "the bound": _percent(results.bound_above_optimum(point)),
        "`paper` at worst": _percent([max(results.above_optimum(point, "paper"))]),
        "optimum proven": _count(results, results.design.graphs - results.unproven(point, "exact")),
    }


def _speed(results: Results, point: Point) -> _TableRow:
    return {
        "requests": point.requests,
        **{f"`{solver}`": _time(results.seconds(point, solver)) for solver in ("paper", "search", "exact", "ilp")},
        "`ilp` hit its limit": _count(results, results.unproven(point, "ilp")),
        "and had no plan": sum(result.opening is None for result in results.of(point, "ilp")),
    }


def _growth(results: Results, point: Point) -> _TableRow:
    solvers = ("random", "paper", "search")
    return {
        "PoPs": point.pop_type,
        "nodes": point.nodes,
        **{f"`{solver}` total": _percent(results.above_bound(point, solver)) for solver in solvers},
        **{f"`{solver}` links": _percent(results.links_above_bound(point, solver), 1) for solver in solvers},
    }


def _price(results: Results, point: Point) -> _TableRow:
    solvers = ("bari", "paper", "search")
    return {
        "opening cost": f"{point.opening_cost:,}",
        **{f"`{solver}`": _percent(results.above_bound(point, solver)) for solver in solvers},
        **{f"`{solver}` time": _time(results.seconds(point, solver)) for solver in solvers},
    }


def _claims(results: Results) -> list[_TableRow]:
    ours = findings(results, "search")
    return [
        {"claim": claim, "reproduces": _VERDICTS[holds], "`paper`": measured, "`search`": ours[claim].measured}
        for claim, (measured, holds) in findings(results, "paper").items()
    ]


def _percent(values: Sequence[float], decimals: int = 2) -> str:
    return f"{fmean(values):z.{decimals}f}%" if values else "no plan"


def _time(values: Sequence[float]) -> str:
    return duration(fmean(values))


def _count(results: Results, graphs: int) -> str:
    return f"{graphs} of {results.design.graphs}"
