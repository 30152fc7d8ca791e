"""Demands from a spreadsheet are those of the clean file, or the message names the row and the cause."""

from ipaddress import ip_network
from pathlib import Path

import pytest

from placement.model.scenario import Match, Request
from tests.topologies.samples import refusal

HEADER = "name,ingress,egress,chain"
REQUESTS = (Request("007", "Genève", "NO", ("fw", "ids"), 1200, 2.5), Request("mail", "NO", "NO", ("fw",)))


@pytest.fixture
def sheet(load):
    def read(content, encoding="utf-8", vnfs=""):
        Path("d.csv").write_bytes(content.encode(encoding))
        return load(f"topology: {{nodes: [Genève, NO]}}\nrequests: {{file: d.csv}}\n{vnfs}")

    return read


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "content",
    [
        f"{HEADER},size,max_delay_ms\n007,Genève,NO,fw>ids,1200,2.5\nmail,NO,NO,fw",
        "Demandes « été »;;\r\n;;\r\nNAME; Ingress ;Egress;Chain;Size;Max delay (ms);\r\n"
        "007; Genève ;NO;fw, ids;1.200;2,5;\r\n;;;\r\nmail;NO;NO;fw;1,00;;\r\n;;;\r\n",
        "\tchain\tmax_delay_ms\tsize\tegress\tingress\tname\tNotes\t# owner\n"
        "0\t[fw, ids]\t2.5 ms\t1200.0\tNO\tGenève\t007\tnew\tus\n1\tfw\t\t\tNO\tNO\tmail",
        f'{HEADER},size,max_delay_ms\nThe north,\n007,Genève,NO,"fw\nids","1,200",2.5\nmail,NO,NO,fw\nTotal,,,,1201',
        "Request name,Ingress node,Egress node,Service chain,Size (units),Max delay (ms),Protocol,Symmetric\n"
        "007,Genève,NO,fw > ids,1200,2.5,-,WAHR\nmail,NO,NO,fw,1,n/a,any,Y",
    ],
    ids=["clean", "french", "data frame", "heading and total", "wordy"],
)
def test_as_people_save_it(sheet, content, encoding):
    assert sheet(content, encoding).requests == REQUESTS


def test_a_skipped_row_is_said(sheet):
    assert sheet(f"{HEADER}\nweb,NO,NO,fw\nTotal").notes == ("d.csv:3: skipped 'Total': not a request",)


@pytest.mark.parametrize(
    ("row", "said"),
    [
        ("web,NO,NO,fw,ids,", "'ids' is beside the chain, and is not read"),
        ('web,NO,NO,fw,"19 inch\nmail,NO,NO,fw,rack 19"', "'mail,NO,NO,fw,rack 19' is read as part of a cell"),
    ],
)
def test_what_a_column_of_remarks_may_have_swallowed_is_said(sheet, row, said):
    (note,) = sheet(f"{HEADER},comment\n{row}").notes
    assert note.startswith(f"d.csv:2: warning: {said}")


@pytest.mark.parametrize(
    "cell", ["fw -> ids", "fw --> ids", "fw <-> ids", "fw → ids", "fw;ids", "fw|ids", '"fw,ids"', "\"['fw', 'ids']\""]
)
def test_chains(sheet, cell):
    assert sheet(f"{HEADER}\nweb,NO,NO,{cell}").requests[0].chain == ("fw", "ids")


def test_a_blank_chain_is_empty_with_a_warning(sheet):
    dash, blank = sheet(f"{HEADER}\nweb,NO,NO,-"), sheet(f"{HEADER}\nweb,NO,NO,")
    assert (dash.requests, dash.notes) == (blank.requests, ())
    assert blank.requests[0].chain == ()
    assert "d.csv:2: warning: the chain is blank" in blank.notes[0]


def test_a_declared_type_may_hold_a_space(sheet):
    assert sheet(f"{HEADER}\nweb,NO,NO,web proxy", vnfs="vnfs: {web proxy: }").requests[0].chain == ("web proxy",)


def test_every_other_key(sheet):
    scenario = sheet(
        f"{HEADER},apart,together,match,match.src,Dst Port,priority,symmetric,blocked_by\n"
        "=1+1,NO,NO,a>b>c,a+b; a+c,b+c,protocol: tcp,10.0.0.0/8,80-89,-3,FALSE,c"
    )
    match = Match(ip_network("10.0.0.0/8"), None, 6, None, (80, 89))
    groups = {"apart": (("a", "b"), ("a", "c")), "together": (("b", "c"),)}
    assert scenario.requests == (
        Request(
            "=1+1", "NO", "NO", ("a", "b", "c"), **groups, match=match, priority=-3, symmetric=False, blocked_by="c"
        ),
    )


def test_faults_are_reported_together(sheet):
    content = f"Title\n{HEADER},szie\nweb,Geneve,NO,fw\n\nweb,NO,NO,fw\nmail,,NO,fw"
    assert refusal(sheet, content).splitlines() == [
        "d.csv:2: unknown column 'szie'. Did you mean 'size'?",
        "d.csv:3: request 'web': no node named 'Geneve'. Did you mean 'Genève'?",
        "d.csv:5: request 'web' is repeated: it is also on line 3. Rename or remove one",
        "d.csv:6: the row 'mail' has no ingress. To skip a row, start it with '# '",
    ]


@pytest.mark.parametrize(
    ("content", "said"),
    [
        ("", "d.csv:1: the file is empty"),
        ("web,NO,NO,fw", "d.csv:1: found no header"),
        (f"api,NO,NO,fw\n{HEADER}\nweb,NO,NO,fw", "d.csv:1: this row is above the header on line 2"),
        (f"{HEADER}\napi,NO,NO,fw\n{HEADER},size\nweb,NO,NO,fw,2", "d.csv:2: this row is above the header on line 3"),
        (f"{HEADER}\nweb,NO,NO,firewall - ids", "Write firewall > ids"),
        (f"{HEADER}\nweb,NO,NO,{'a>' * 32}a", "d.csv:2: too many stages in a chain: the limit is 32"),
        (HEADER, "d.csv:1: there are no requests below this header"),
        ("name,ingress,chain\nweb,NO,fw", "d.csv:1: the column 'egress' is missing"),
        ("name,from,egress,chain\nweb,NO,NO,fw", "Did you mean 'ingress'?"),
        (f"{HEADER},size,Size\nweb,NO,NO,fw", "d.csv:1: the column 'Size' is repeated"),
        (f"{HEADER}\nweb", "d.csv:2: the row 'web' has no ingress or egress"),
        (f"{HEADER}\nmy web;NO;NO;fw", "has no ingress or egress"),
        (f"{HEADER}\nweb,NO,NO,fw,ids", "d.csv:2: request 'web': 'ids' is under no column"),
        (f"{HEADER}\nweb,NO,NO,firewall ids", "may be one VNF type or several"),
        (f'{HEADER}\nweb,NO,NO,"fw\nmail,NO,NO,fw', "a quote is not closed"),
        (
            f'{HEADER},size\nweb,NO,NO,fw,"1,200"',
            "d.csv:2: request 'web': size: '1,200' may be thousands or a fraction",
        ),
        (f"{HEADER},size\nweb,NO,NO,fw,#DIV/0!", "such as 200 Mbit/s, found '#DIV/0!'"),
        (f"{HEADER},size\nweb,NO,NO,fw,n/a", "such as 200 Mbit/s, found 'n/a'"),
        (f"{HEADER},apart\nweb,NO,NO,a>b,a;b", "may be one group or several"),
        (f"{HEADER},match,protocol\nweb,NO,NO,fw,protocol: tcp,udp", "both in `match` and in a column"),
    ],
)
def test_bad_sheets(sheet, content, said):
    (message,) = refusal(sheet, content).splitlines()
    assert said in message


def test_the_request_limit(sheet):
    assert refusal(sheet, HEADER + "\nr,NO,NO" * 100_001) == "d.csv:100002: too many requests: the limit is 100,000"
