"""What a later release adds changes no stored hash, and cannot be left out of a new one."""

import inspect
from dataclasses import dataclass, field

import numpy as np
import pytest

import rhvrp
from rhvrp import Instance, VehicleType

PLAIN = {"demand": [1, 2], "fleet": [VehicleType(5)], "coordinates": [(0, 0), (1, 0), (2, 0)]}
LABELS = {"name", "names", "ids", "regions", "labels", "clock", "load_unit", "units", "degrees"}

# For each class, its arguments and another value for each. A new argument must be added here.
ARGUMENTS = {
    Instance: (
        PLAIN | {"fleet": [VehicleType(5)] * 2},
        {
            "demand": [2, 1],
            "fleet": [VehicleType(5), VehicleType(6)],
            "coordinates": [(0, 0), (1, 0), (3, 0)],
            "matrix": np.ones((3, 3)),
            "distance_rule": "rounded",
            "allowed": [[1, 0], [1, 1]],
            "earliest": [0, 1],
            "latest": [0, 1],
            "service": [0, 1],
            "times": np.ones((3, 3)),
            "outsourcing_cost": 3,
            "loads": {"volume": [0, 1]},
        },
    ),
    rhvrp.Nominal: ({"demand": [1, 2]}, {"demand": [1, 3]}),
    rhvrp.Box: ({"upper": [1, 2]}, {"upper": [1, 3]}),
    rhvrp.Budget: (
        {"lower": [0, 0], "upper": [2, 2], "groups": [[1, 2]], "limits": [3]},
        {"lower": [0, 1], "upper": [2, 3], "groups": [[1]], "limits": [2]},
    ),
    rhvrp.Factor: (
        {"nominal": [1, 2], "loadings": [[1], [1]]},
        {"nominal": [1, 3], "loadings": [[1], [2]], "beta": 0.5},
    ),
    rhvrp.Cardinality: (
        {"nominal": [1, 2], "deviation": [1, 1], "gamma": 1},
        {"nominal": [1, 3], "deviation": [1, 2], "gamma": 2},
    ),
    rhvrp.Discrete: ({"scenarios": [[1, 2]]}, {"scenarios": [[1, 3]]}),
}


@dataclass(frozen=True)
class LaterType(VehicleType):
    range: float = 1.0
    tolls: tuple = field(default_factory=tuple)


class LaterInstance(Instance):
    def __init__(self, release=None, prize=None, **arguments):
        super().__init__(**PLAIN | arguments)
        self.release, self.prize = release, prize


@pytest.mark.parametrize("kind", ARGUMENTS, ids=lambda kind: kind.__name__)
def test_every_argument_but_a_label_changes_the_digest(kind):
    usual, others = ARGUMENTS[kind]
    assert set(others) == set(inspect.signature(kind).parameters) - LABELS
    variants = [usual, *(usual | {name: value} for name, value in others.items())]
    assert len({kind(**arguments).digest() for arguments in variants}) == len(variants)


def test_a_feature_at_its_default_changes_no_digest():
    later = LaterInstance(fleet=[LaterType(5, name="van")])
    assert later.digest() == Instance(**PLAIN).digest()


def test_a_feature_in_use_joins_the_digest_by_itself():
    long, other = np.zeros(5000), np.zeros(5000)
    other[2500] = 1  # where the repr of an array has dots
    instances = [
        LaterInstance(),
        LaterInstance(release=np.array([0.0, 1.0])),
        LaterInstance(release=np.array([1.0, 0.0])),
        LaterInstance(prize=np.array([0.0, 1.0])),
        LaterInstance(prize=[long]),
        LaterInstance(prize=[other]),
        LaterInstance(fleet=[LaterType(5, range=2)]),
        LaterInstance(fleet=[LaterType(5, tolls=(2,))]),
        LaterInstance(fleet=[LaterType(5, range=2), LaterType(5)]),
        LaterInstance(fleet=[LaterType(5), LaterType(5, range=2)]),
    ]
    assert len({instance.digest() for instance in instances}) == len(instances)


def test_units_and_degrees_change_no_digest():
    shown = Instance(**PLAIN, units={"distance": "km", "cost": "EUR"}, degrees=True)
    assert (shown.units, shown.degrees) == ({"distance": "km", "cost": "EUR"}, True)
    assert shown.digest() == Instance(**PLAIN).digest()
