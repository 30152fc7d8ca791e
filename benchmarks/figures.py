"""Taking a figure, and printing it beside its target."""

import time


def report(what, value, most, unit="s"):
    """Print a figure, and say whether it met its target."""
    print(f"{what}: {value:.3g} {unit} (target {most} {unit}){'' if value <= most else '  MISSED'}", flush=True)
    return value <= most


def timed(action, *arguments):
    start = time.monotonic()
    action(*arguments)
    return time.monotonic() - start
