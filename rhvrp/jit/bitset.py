"""Sets of small numbers in 64-bit words, with a summary bit per word to skip the empty ones."""

from typing import TYPE_CHECKING

from numba.cpython.unsafe.numbers import leading_zeros, trailing_zeros
from numba.extending import intrinsic

from rhvrp.jit.compile import inline, kernel
from rhvrp.jit.structs import Ints

_BLOCK = 65  # a summary word, then the 64 words that it describes


def bitset_words(size: int) -> int:
    """How many words hold a set of numbers below `size`."""
    last = (size - 1) >> 6
    return last + (last >> 6) + 2


@inline
def _place(word: int) -> int:
    return word + (word >> 6) + 1


@inline
def toggle(bits: Ints, number: int) -> None:
    word = number >> 6
    before = bits[_place(word)]
    bits[_place(word)] = after = before ^ (1 << (number & 63))
    if before == 0 or after == 0:
        bits[(word >> 6) * _BLOCK] ^= 1 << (word & 63)


@kernel
def member_above(bits: Ints, number: int) -> int:
    """The smallest member above the number, or -1."""
    word = number >> 6
    found = bits[_place(word)] & (-2 << (number & 63))
    if not found:
        block = word >> 6
        summary = bits[block * _BLOCK] & (-2 << (word & 63))
        while not summary:
            block += 1
            if block * _BLOCK >= len(bits):
                return -1
            summary = bits[block * _BLOCK]
        word = (block << 6) + trailing_zeros(summary)
        found = bits[_place(word)]
    return (word << 6) + int(trailing_zeros(found))


@kernel
def member_below(bits: Ints, number: int) -> int:
    """The largest member below the number, or -1."""
    word = number >> 6
    found = bits[_place(word)] & ~(-1 << (number & 63))
    if not found:
        block = word >> 6
        summary = bits[block * _BLOCK] & ~(-1 << (word & 63))
        while not summary:
            block -= 1
            if block < 0:
                return -1
            summary = bits[block * _BLOCK]
        word = (block << 6) + 63 - leading_zeros(summary)
        found = bits[_place(word)]
    return (word << 6) + 63 - int(leading_zeros(found))


if TYPE_CHECKING:

    def count_bits(word: int) -> int: ...

else:

    @intrinsic
    def count_bits(_, word):
        return word(word), lambda context, builder, signature, args: builder.ctpop(args[0])
