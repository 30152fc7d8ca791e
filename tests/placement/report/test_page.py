"""The page in headless Chromium, used as a reader would."""

import csv
import shutil
from io import BytesIO
from itertools import combinations
from pathlib import Path
from xml.etree import ElementTree

import pytest
from matplotlib.image import imread
from playwright.sync_api import expect, sync_playwright

from placement import scenario_from_dict, solve
from placement.report import write_report
from tests.placement.formats.test_version_2 import PLAN as RICH
from tests.placement.report.samples import ODD_NAMES, oddly_named, routed, square, verdict_on
from topologies.sources.generate import paper_scenario

pytestmark = pytest.mark.slow
expect.set_options(timeout=60_000)

NAMES = "#requests tbody button"
STOPS = "#overlay .stop"


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        found = filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome")))
        program = next(found, playwright.chromium.executable_path)
        if not Path(program).exists():
            pytest.skip("there is no Chromium: `make test` installs it")
        browser = playwright.chromium.launch(executable_path=program, args=["--disable-gpu", "--disable-quic"])
        yield browser
        browser.close()


@pytest.fixture(scope="module")
def tab(browser):
    """One tab for all, since opening one takes longer than most of the tests."""
    page = browser.new_page(offline=True)
    page.set_default_timeout(60_000)
    return page


@pytest.fixture
def show(tab, tmp_path):
    """Open a plan's report. The test fails if the page asks for any other file, or logs an error."""
    path, complaints = tmp_path / "report.html", []

    def complain(event):
        if getattr(event, "url", None) != path.as_uri():
            complaints.append(event)

    def open_report(plan, verdict=None, width=1300, **options):
        write_report(plan, path, verdict, **options)
        tab.set_viewport_size({"width": width, "height": 900})
        tab.goto(path.as_uri())
        return tab

    for event in ("request", "console", "pageerror"):
        tab.on(event, complain)
    yield open_report
    for event in ("request", "console", "pageerror"):
        tab.remove_listener(event, complain)
    assert complaints == []


def texts(page, selector):
    """Each match's pieces of text, joined by single spaces."""
    script = """all => all.map(element => {
        const walker = document.createTreeWalker(element, NodeFilter.SHOW_TEXT), pieces = [];
        while (walker.nextNode()) pieces.push(walker.currentNode.data);
        return pieces.join(" ");
    })"""
    return [" ".join(text.split()) for text in page.locator(selector).evaluate_all(script)]


def boxes(page, selector):
    return page.locator(selector).evaluate_all("all => all.map(element => element.getBoundingClientRect().toJSON())")


def overlap(a, b):
    return a["left"] < b["right"] and b["left"] < a["right"] and a["top"] < b["bottom"] and b["top"] < a["bottom"]


def all_in_view_and_apart(page, selector):
    (view,), found = boxes(page, "#map"), boxes(page, selector)
    inside = all(
        view[low] <= box[low] and box[high] <= view[high]
        for box in found
        for low, high in (("left", "right"), ("top", "bottom"))
    )
    return found and inside and not any(overlap(a, b) for a, b in combinations(found, 2))


def press(page, *keys):
    for key in keys:
        page.keyboard.press(key)


def test_the_figures_and_tables_need_no_script(browser, tmp_path):
    write_report(square(), tmp_path / "report.html")
    with browser.new_context(java_script_enabled=False, offline=True) as context:
        page = context.new_page()
        page.goto((tmp_path / "report.html").as_uri())
        text = " ".join(page.inner_text("body").split())
    for part in (
        "Cost 3,600 3,500 opening 100 links",
        "12.50% above the lower bound of 3,200",
        "web a → c fw › ids 2 2 1.00× 3.25 ms max 9",
        "zigzag b → d ids › fw › ids 1 4 2.00× 6.25 ms",
        "bare a → b no VNF",
        "c 1 of 40 CPUs, opening cost 1,000 ids 4/5",
        "a → b 4/5 0 40 b → c 4 1 50",
    ):
        assert part in text
    assert "Save SVG" not in text


def test_a_route_that_doubles_back_has_numbered_stages_and_a_lane_for_each_crossing(show):
    page = show(square())
    page.click("text=zigzag")
    assert texts(page, STOPS) == ["b in ingress 2 fw", "c 1 ids 3 ids", "d out egress"]
    assert texts(page, "#itinerary") == ["zigzag : b → c 1 ids.1@c → b 2 fw.1@b → c 3 ids.1@c → d"]
    assert texts(page, "#pops li:has(.stage)") == ["2 fw 4/5", "1 3 ids 4/5"]
    assert all_in_view_and_apart(page, STOPS)
    middles = page.locator("#overlay .lane").evaluate_all(
        "all => all.slice(0, 3).map(lane => lane.getPointAtLength(lane.getTotalLength() / 2)).map(p => [p.x, p.y])"
    )
    (bx, by), (cx, cy) = page.evaluate("[1, 2].map(at => viewport.project(data.nodes[at])).map(p => [p.x, p.y])")
    link = complex(cx - bx, cy - by)
    aside = [(complex(*middle) / link * abs(link)).imag for middle in middles]
    assert all(abs(one - other) > 6 for one, other in combinations(aside, 2))
    assert {"to 1", "to 2", "to 3"} <= set(texts(page, "#overlay .token"))  # so colour is not needed to follow it


def test_the_keyboard_alone_chooses_filters_sorts_and_zooms(show):
    page = show(square())
    press(page, "/", "ArrowDown", "ArrowDown", "ArrowDown")
    assert texts(page, STOPS) == ["b in ingress 1 fw out egress"]
    press(page, "End")
    assert texts(page, STOPS) == ["a in ingress", "b out egress"]
    assert texts(page, f"{NAMES}[aria-pressed=true]") == ["bare"]
    press(page, "Escape")
    assert texts(page, STOPS) == []

    press(page, "Shift+Tab", "Enter")
    assert texts(page, NAMES) == ["zigzag", "web", "bare", "local"]  # by delay
    press(page, "/")
    page.keyboard.type("IDS fw.1")
    assert (texts(page, NAMES), texts(page, "#count")) == (["zigzag", "web"], ["2 of 4"])
    page.keyboard.type("x")
    expect(page.locator("#nothing")).to_be_visible()

    press(page, "Shift+Tab")
    whole = page.get_attribute("#map", "viewBox")
    press(page, "+", "ArrowRight")
    expect(page.locator("#map")).not_to_have_attribute("viewBox", whole)
    press(page, "0")
    expect(page.locator("#map")).to_have_attribute("viewBox", whole)


def test_failures_come_first_in_words_and_the_first_is_drawn(show):
    astray = {"observed": ["ids.1@c"], "observed_path": [*"bcbad"], "failures": ["it took a wrong turn"]}
    page = show(square(), verdict_on(square(), zigzag=astray, bare={"failures": ["two copies"]}))
    assert page.locator("section").first.get_attribute("id") == "verdict"
    assert texts(page, "#verdict tbody th") == ["zigzag ✗ failed", "bare ✗ failed", "web ✓ passed", "local ✓ passed"]
    assert texts(page, NAMES) == ["zigzag", "bare", "web", "local"]
    assert texts(page, "#verdict mark") == ["fw.1@b missed", "ids.1@c missed", "c missed", "a unplanned"]
    assert "it took a wrong turn" in texts(page, "#verdict .failure")[0]
    assert texts(page, STOPS) == [
        "b in ingress 2 fw (missed) ! left the plan",
        "c 1 ids 3 ids (missed)",
        "d out egress ✗ last seen",
    ]
    page.focus("#verdict button")
    press(page, "ArrowDown", "Enter")
    assert texts(page, "#itinerary") == ["bare : a → b"]


def test_a_run_that_never_started_shows_its_problem_and_no_pass(show):
    page = show(square(), {"passed": False, "chains": [], "problems": ["fw did not start:\n<no such file>"]})
    assert texts(page, ".problem") == ["✗ fw did not start: <no such file>"]
    assert texts(page, ".badge") == ["untested"] * 4


def test_odd_names_stay_text_and_fit_a_phone(show):
    plan = oddly_named()
    page = show(plan, verdict_on(plan, **{ODD_NAMES[1]: {"failures": ODD_NAMES, "observed": ODD_NAMES}}), width=360)
    assert sorted(texts(page, NAMES)) == sorted(ODD_NAMES)
    page.focus(NAMES)
    for name in texts(page, NAMES):
        assert texts(page, "#itinerary")[0].startswith(f"{name} : {name} → ")
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
        press(page, "ArrowDown")
    assert (page.locator("img").count(), page.locator("script").count()) == (0, 2)
    assert page.title().startswith("chainsteer plan")


def test_a_plan_without_requests_says_so(show):
    page = show(solve(scenario_from_dict({"topology": {"nodes": ["a", "b"], "links": []}, "requests": []}), "paper"))
    press(page, "/", "Enter")
    expect(page.get_by_text("The plan has no requests.")).to_be_visible()
    assert texts(page, "#map .label") == ["a", "b"]


def test_the_longest_chain_on_one_node_fits_in_view(show):
    page = show(routed([({"name": "long", "chain": [f"v{at}" for at in range(32)]}, ["a"] * 33)]))
    page.click(NAMES)
    assert texts(page, f"{STOPS} .token") == ["in", *map(str, range(1, 33)), "out"]
    assert all_in_view_and_apart(page, STOPS)


def test_at_200_nodes_labels_never_collide_and_any_node_or_request_can_be_reached(show):
    page = show(solve(scenario_from_dict(paper_scenario(200, 310)), "paper"))
    labels = "#map .label:not(.off) text"
    assert page.locator(labels).count() > 150
    assert all_in_view_and_apart(page, labels)

    page.fill("#find", "N123")
    press(page, "Enter")
    expect(page.locator("#overlay")).to_have_text("n123")
    assert all_in_view_and_apart(page, "#overlay .found")

    assert page.locator(NAMES).count() == 300
    page.click("#more")
    press(page, "End")
    assert texts(page, "#itinerary b") == ["r309 :"]
    assert all_in_view_and_apart(page, STOPS)


def test_print_lists_every_request_without_the_controls(show):
    page = show(routed([({"name": f"r{at}", "chain": []}, ["ab"]) for at in range(301)]))
    page.emulate_media(media="print")
    try:
        page.evaluate("dispatchEvent(new Event('beforeprint'))")
        (frame,), rows = boxes(page, "#requests .frame"), boxes(page, NAMES)
        assert (len(rows), rows[-1]["bottom"] < frame["bottom"]) == (301, True)
        assert page.locator("#filter").is_hidden()
    finally:
        page.emulate_media(media="null")


def test_the_saved_view_stands_alone_with_its_route_and_legend(show):
    page = show(square())
    page.click("text=zigzag")
    with page.expect_download() as saving:
        page.click("#save")
    assert {"ingress", "to 2", "idle link"} <= set(ElementTree.parse(saving.value.path()).getroot().itertext())


def test_the_picture_looks_the_same_as_an_image_on_light_and_on_dark(tab, tmp_path):
    write_report(square(), tmp_path / "picture.svg")
    shots = []
    for scheme, colour in (("light", "#fff"), ("dark", "#0d1117")):
        page = tmp_path / f"{scheme}.html"
        page.write_text(f'<body style="color-scheme: {scheme}; background: {colour}"><img src="picture.svg">')
        tab.goto(page.as_uri())
        shots.append(imread(BytesIO(tab.locator("img").screenshot()))[8:-8, 8:-8, :3])
    assert (shots[0] == shots[1]).all()
    assert ((shots[0] * 255).round() == (0xF6, 0xB0, 0x42)).all(axis=2).sum() > 400  # the PoPs, so the style applies


def click_between(page, first, second):
    """Click the map halfway between two nodes, which may be the same."""
    page.locator("#map").scroll_into_view_if_needed()
    page.evaluate("viewport.draw()")
    ends = [boxes(page, "#map .node .fixed")[number] for number in (first, second)]
    page.mouse.click(
        *(sum(box[low] + box[high] for box in ends) / 4 for low, high in (("left", "right"), ("top", "bottom")))
    )


def saved_rows(page, section):
    with page.expect_download() as saving:
        page.click(f"#{section} [value=CSV]")
    return list(csv.DictReader(Path(saving.value.path()).read_text(encoding="utf-8-sig").splitlines()))


def test_a_click_shows_what_runs_on_a_node_or_crosses_a_link(show):
    page = show(square())
    click_between(page, 1, 1)
    assert texts(page, "#details li") == [
        "fw.1@b 4 of 5 units : web (2 units) , zigzag (1 unit) , local (1 unit)",
        "At its switch only : bare (2 units)",
    ]
    click_between(page, 1, 2)
    assert texts(page, "#details")[0].startswith("b – c : no capacity limit, cost 10 a unit, 1.5 ms")
    assert texts(page, "#details li") == [
        "b → c , 4 units : web (2 units) , zigzag (2 units)",
        "c → b , 1 unit : zigzag (1 unit)",
    ]
    page.click("#details >> text=web")
    assert (texts(page, f"{NAMES}[aria-pressed=true]"), texts(page, "#details")) == (["web"], [""])
    assert texts(page, "#loads tr:has(.meter i) th") == ["a → b"]  # the only link with a capacity


def test_version_2_shows_in_rates_with_its_parts_standby_and_rejections(show):
    page = show(RICH)
    assert texts(page, ".parts span") == ["1,000 opening", "191 links", "235 instances", "3 rejections"]
    assert texts(page, "#requests tbody tr")[1:] == [
        "web paris → nice part 2 of 2 suricata › cgnat 300 2 2.00× – 0.99",
        "voice nice → paris standby firewall › wanopt 200 1 1.00× – 0.99999 min 0.9999",
    ]
    assert texts(page, "#rejected tbody tr") == ["mail lyon → lyon haproxy 50 3"]
    assert texts(page, "#pops li:has(.tag)") == ["firewall existing 200/2,000", "sensor existing 0/500"]
    assert texts(page, "#vnfs tbody tr")[0] == "cgnat router, NAT 1 1 700 5"
    page.click(NAMES)
    assert texts(page, "#match") == ["Match: tcp packets to port 80,443,8000-8099. Size: 400 Mbit/s."]
    page.click("#requests >> text=voice")
    assert "lyon 1s firewall (standby) 2s wanopt (standby)" in texts(page, STOPS)
    assert page.locator("#overlay .lane.standby").count() == 2


def test_a_vnf_type_has_one_colour_in_the_table_on_the_map_and_in_its_pop(show):
    page = show(square())
    page.click("text=zigzag")
    colours = page.evaluate("""() => {
        const style = (selector, pseudo) => getComputedStyle(document.querySelector(selector), pseudo);
        const lanes = [...document.querySelectorAll("#overlay .lane")].map(lane => getComputedStyle(lane).stroke);
        return [style(".chosen .vnf", "::before").backgroundColor, style("#cpu-1 .meter i").backgroundColor,
                style("#itinerary .stage").backgroundColor, lanes[0], lanes[2], lanes[1]];
    }""")
    assert len(set(colours[:-1])) == 1
    assert colours[-1] != colours[0]


def test_every_table_is_saved_as_csv(show):
    page = show(RICH)
    voice = saved_rows(page, "requests")[2]
    assert (voice["size (Mbit/s)"], voice["availability"], voice["standby path"]) == (
        "200",
        "0.99999",
        "nice > lyon > paris",
    )
    assert {row["instance"] for row in saved_rows(page, "pops") if row["existing"] == "true"} == {"fw-lyon", "spare"}
    assert ["paris", "lyon", "700", "110", "10000", "81"] in [list(row.values()) for row in saved_rows(page, "loads")]
    assert [(row["Request"], row["Price"]) for row in saved_rows(page, "rejected")] == [("mail", "3")]
    page = show(routed([({"name": '=1+1, "x"', "chain": []}, ["ab"])]))
    assert saved_rows(page, "requests")[0]["request"] == '\'=1+1, "x"'


def test_it_follows_the_dark_mode(show):
    page = show(square())
    light = imread(BytesIO(page.screenshot()))[..., :3].mean()
    page.emulate_media(color_scheme="dark")
    try:
        assert imread(BytesIO(page.screenshot()))[..., :3].mean() < 0.2 < 0.8 < light
    finally:
        page.emulate_media(color_scheme="null")


def test_on_a_phone_a_tapped_route_comes_into_view(show):
    page = show(RICH, width=360)
    page.evaluate("document.getElementById('requests').scrollIntoView()")
    assert boxes(page, "#map")[0]["top"] < 0
    page.click(NAMES)
    assert -1 < boxes(page, "#map")[0]["top"] < boxes(page, "#map")[0]["bottom"] <= 900
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_it_shows_what_changed_from_an_earlier_plan(show):
    web, old, new = ({"name": name, "chain": ["fw"]} for name in ("web", "old", "new"))
    before = routed([(web, ["ax", "xc"]), (old, ["a", "a"])])
    page = show(routed([(web, ["ab", "bc"]), (new, ["b", "b"])]), previous=before, title="Spring <2>")
    assert (texts(page, "h1"), texts(page, "#changes .bar p")) == (
        ["Spring <2>"],
        ["0 requests kept, 1 moved, 1 added, 1 dropped. The cost fell by 2,500, from 5,020."],
    )
    assert texts(page, "#changes .word") == ["moved", "added", "dropped", "started", "stopped", "stopped"]
    page.click("#changes >> text=web")
    assert page.locator("#overlay .lane.earlier").count() == 0  # x is gone, so the old path cannot be drawn

    page = show(routed([(web, ["ab", "bc"]), (old, ["a", "axc"])]), previous=before)
    page.click("#changes >> text=web")
    assert texts(page, "#itinerary")[0].endswith("Earlier (thin, grey): a → x → c")
    assert page.locator("#overlay .lane.earlier").count() == 1
