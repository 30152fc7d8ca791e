"""Random numbers from whole-number arithmetic alone, so that a seed repeats on any machine."""

import numpy as np

from placement.solvers.search.arrays import Record
from placement.solvers.search.kernels.jit import inline

# Knuth's 64-bit linear congruential generator (MMIX). Its low bits repeat quickly, so only the high half is used.
_MULTIPLIER = np.uint64(6364136223846793005)
_INCREMENT = np.uint64(1442695040888963407)
_HALF = np.uint64(32)

# The expected order statistics of 1,024 exponential variates. They need no logarithm, whose last bit varies with libm.
_EXPONENTIAL = np.cumsum(1 / np.arange(1024, 0, -1))


@inline
def random_below(run: Record, limit: int) -> int:
    """A uniform random integer from 0 to `limit - 1`."""
    run.random = run.random * _MULTIPLIER + _INCREMENT
    # 32 random bits are a fraction of 2**32. Multiplying and shifting scales it to the limit without a division.
    return (int(np.int64(run.random >> _HALF)) * limit) >> 32


@inline
def random_low(run: Record, limit: int) -> int:
    """A random integer from 0 to `limit - 1`, with low ones more likely. It picks from lists that are sorted best
    first.
    """
    return random_below(run, random_below(run, limit) + 1)


@inline
def random_slack(run: Record) -> float:
    """How much the next move may raise the cost.

    The Metropolis rule accepts an increase d with probability exp(-d / temperature). That is the same as accepting any
    increase below an exponential variate, and drawing it first lets a hopeless move be dropped early.
    """
    return float(run.temperature * _EXPONENTIAL[random_below(run, len(_EXPONENTIAL))])
