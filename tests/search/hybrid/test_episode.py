"""Episodes: scrambled ones on problems whose scales mislead, and the quenches of long ones."""

import math
import os

import numpy as np
import pytest

from rhvrp import VehicleType, solve
from rhvrp.formats import generate
from rhvrp.model import Instance
from rhvrp.search.hybrid.episode import Cooling, EpisodeRunner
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


def test_a_quench_ends_cold_at_each_halving_and_leaves_the_rest_of_the_schedule_alone():
    plain = Cooling(1000, hot=1.0, cold=0.1, slack_reward=0.5)
    quenched = plain._replace(has_quenches=True)
    for end in (1 / 16, 1 / 8, 1 / 4, 1 / 2):
        assert quenched.coldness(0.9999 * end) == pytest.approx(1, abs=1e-3)
        assert 0.85 * end < quenched.coldness(0.85 * end) < 1
        assert [quenched.coldness(k * end) for k in (1, 1.3)] == [end, 1.3 * end]
        assert plain.coldness(0.9999 * end) == 0.9999 * end


def test_a_long_run_that_is_stopped_early_has_a_better_plan_for_its_quenches(monkeypatch):
    instance, advance, done = generate(2000, 1, num_types=1), EpisodeRunner.advance, [0]

    def counting_advance(*arguments):
        done.append(done[-1] + (iterations := advance(*arguments)))
        return iterations

    def cost_when_stopped():
        done[:] = [0]
        return solve(instance, iterations=4_000_000, should_stop=lambda: done[-1] >= 260_000).cost

    monkeypatch.setattr(EpisodeRunner, "advance", counting_advance)
    quenched = cost_when_stopped()
    monkeypatch.setattr(Cooling, "coldness", lambda _, share: share)
    assert quenched < 0.995 * cost_when_stopped()
