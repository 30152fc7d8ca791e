"""The page in headless Chromium, used as a reader would."""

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

    def open_report(plan, verdict=None, width=1300):
        write_report(plan, path, verdict)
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
