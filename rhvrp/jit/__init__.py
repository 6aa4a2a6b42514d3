"""The building blocks of compiled code, with nothing about routing in them.

`compile` has the decorators that make kernels, and `structs` the records that kernels work on.
`random`, `bitset` and `simd` are small libraries for kernels. `cache`, `handles` and
`numba_compiler` adapt numba, and need not be read to write a kernel.
"""

from rhvrp.jit.compile import compile_together, compiling, inline, kernel, outlined, view
from rhvrp.jit.random import Rng, random_below, shuffle, uniform
from rhvrp.jit.structs import (
    Flags,
    Flags2D,
    Floats,
    Floats2D,
    Floats3D,
    Ints,
    Ints2D,
    ShortInts,
    ShortInts2D,
    Singles,
    Singles2D,
    Switch,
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
    "Rng",
    "ShortInts",
    "ShortInts2D",
    "Singles",
    "Singles2D",
    "Switch",
    "compile_together",
    "compiling",
    "inline",
    "kernel",
    "outlined",
    "random_below",
    "shuffle",
    "struct",
    "uniform",
    "view",
]
