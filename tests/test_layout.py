"""The rules in CONTRIBUTING.md that no linter knows."""

import re
from collections import Counter

import pytest

from tests.docs.pages import ROOT

PACKAGES = ("chainsteer", "topologies", "placement", "controller", "emulation")


@pytest.mark.parametrize("package", PACKAGES)
def test_a_root_has_at_most_14_entries(package):
    entries = [path for path in (ROOT / package).iterdir() if not path.name.startswith((".", "__pycache__"))]
    assert len([path for path in entries if path.is_file() or any(path.glob("*.py"))]) <= 14


def test_no_two_classes_share_a_name():
    sources = (path.read_text(encoding="utf-8") for package in PACKAGES for path in (ROOT / package).rglob("*.py"))
    names = Counter(name for source in sources for name in re.findall(r"^class ([A-Z]\w*)", source, re.MULTILINE))
    assert [name for name, count in names.items() if count > 1] == []
