import re
import sys
from dataclasses import replace

import pytest
from rich.cells import cell_len

from emulation.output.summary import show_verdict
from emulation.output.table import chain_table
from placement.report.verdict import ChainVerdict, Passage, Verdict

ORDER, PATH = ("proxy.1@n4", "ids.2@n4", "firewall.2@n4"), ("n3", "n2", "n6", "n8")
SOUND = ChainVerdict("r0", Passage(ORDER, ORDER, PATH, PATH), None, None, (), (), 1.26, 204.4)
SKIPPED = ChainVerdict("r1", Passage(ORDER, ORDER[::-2], PATH, PATH), None, None, (), ("it went astray",), None, None)


@pytest.fixture
def on_terminal(monkeypatch):
    def table(columns, *chains):
        monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
        monkeypatch.setenv("COLUMNS", str(columns))
        monkeypatch.setenv("TERM", "xterm")
        monkeypatch.delenv("NO_COLOR", raising=False)
        return chain_table(chains)

    return table


def lines(text):
    return re.sub(r"\x1b\[[0-9;]*m", "", text).splitlines()


def test_80_columns_hold_both_orders_one_above_the_other(on_terminal):
    assert lines(on_terminal(80, SOUND, SKIPPED)) == [
        "request            instances                              RTT ms  Mbit/s  result",
        "─" * 80,
        "r0       planned   proxy.1@n4 > ids.2@n4 > firewall.2@n4",
        "         observed  proxy.1@n4 > ids.2@n4 > firewall.2@n4     1.3     204  ok",
        "r1       planned   proxy.1@n4 > ids.2@n4 > firewall.2@n4",
        "         observed  firewall.2@n4 > proxy.1@n4                  -       -  FAILED",
    ]


@pytest.mark.parametrize(("columns", "rows"), [(120, 2), (140, 1)])
def test_a_wider_terminal_gets_the_path_too(on_terminal, columns, rows):
    body = lines(on_terminal(columns, SOUND))[2:]
    assert ["n3 > n2 > n6 > n8" in line for line in body] == [True] * rows


@pytest.mark.parametrize(("mbps", "shown"), [(0.004, "0.004"), (0.25, "0.25"), (3.0, "3.0"), (1204.4, "1204")])
def test_no_throughput_is_shown_as_zero(mbps, shown):
    assert chain_table([replace(SOUND, throughput_mbps=mbps)]).split()[-2:] == [shown, "ok"]


def test_what_is_out_of_order_is_red_on_a_terminal_only(on_terminal):
    assert "\x1b" not in chain_table([SKIPPED])
    assert "\x1b[31m" not in on_terminal(80, SOUND)
    assert "\x1b[31mfirewall.2@n4\x1b[0m > proxy.1@n4" in on_terminal(80, SKIPPED)


@pytest.mark.parametrize("columns", [72, 80, 120])
def test_long_names_in_any_script_are_folded_and_never_cut_or_obeyed(on_terminal, columns):
    names = ("東" * 90, "[red]\x1b[2J" + "ж" * 90)
    chain = ChainVerdict("ю" * 150, Passage(names, names, PATH, PATH), None, names[1], (), (), None, None)
    text = on_terminal(columns, chain)
    assert max(map(cell_len, lines(text))) <= columns
    assert [text.count(part) for part in ("ю", "東", "ж", "[red]\\x1b[2J", "\x1b[2J")] == [150, 180, 180, 2, 0]


@pytest.mark.parametrize(
    ("verdict", "ending"),
    [
        (Verdict((SOUND,)), "ok\n\nPASSED: 1 of 1 chain followed the plan.\n"),
        (Verdict((SOUND, SKIPPED)), "\n\nr1: it went astray\n\nFAILED: 1 of 2 chains followed the plan.\n"),
        (Verdict((SOUND,), ("a VNF died",)), "died\n\nFAILED: 1 of 1 chain followed the plan, but the run failed.\n"),
        (Verdict((), ("a VNF died",)), "a VNF died\n\nFAILED: no chain was judged.\n"),
    ],
)
def test_the_outcome_comes_after_the_failures(capsys, verdict, ending):
    show_verdict(verdict)
    assert capsys.readouterr().out.endswith(ending)
