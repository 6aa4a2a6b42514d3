import numpy as np
import pytest

from rhvrp.jit.bitset import bitset_words, member_above, member_below, toggle


@pytest.mark.parametrize("size", [1, 64, 65, 4096, 4097, 10_002])
def test_neighbours_match_a_plain_set(size):
    rng, bits, members = np.random.default_rng(size), np.zeros(bitset_words(size), np.int64), set()
    numbers = [0, size - 1, min(63, size - 1), *rng.integers(size, size=6).tolist()]
    for _ in range(300):
        toggle(bits, flipped := rng.choice(numbers))
        members ^= {flipped}
        asked = rng.choice([*numbers, rng.integers(size)])
        assert member_above(bits, asked) == min((m for m in members if m > asked), default=-1)
        assert member_below(bits, asked) == max((m for m in members if m < asked), default=-1)
