"""Seeded random numbers for kernels, by the SplitMix64 generator."""

import numpy as np

from rhvrp.jit.compile import inline, kernel
from rhvrp.jit.structs import Ints, struct

_STEP = 0x9E3779B97F4A7C15 - 2**64
_FIRST_MIXER = np.uint64(0xBF58476D1CE4E5B9)
_SECOND_MIXER = np.uint64(0x94D049BB133111EB)


@struct
class Rng:
    """The state of a random number generator. Create one as `Rng(state=seed)`."""

    state: int


@inline
def _next_word(rng: Rng) -> np.uint64:
    rng.state += _STEP
    return np.uint64(scrambled(rng.state))


@inline
def scrambled(number: int) -> int:
    """Return a hash of the number, in which each of its bits affects all."""
    word = np.uint64(number)
    word = (word ^ (word >> np.uint64(30))) * _FIRST_MIXER
    word = (word ^ (word >> np.uint64(27))) * _SECOND_MIXER
    return int(np.int64(word ^ (word >> np.uint64(31))))


@inline
def uniform(rng: Rng) -> float:
    """Return a random number strictly between 0 and 1, so that its logarithm is finite."""
    return (int(np.int64(_next_word(rng) >> np.uint64(12))) + 0.5) * 2.0**-52


@inline
def random_below(rng: Rng, bound: int) -> int:
    """Return a random integer from 0 to `bound` - 1. The bound must be under 2**31."""
    return (int(np.int64(_next_word(rng) >> np.uint64(32))) * bound) >> 32


@kernel
def shuffle(rng: Rng, values: Ints) -> None:
    """Put the values in a random order, in place."""
    for last in range(len(values) - 1, 0, -1):
        other = random_below(rng, last + 1)
        values[last], values[other] = values[other], values[last]
