"""Workbooks give what their sheet shows, and errors give its row numbers."""

import openpyxl
import pytest

from placement import scenario_from_dict
from tests.topologies.samples import refusal
from topologies import load_network

LINKS = [["Our links"], [], ["From", "To", "Delay\n(ms)", "Speed", "Cost"], ["a", 10, 1.234, 2.5, "0,5"], [10, "c"]]
REQUESTS = [["Name", "Ingress", "Egress", "Chain", "Size", "Symmetric"], ["web", "a", "c", "fw\nids", 2, False]]


@pytest.fixture
def book():
    book = openpyxl.Workbook()
    book.active.title = "About"
    book.active.append(["The plan for next year"])
    for title, rows in (("Links", LINKS), ("Requests", REQUESTS)):
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book["Links"]["D4"].number_format = '0.0 "Gbit/s"'
    return book


@pytest.fixture
def load(book, tmp_path):
    def load(**keys):
        book.save(tmp_path / "net.xlsx")
        topology = {"file": "net.xlsx", "unit_mbps": 100, **keys}
        return scenario_from_dict({"topology": topology, "requests": {"file": "net.xlsx"}}, tmp_path)

    return load


def test_each_reader_finds_its_sheet(load, tmp_path):
    scenario = load()
    link, (web,) = scenario.network.link["a", "10"], scenario.requests
    assert (link.delay_ms, link.capacity, link.cost) == (1.234, 25, 0.5)
    assert (web.chain, web.size, web.symmetric) == (("fw", "ids"), 2, False)
    assert "read only the sheet 'Links'" in scenario.notes[0]
    assert list(load_network(tmp_path / "net.xlsx").node) == ["a", "10", "c"]


def test_a_merged_cell_holds_for_each_of_its_rows(book, load):
    book["Requests"].append(["mail", "c", "a", "fw"])
    book["Requests"].merge_cells("E2:E3")
    book["Requests"].row_dimensions[3].hidden = True
    scenario = load()
    assert (scenario.request["mail"].size, "also read 1 hidden row" in scenario.notes[-1]) == (2, True)


def test_two_sheets_of_links_need_a_choice(book, load):
    book.copy_worksheet(book["Links"])["E4"] = 7
    assert "choose one of the sheets 'Links' and 'Links Copy' with `sheet: NAME`" in refusal(load)
    assert load(sheet="Links Copy").network.link["a", "10"].cost == 7
    assert "Did you mean 'Links'?" in refusal(lambda: load(sheet="Link"))


@pytest.mark.parametrize(
    ("value", "said"),
    [
        ("=1+1", "[Links]:5: cell E5 has a formula without a result"),
        ("#REF!", "[Links]:5: cell E5 holds the error #REF!"),
        ("dear", "[Links]:5: cost: expected a number"),
    ],
)
def test_a_cell_without_a_value(book, load, value, said):
    book["Links"]["E5"] = value
    assert said in refusal(load)


def test_a_stray_cell_far_away(book, load):
    book["Links"]["XFD100000"] = "x"
    assert "Delete unused cells" in refusal(load)
