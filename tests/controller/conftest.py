import sys

import pytest

pytest.register_assert_rewrite("tests.controller.support")


@pytest.fixture(params=["os-ken", "ryu"])
def python(request):
    """An interpreter with each framework."""
    return request.getfixturevalue("ryu_python") if request.param == "ryu" else sys.executable
