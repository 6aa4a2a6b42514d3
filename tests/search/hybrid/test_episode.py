"""Scrambled runner, on small problems whose scales mislead the estimates."""

import math
import os

import numpy as np
import pytest

from rhvrp import VehicleType
from rhvrp.model import Instance
from support import search_states
from support.extreme_problems import extreme_problem
from support.mixed_problems import mixed_problem
from support.timed_problems import timed_optimum


def assert_reaches(optimum, instance, uncertainty=None):
    iterations = 200_000 if optimum < math.inf else 2000
    search_states.assert_reaches(optimum, instance, uncertainty, iterations=iterations)


@pytest.mark.parametrize(
    "draw", [mixed_problem, pytest.param(extreme_problem, marks=pytest.mark.slow)]
)
def test_finds_the_optimum_with_any_features_and_any_scale(draw):
    for seed in range(int(os.environ.get("RHVRP_PROBLEMS", 30))):
        instance, uncertainty = draw(seed, n=5)
        assert_reaches(timed_optimum(instance, uncertainty), instance, uncertainty)


@pytest.mark.parametrize("fixed_cost", [1e2, 1e6, 1e12])
def test_takes_a_dear_vehicle_if_no_other_can_drive_the_only_round(fixed_cost):
    ring = np.where(np.roll(np.eye(6), 1, axis=1), 2.0, math.inf)
    fleet = [VehicleType(3), VehicleType(5, fixed_cost=fixed_cost)]
    assert_reaches(fixed_cost + 12, Instance(np.ones(5), fleet, matrix=ring))
