"""`write_report` and the command around it."""

import json
from dataclasses import replace
from xml.etree import ElementTree

import pytest

from placement import InputError, save_plan
from placement.report import write_report
from tests.docs.pages import ROOT, code_blocks, run_shell
from tests.placement.report.samples import ODD_NAMES, oddly_named, routed, square, verdict_on


def test_the_picture_is_plain_svg_with_every_name_as_text(tmp_path):
    write_report(oddly_named(), tmp_path / "picture.SVG")
    root = ElementTree.parse(tmp_path / "picture.SVG").getroot()
    tags = {element.tag.removeprefix("{http://www.w3.org/2000/svg}") for element in root.iter()}
    assert tags <= {"svg", "title", "style", "g", "path", "rect", "circle", "text"}
    assert {f"{name}: 1 of 40 CPUs in use" for name in ODD_NAMES} <= set(root.itertext())


def test_characters_that_xml_forbids_do_not_break_the_picture(tmp_path):
    write_report(routed([({"name": "r", "chain": []}, [["bell\x07", "\uffff"]])]), tmp_path / "picture.svg")
    assert {r"bell\x07", r"\uffff"} <= set(ElementTree.parse(tmp_path / "picture.svg").getroot().itertext())


def test_the_caption_gives_cost_gap_and_verdict(tmp_path):
    write_report(square(), tmp_path / "picture.svg", verdict_on(square(), web={}))
    caption = "4 nodes, 4 links, 4 requests. Cost 3,600, 12.50% above the lower bound. Lab: 1 of 4 chains failed."
    assert caption in ElementTree.parse(tmp_path / "picture.svg").getroot().itertext()


def test_an_invalid_plan_is_not_drawn(tmp_path):
    plan = square()
    with pytest.raises(InputError, match=r"cost\.total"):
        write_report(replace(plan, cost=replace(plan.cost, total=1)), tmp_path / "report.html")
    assert list(tmp_path.iterdir()) == []


@pytest.fixture
def report(command, tmp_path):
    save_plan(square(), tmp_path / "plan.json")
    (tmp_path / "failed.json").write_text(json.dumps(verdict_on(square(), web={"observed": []})))
    (tmp_path / "other.json").write_text(json.dumps(verdict_on(square(), web={"request": "mail"})))
    return lambda *args: command("placement", "report", "plan.json", *args)


@pytest.mark.slow
def test_the_command_writes_the_same_bytes_as_the_function_also_of_a_failed_run(report, tmp_path):
    result = report("--verdict", "failed.json", "-o", "report.html")
    assert (result.returncode, result.stdout, result.stderr) == (0, "", "wrote report.html\n")
    write_report(square(), tmp_path / "again.html", verdict_on(square(), web={"observed": []}))
    assert (tmp_path / "report.html").read_bytes() == (tmp_path / "again.html").read_bytes()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("output", "verdict", "start"),
    [("old.html", "other.json", "other.json:1: "), ("old.pdf", "failed.json", "old.pdf: cannot tell what to write")],
)
def test_bad_input_is_one_message_and_leaves_the_output_alone(report, tmp_path, output, verdict, start):
    (tmp_path / output).write_text("precious")
    result = report("--verdict", verdict, "-o", output)
    assert (result.returncode, result.stdout, result.stderr.count("\n")) == (2, "", 1)
    assert result.stderr.startswith(start)
    assert (tmp_path / output).read_text() == "precious"


def test_a_picture_takes_a_title_but_no_earlier_plan(tmp_path):
    write_report(square(), tmp_path / "picture.svg", title="Spring")
    assert "Spring: 4 nodes, 4 links, 4 requests" in ElementTree.parse(tmp_path / "picture.svg").getroot().itertext()
    with pytest.raises(InputError, match="only the page shows changes"):
        write_report(square(), tmp_path / "picture.svg", previous=square())


@pytest.mark.slow
def test_the_manuals_picture_is_what_its_commands_draw(tmp_path):
    (commands,) = [block.text for block in code_blocks(ROOT / "docs" / "report.md") if "docs/network.svg" in block.text]
    (tmp_path / "docs").mkdir()
    assert [run_shell(line, tmp_path).returncode for line in commands.splitlines()] == [0, 0]
    drawn, published = ((folder / "docs" / "network.svg").read_text(encoding="utf-8") for folder in (tmp_path, ROOT))
    assert drawn == published, "draw it again with the commands in docs/report.md"
