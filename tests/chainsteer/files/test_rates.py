from fractions import Fraction

import pytest

from chainsteer.files.rates import Units, parse_rate
from chainsteer.wording import format_rate


@pytest.mark.parametrize(
    ("text", "mbps"),
    [
        ("200 Mbit/s", 200),
        ("10Gbps", 10_000),
        ("2.5 gb/s", 2500),
        ("100 MB/s", 800),
        ("100 MBps", 800),
        ("1 Gbytes/sec", 8000),
        ("1 MiB/s", Fraction("8.388608")),
        ("64 kbit/s", Fraction("0.064")),
        *((text, None) for text in ("200", "200 MB", "10 GBPS", "-1 Mbps", "1,5 Gbps", "5 ms", 7, None)),
    ],
)
def test_a_capital_b_means_bytes_and_nothing_doubtful_is_a_rate(text, mbps):
    assert parse_rate(text) == mbps


def test_sizes_round_up_and_capacities_down_without_binary_error():
    units = Units(0.1)
    assert [units.read(text, 1, round_up=True) for text in ("0.7 Mbps", "0.71 Mbps", "4")] == [7, 8, 4]
    assert [units.read(text, 1, round_up=False) for text in ("0.7 Mbps", "0.79 Mbps")] == [7, 7]


def test_a_rate_is_written_with_the_prefix_that_suits_it():
    assert [format_rate(mbps) for mbps in (0, 0.064, 900, 2500)] == [
        "0 Mbit/s",
        "64 kbit/s",
        "900 Mbit/s",
        "2.5 Gbit/s",
    ]
