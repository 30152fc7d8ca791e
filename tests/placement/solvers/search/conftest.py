import pytest

from placement.solvers.search import warm_up


@pytest.fixture(scope="session", autouse=True)
def _compiled():
    """So that no test's clock runs while the kernels load."""
    warm_up()
