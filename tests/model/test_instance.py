import math

import numpy as np
import pytest

from rhvrp import InputError, Instance, VehicleType

GOOD = {"demand": [1, 2], "fleet": [VehicleType(5)], "coordinates": [(0, 0), (1, 0), (2, 0)]}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"demand": [1, -2]}, r"demand\[1\] is -2"),
        ({"demand": [1, math.nan]}, r"demand\[1\] is nan"),
        ({"demand": [1, "two"]}, "demand must be a regular array of numbers"),
        ({"demand": [0, 1, 2]}, "no demand for a depot"),
        ({"demand": []}, "between 1 and 50,000"),
        ({"demand": np.ones(50_001)}, "50,001 customers"),
        ({"fleet": []}, "one or more VehicleType"),
        ({"fleet": [VehicleType(5, depot=1)]}, "starts at depot 1"),
        ({"coordinates": None}, "coordinates or a distance matrix"),
        ({"coordinates": [(0, 0), (1, 0), (math.inf, 0)]}, r"coordinates\[2, 0\] is inf"),
        ({"matrix": np.ones((3, 4))}, "must be square"),
        ({"matrix": np.ones((2, 3, 3))}, r"must have shape \(1, any, any\)"),
        ({"distance_rule": "round"}, 'Did you mean "rounded"'),
        ({"allowed": [[1], [0]], "ids": ["depot", "a", "007"]}, "customer 007 allows no vehicle"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(InputError, match=message):
        Instance(**GOOD | change)


@pytest.mark.parametrize(
    "bad", [{"capacity": 0}, {"count": 1.5}, {"fixed_cost": -1}, {"cost_per_distance": "1"}]
)
def test_a_bad_vehicle_type_names_its_field(bad):
    with pytest.raises(InputError, match=f"^{next(iter(bad))} is"):
        VehicleType(**{"capacity": 1} | bad)


def test_the_digest_follows_the_content_and_not_the_labels():
    digest = Instance(**GOOD).digest()
    assert Instance(**GOOD, name="other", ids=["d", "a", "b"]).digest() == digest
    assert Instance(**GOOD | {"demand": [1, 3]}).digest() != digest
    assert Instance(**GOOD).scaled(1.1).digest() != digest


def test_later_edits_to_the_callers_arrays_do_not_reach_the_instance():
    demand = np.array([1.0, 2.0])
    instance = Instance(**GOOD | {"demand": demand})
    demand[0] = 9
    assert instance.demand[0] == 1
