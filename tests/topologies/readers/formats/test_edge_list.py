"""Lists of links: a header is never read as a link, nor a link as a header."""

import pytest

from tests.topologies.samples import raw, refusal


@pytest.mark.parametrize(
    "content",
    [
        "x,y\ny,New York",
        "x\ty\ny\tNew York",
        'x y  # a remark\n% another\ny "New York"',
        "x -- y\ny -> 'New York'",
        "# Nodes: 3 Edges: 2\n# FromNodeId ToNodeId\nx y\n# links:\ny 'New York'",
        "x,y,\ny,New York,3",
        "source target\nx y\ny 'New York'",
        "Our links;\n;\nFROM ; TO\nx;y\n;\ny;New York\nTotal;",
        "Target,Source\ny,x\nNew York,y",
        "Site A,Site B\nx,y\ny,New York",
        "Router1,Router2\nx,y\ny,New York",
        "from,to,Delay (ms),Capacity\nx,y,n/a,-\ny,New York",
        "A-end,Z-end\nx,y\ny,New York",
        "id,Local port,Local device,Remote port,Remote device\n1,e0,x,e1,y\n2,e2,y,e0,New York",
        "left,right,cost\nx,y,\ny,New York,",
    ],
)
def test_layouts(content):
    assert raw(content).links == {("x", "y"): {}, ("y", "New York"): {}}


def test_a_node_may_be_named_like_a_title():
    assert list(raw("source,target\nx,y\nid,x").nodes) == ["x", "y", "id"]


@pytest.mark.parametrize(
    "content",
    [
        "node1,node2\nnode2,node3\nnode3,node4",
        "node0,node1\nnode1,node2\nnode2,node3",
        "node1 node2\nnode2 node3\nnode3 node4",
        "a,b\nb,c\nc,d",
        "u,v\nw,x\ny,z",
        "switch1,switch2\nswitch3,switch4\nswitch5,switch6",
        "From,To\nMI,TO\nTO,GE\nGE,MI",
        "0 1 2\n0 2 1\n1 2 1\n2 1 1",
        "0 1 0\n1 2 0\n2 0 0",
        "hub,start\nstart,end\nend,spoke",
        "local1,remote1\nlocal2,remote2\nlocal3,remote3",
    ],
)
def test_nodes_named_like_titles(content):
    assert len(raw(content).links) == 3


def test_values():
    found = raw("from;to;Cost;Latency (ms);Capacity;Bandwidth (Gbps)\nx;y;1.200;0,5;40;2,5\ny;z;;;10 Gbps;")
    assert found.links == {("x", "y"): {"cost": 1200, "delay_ms": 0.5, "capacity": 40}, ("y", "z"): {}}
    assert found.speeds == {("x", "y"): 2500, ("y", "z"): 10_000}


def test_a_decimal_comma_before_a_unit():
    found = raw("from;to;speed;delay\nx;y;2,5\u00a0Gbps;1,5 ms")
    assert (found.links, found.speeds) == ({("x", "y"): {"delay_ms": 1.5}}, {("x", "y"): 2500})


def test_attributes_as_networkx_writes_them():
    assert raw("x y {'cost': np.float64(5.0), 'capacity': None}").links == {("x", "y"): {"cost": 5}}


def test_parallel_links_add_capacities():
    found = raw("from,to,capacity,cost,delay_ms\nx,y,4,10,1\ny,x,6,20,2\ny,z,1,,")
    assert found.links["x", "y"] == {"capacity": 10, "cost": 10, "delay_ms": 2}


def test_a_list_of_both_directions_does_not_double_capacities():
    found = raw("from,to,capacity\nx,y,4\ny,x,4\ny,z,1\nz,y,1")
    assert found.links == {("x", "y"): {"capacity": 4}, ("y", "z"): {"capacity": 1}}


@pytest.mark.parametrize(
    ("content", "said"),
    [
        ("x y 3.5", "net: warning: these columns are not used: 'column3'"),
        ("from,to,weight\nx,y,3", "net: warning: these columns are not used: 'weight'"),
        ("from,to,capcity\nx,y,3", "`attributes: {capacity: capcity}`"),
        ("3 2\n0 1\n1 2", "net:1: warning: '3' - '2' is also the number of nodes and of links below it"),
        ("My links\nx y\ny z", "net:1: warning: 'My' - 'links' touches no other link"),
    ],
)
def test_what_is_not_used_is_said(content, said):
    assert said in raw(content).notes[0]


@pytest.mark.parametrize(
    ("content", "said"),
    [
        ("left,right\nx,y\ny,z", "net:1: 'left' - 'right' touches no other link"),
        (",x,y,z\nx,0,1,0\ny,1,0,1\nz,0,1,0", "this is a matrix"),
        ("0 1 0\n1 0 1\n0 1 0", "this is a matrix"),
        ("x,y,1\nsource,target,cost\ny,z,2", "net:1: this row is above the header on line 2"),
        ("from;to;speed\nx;y;1,200 Mbps", "net:2: speed: '1,200' may be thousands or a fraction"),
        ("\n\n x y\n\n\n\ty New York", "net:6: expected two nodes"),
        ("3 2\n0 1 5\n1 2 7", "net:2: line 1 has 2 values and this one has 3, so this is not a list of links"),
        ("0 1 2\n1 2\n2", "net:2: line 1 has 3 values and this one has 2"),
        ("a,4\nb,4\na,b,10\nb,a,10", "net:3: line 1 has 2 values and this one has 3"),
        ("# Nodes\na 4\nb 4\n# Links\na b", "net:1: this file has sections"),
        ("NODES 2\na 4\nb 4\nEDGES 1\na b", "net:1: this file has sections"),
        ("source,target\na,b\n\n# nodes: name, cpus\na,4", "net:4: this file has sections"),
        ("source,target,cost\na,b,1\n\nName,cpus\na,8\nb,4", "net:4: this file has sections"),
        ("a b\nb c\nid cores\na 8", "net:3: this file has sections"),
        ("2\n0 1\n1 3", "net:2: line 1 has 1 value and this one has 2"),
        ("a\nb\na b", "net:3: line 1 has 1 value and this one has 2"),
        ("x-y\ny-z", "found no links"),
        ("x New York", "Put quotes around a name that holds a space"),
        ("from,to\nx,y\nz,", "net:3: the row 'z' does not name two nodes"),
        ("from,to,delay\nx,y,3", "net:2: delay: '3' has no unit"),
        ("from,to,speed\nx,y,10", "net:2: speed: expected a speed with its unit"),
        ("from,to,cost\nx,y,1,5", "net:2: there are more cells than columns"),
        ("from;to;cost\nx;y;1,200", "net:2: cost: '1,200' may be thousands or a fraction"),
        ("from,to,cost,Cost\nx,y,1,2", "net:1: the column 'cost' is repeated"),
    ],
)
def test_bad_files(content, said):
    assert said in refusal(raw, content)
