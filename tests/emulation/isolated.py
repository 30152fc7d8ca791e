"""Running a test inside the lab's namespaces."""

import functools

from emulation.lab.isolation import run_isolated


def isolated(test):
    """Decorate a test so that its body runs through `run_isolated`. Its fixtures are made outside."""

    @functools.wraps(test)
    def call(*args, **kwargs):
        return run_isolated(lambda: test(*args, **kwargs))

    return call
