"""What counts as an edit to a function that has no module of its own."""

import subprocess
import sys

import numpy as np

from rhvrp.plugins.fingerprint import fingerprint

SCRIPT = """
from random import shuffle
import numpy as np
from numpy.random import rand
from rhvrp.plugins.fingerprint import fingerprint
rng = np.random.default_rng()
print(fingerprint(lambda: (rng, shuffle, rand)))
"""


def test_unseeded_generators_are_no_edit_between_two_launches():
    first, second = (subprocess.check_output([sys.executable, "-c", SCRIPT]) for _ in range(2))
    assert first == second


def test_another_seed_is_an_edit():
    def drawing(seed):
        rng = np.random.default_rng(seed)
        return fingerprint(lambda: rng.random())

    assert drawing(1) == drawing(1) != drawing(2)
