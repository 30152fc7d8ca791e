"""Attributes: the usual names, the scenario's own mapping, and the note on those that are not used."""

import pytest

from placement import InputError, load_scenario

GML = """graph [
  node [ id 0 label "a" Cores 0 Latitude 48.85 Longitude 2.35 Country "FR" ]
  node [ id 1 label "b" Cores 50 Latitude 45.76 Longitude 4.83 ]
  edge [ source 0 target 1 bw 7 km 400 {more} ]
]"""


@pytest.fixture
def load(tmp_path):
    def load(keys="", more="", content=None):
        (tmp_path / "net").write_text(content or GML.format(more=more))
        (tmp_path / "s.yaml").write_text(f"topology: {{file: net, {keys}}}\nrequests: []")
        scenario = load_scenario(tmp_path / "s.yaml")
        return scenario.network, "\n".join(scenario.notes)

    return load


def test_the_note_names_unused_attributes_and_its_advice_works(load):
    network, notes = load()
    assert (network.node["b"].cpus, network.link["a", "b"].capacity) == (8, None)
    assert "not used: 'Cores' and 'Country' of nodes; 'bw' and 'km' of links" in notes
    network, notes = load(notes.rpartition("topology: ")[2].strip("`"))
    assert (network.node["a"].cpus, network.node["b"].cpus, network.link["a", "b"].capacity) == (0, 50, 7)
    assert "not used: 'Country' of nodes; 'km' of links" in notes


def test_one_attribute_gives_several_values_each_with_its_factor(load):
    network, _ = load("attributes: {cost: km, delay_ms: {from: km, times: 0.007}, speed_mbps: bw}, unit_mbps: 2")
    link = network.link["a", "b"]
    assert (link.cost, link.delay_ms, link.capacity) == (400, 2.8, 3)


def test_a_mapping_replaces_the_usual_attribute(load):
    assert load(more="cost 3")[0].link["a", "b"].cost == 3
    network, notes = load("attributes: {cost: null}", "cost 3")
    assert (network.link["a", "b"].cost, "'cost'" in notes) == (10, True)


@pytest.mark.parametrize(
    ("more", "delay"),
    [("LinkDelay 10", 10), ("delay_us 9000", 9), ("latency_s 0.02", 20), ('delay "700 us"', 0.7), ('Delay "5ms"', 5)],
)
def test_a_stated_delay_comes_before_the_coordinates(load, more, delay):
    network, notes = load(more=more)
    assert (network.link["a", "b"].delay_ms, "from coordinates" in notes) == (delay, False)


def test_a_mapped_attribute_that_some_links_lack_is_said(load):
    notes = load("attributes: {cost: km}", content="from,to,km\na,b,3\nb,c,")[1]
    assert "'km' is missing on 1 link, so it gives no cost there" in notes


def test_an_estimated_delay_is_said(load):
    assert "estimated the delay of 1 link from coordinates" in load()[1]


@pytest.mark.parametrize(
    ("content", "source"), [("from;to;Price (EUR)\na;b;1,5", "Price (EUR)"), ("a b 9 1.5", "column4")]
)
def test_columns_are_mapped_too(load, content, source):
    assert load(f"attributes: {{cost: {source}}}", content=content)[0].link["a", "b"].cost == 1.5


@pytest.mark.parametrize(
    ("keys", "content", "said"),
    [
        ("attributes: {cpus: Core}", None, "no node has that attribute. Did you mean 'Cores'?"),
        ("attributes: {cpus: Country}", None, "net:2: country: expected a whole number, found 'FR'"),
        ("attributes: {cpu: Cores}", None, "Did you mean 'cpus'?"),
        ("attributes: {capacity: {from: bw, times: 0.5}}", None, "expected a whole number, found '3.5'"),
        ("attributes: {cost: price}", "from;to;price\na;b;1,200", "thousands or a fraction"),
    ],
)
def test_a_mapping_that_does_not_fit(load, keys, content, said):
    with pytest.raises(InputError) as caught:
        load(keys, content=content)
    assert said in str(caught.value)


@pytest.mark.parametrize(("speed", "units"), [("100 MB/s", 8), ("100 Mb/s", 1), ("1 GB/s", 80), ("1 GbE", 10)])
def test_bytes_are_not_bits(load, speed, units):
    assert load("unit_mbps: 100", content=f"from,to,bandwidth\na,b,{speed}")[0].link["a", "b"].capacity == units


@pytest.mark.parametrize(("title", "units"), [("Bandwidth (MB/s)", 8), ("Bandwidth (Mb/s)", 1), ("speed_GBps", 8000)])
def test_bytes_in_a_title_are_not_bits(load, title, units):
    assert load("unit_mbps: 100", content=f"from,to,{title}\na,b,100")[0].link["a", "b"].capacity == units


def test_speeds_that_limit_nothing_get_a_warning(load):
    assert "1 of 1 links have a speed, which limits nothing" in load(more='speed "1 Gbps"')[1]
    assert "limits nothing" not in load("unit_mbps: 1", 'speed "1 Gbps"')[1]


@pytest.mark.parametrize(
    ("one", "other", "warned"),
    [("PARIS", "Paris", True), ("St.-Denis", "St Denis", True), ("10.0.1.11", "10.0.11.1", False), ("+", "-", False)],
)
def test_names_that_look_like_two_spellings(load, one, other, warned):
    notes = load(content=f"from,to\n{one},x\n{other},x")[1]
    assert (f"{one!r} and {other!r} differ only in case or punctuation" in notes) == warned
