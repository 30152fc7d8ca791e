"""Checks for cells of a spreadsheet that can be read, but may not mean what their author intended."""

from collections.abc import Mapping

from chainsteer.files.document import Document
from chainsteer.files.scalars import shown
from chainsteer.files.table import SKIP_A_ROW, Row
from chainsteer.names import Names
from placement.formats.warnings import words_of
from topologies.sources.generate import VNF_TYPES

_Chains = Mapping[int, list[str]]


def check_for_likely_mistakes(
    document: Document, rows: list[Row], columns: Mapping[int, str], separator: str, vnfs: Names | None
) -> None:
    """Add a warning or an error for each kind of likely mistake in the `rows` of the document's requests."""
    chain_column = next(index for index, key in columns.items() if key == "chain")
    chains = {
        index: chain
        for index, request in enumerate(document.data["requests"])
        if isinstance(chain := request["chain"], list) and all(type(stage) is str for stage in chain)
    }
    types = {stage.casefold() for chain in chains.values() for stage in chain}.union(VNF_TYPES)
    _warn_of_blank_chains(document, rows, chain_column)
    _warn_of_remarks(document, rows)
    _warn_of_merged_rows(document, rows, separator)
    if chain_column + 1 not in columns:
        _warn_of_unquoted_chains(document, rows, chain_column + 1, types, vnfs)
    if vnfs is None:
        _check_separators_in_names(document, chains, types)


def _warn_of_blank_chains(document: Document, rows: list[Row], chain_column: int) -> None:
    if blank := [index for index, row in enumerate(rows) if not row.cell(chain_column)]:
        others = f" and {len(blank) - 1:,} more" if len(blank) > 1 else ""
        document.warn(
            f"the chain is blank in this row{others}, so no VNF is passed. Write - if that is intended",
            ("requests", blank[0]),
        )


def _warn_of_remarks(document: Document, rows: list[Row]) -> None:
    for index, row in enumerate(rows):
        if row.cells[0].startswith("#"):
            document.warn(f"{shown(row.cells[0])} is read as data. {SKIP_A_ROW}", ("requests", index))
            return


def _warn_of_merged_rows(document: Document, rows: list[Row], separator: str) -> None:
    """Two stray quotes make one cell of all the rows between them."""
    for index, row in enumerate(rows):
        for cell in row.cells:
            if "\n" in cell and (lost := [line for line in cell.split("\n")[1:] if line.count(separator) >= 3]):
                cause = f"{shown(lost[0])} is read as part of a cell. If it is a row, look for a stray quote above it"
                document.warn(cause, ("requests", index))
                return


def _warn_of_unquoted_chains(
    document: Document, rows: list[Row], column: int, types: set[str], vnfs: Names | None
) -> None:
    """Without its quotes, `firewall,ids` puts `ids` in the next column, where nothing may read it."""
    for index, row in enumerate(rows):
        if (cell := row.cell(column)) and (cell.casefold() in types or (vnfs and vnfs.find(cell))):
            cause = f"{shown(cell)} is beside the chain, and is not read. If it is a stage, add it to the chain with >"
            document.warn(cause, ("requests", index))
            return


def _check_separators_in_names(document: Document, chains: _Chains, types: set[str]) -> None:
    """`firewall ids` may be one type or two. It is one if the sheet has it as a stage among others."""
    settled = {stage for chain in chains.values() if len(chain) > 1 for stage in chain}
    for index, chain in chains.items():
        if len(chain) == 1 and chain[0] not in settled and len(words := words_of(chain[0])) > 1:
            settled.add(chain[0])
            way_out = f"Write {' > '.join(words)}, or list this name under `vnfs`"
            if any(word.casefold() in types for word in words):
                document.report(
                    ("requests", index, "chain"), f"{shown(chain[0])} may be one VNF type or several. {way_out}"
                )
            else:
                document.warn(f"{shown(chain[0])} is read as one VNF type. {way_out}", ("requests", index))
