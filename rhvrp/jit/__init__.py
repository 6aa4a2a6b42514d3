"""What all compiled code is made of: kernels, the structs that they work on, and randomness."""

from rhvrp.jit.compile import compiling, inline, kernel, view
from rhvrp.jit.random import Rng, below, shuffle, uniform
from rhvrp.jit.structs import (
    Flags,
    Flags2D,
    Floats,
    Floats2D,
    Floats3D,
    Ints,
    Ints2D,
    Ints3D,
    struct,
)

__all__ = [
    "Flags",
    "Flags2D",
    "Floats",
    "Floats2D",
    "Floats3D",
    "Ints",
    "Ints2D",
    "Ints3D",
    "Rng",
    "below",
    "compiling",
    "inline",
    "kernel",
    "shuffle",
    "struct",
    "uniform",
    "view",
]
