"""The commands of `python -m topologies`."""

from dataclasses import asdict, astuple
from pathlib import Path
from typing import Annotated

import typer

from chainsteer.console import example_text, new_app, note, say, say_json, say_table
from chainsteer.errors import InputError, suggestion
from chainsteer.files.atomic import write_atomically
from chainsteer.files.scalars import number
from topologies.examples import example_names, example_path, example_summary

app = new_app(
    "Look at networks, find real ones, and write scenarios to start from.",
    "python -m topologies list germany",
    "python -m topologies show sndlib/germany50",
    "python -m topologies example office -o office.yaml",
)

Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Output = Annotated[Path | None, typer.Option("-o", "--output", metavar="FILE", help="Write here, not to stdout.")]


@app.command(
    epilog=example_text(
        "python -m topologies show Geant2012.gml --nodes",
        "python -m topologies show sndlib/germany50 --json",
        "python -m topologies show fat_tree:4     # or ring:8, grid:3x4, erdos_renyi:nodes=50,seed=1",
    )
)
def show(
    source: Annotated[
        str, typer.Argument(metavar="SOURCE", help="A network file, scenario, example, catalog name or generator.")
    ],
    nodes: Annotated[bool, typer.Option("--nodes", help="Also list the nodes, by the names to use.")] = False,
    as_json: Json = False,
) -> None:
    """Describe a network, and say what reading it changed."""
    from topologies.loading.source import resolve_source
    from topologies.overview import overview

    resolved, notes = resolve_source(source)
    network, counts = resolved.network, overview(resolved)
    for line in notes:
        note(line)
    if as_json:
        say_json(counts | {"names": list(network.node), "notes": notes})
        return
    for key, count in counts.items():
        if count or key in ("links", "links_with_delay"):
            say(f"{key.replace('_', ' '):24}{count:,}")
    if nodes:
        say()
        rows = ((node.name, node.cpus, ", ".join(network.neighbours[node.name])) for node in network.nodes)
        say_table(("node", "CPUs", "neighbours"), rows)


@app.command("list", epilog=example_text("python -m topologies list sndlib"))
def list_sources(
    word: Annotated[str, typer.Argument(metavar="[WORD]", help="Only the names that hold this.")] = "",
    as_json: Json = False,
) -> None:
    """List the catalog's networks and the example scenarios."""
    from topologies.sources.catalog import catalog_files, listing

    files, wanted = catalog_files(), word.casefold()
    networks = [listing(name, file) for name, file in files.items() if wanted in name.casefold()]
    examples = {name: example_summary(name) for name in example_names() if wanted in f"examples/{name}"}
    if as_json:
        described = [{"name": name, "summary": summary} for name, summary in examples.items()]
        say_json({"catalog": [asdict(network) for network in networks], "examples": described})
        return
    if networks:
        say_table(("catalog", "nodes", "links", "demands"), map(astuple, networks))
    if networks and examples:
        say()
    if examples:
        say_table(("example", "shows"), examples.items())
    if not networks and not examples:
        note(f"no name holds {word!r}.{suggestion(word, (name.rpartition('/')[2] for name in files))}")


@app.command(epilog=example_text("python -m topologies example backbone -o mine.yaml"))
def example(
    name: Annotated[str, typer.Argument(metavar="NAME", help=f"One of {', '.join(example_names())}.")],
    output: Output = None,
) -> None:
    """Print or copy an example scenario."""
    _deliver(example_path(name).read_text(encoding="utf-8"), output)


@app.command(epilog=example_text("python -m topologies generate --nodes 50 --requests 65 --pop-type B -o medium.yaml"))
def generate(
    nodes: Annotated[int, typer.Option(min=1, metavar="N", help="The nodes of the connected random graph.")] = 10,
    requests: Annotated[int, typer.Option(min=0, metavar="N", help="Each has 3 of 4 VNF types, size 1 to 3.")] = 10,
    pop_type: Annotated[str, typer.Option(metavar="A|B", help="A: 8 CPUs of 3 units. B: 4 CPUs of 6.")] = "A",
    degree: Annotated[float, typer.Option(metavar="D", help="The mean number of links at a node.")] = 3,
    opening_cost: Annotated[float, typer.Option(metavar="COST", help="Of each PoP. A link costs 10.")] = 2500,
    seed: Annotated[int, typer.Option(min=0, metavar="N", help="The same seed gives the same file.")] = 0,
    output: Output = None,
) -> None:
    """Write a random scenario in the style of the paper."""
    import json

    from chainsteer.files.yaml_text import scenario_to_yaml
    from topologies.sources.generate import paper_scenario

    cost, degree = _amount("--opening-cost", opening_cost), _amount("--degree", degree)
    scenario = paper_scenario(nodes, requests, pop_type.upper(), seed, cost, degree)
    wants_json = output is not None and output.suffix.lower() == ".json"
    _deliver(json.dumps(scenario) + "\n" if wants_json else scenario_to_yaml(scenario), output)


def _amount(flag: str, value: float) -> float:
    try:
        return number()(value)
    except ValueError as error:
        raise InputError(f"{flag}: {error}") from None


def _deliver(content: str, output: Path | None) -> None:
    if output is None:
        say(content.removesuffix("\n"))
    else:
        write_atomically(output, content)
        note(f"wrote {output}")
