"""A seeded generator for kernels: SplitMix64."""

import numpy as np

from rhvrp.jit.compile import inline, kernel
from rhvrp.jit.structs import Ints, struct

_STEP = 0x9E3779B97F4A7C15 - 2**64
_FIRST_MIXER = np.uint64(0xBF58476D1CE4E5B9)
_SECOND_MIXER = np.uint64(0x94D049BB133111EB)


@struct
class Rng:
    """Start it as `Rng(state=seed)`."""

    state: int


@inline
def _next_word(rng: Rng) -> np.uint64:
    rng.state += _STEP
    word = np.uint64(rng.state)
    word = (word ^ (word >> np.uint64(30))) * _FIRST_MIXER
    word = (word ^ (word >> np.uint64(27))) * _SECOND_MIXER
    return word ^ (word >> np.uint64(31))


@inline
def uniform(rng: Rng) -> float:
    """A number in (0, 1), so that its logarithm is finite."""
    return (int(np.int64(_next_word(rng) >> np.uint64(12))) + 0.5) * 2.0**-52


@inline
def below(rng: Rng, bound: int) -> int:
    """A whole number from 0 to `bound` - 1, for a bound under 2**31."""
    return (int(np.int64(_next_word(rng) >> np.uint64(32))) * bound) >> 32


@kernel
def shuffle(rng: Rng, values: Ints) -> None:
    for last in range(len(values) - 1, 0, -1):
        other = below(rng, last + 1)
        values[last], values[other] = values[other], values[last]
