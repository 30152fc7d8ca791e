"""The count of CPUs that stages need, against packing them in every way."""

from collections import Counter
from itertools import product
from random import Random

import pytest

from placement.bound.packing import fewest_cpus
from tests.placement.brute_force import fewest_bins


@pytest.mark.parametrize("units", [3, 6])
def test_it_is_exact_for_the_papers_sizes(units):
    for counts in product(range(3), range(5), range(4)):
        sizes = +Counter(dict(zip((1, 2, 3), counts, strict=True)))
        assert fewest_cpus(sizes, units) == fewest_bins(sizes.elements(), units), sizes


@pytest.mark.parametrize("units", [2, 7, 12, 1000, 10**12])
def test_it_is_never_too_high_for_any_sizes(units):
    random = Random(units)
    for _ in range(100):
        near_a_fraction = [units // random.randint(1, 5) + random.randint(-1, 1) for _ in range(3)]
        choices = [min(max(size, 1), units) for size in (*near_a_fraction, random.randint(1, units))]
        sizes = random.choices(choices, k=random.randint(1, 7))
        assert sum(sizes) / units <= fewest_cpus(Counter(sizes), units) <= fewest_bins(sizes, units), sizes


@pytest.mark.parametrize(("sizes", "cpus"), [({501: 9}, 9), ({340: 9}, 5), ({700: 4, 350: 4}, 6)])
def test_it_sees_the_room_that_is_wasted(sizes, cpus):
    assert fewest_cpus(sizes, 1000) == cpus
