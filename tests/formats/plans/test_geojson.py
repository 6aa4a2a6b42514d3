"""A plan as GeoJSON, for maps."""

import json

import numpy as np
import pytest

from rhvrp import InputError, Instance, Plan, Route, VehicleType
from rhvrp.formats import read_plan, write_plan
from rhvrp.formats.plans import is_plan_file, require_plan_format

POINTS = [[10, 60], [11, 60], [10, 61], [11, 61], [12, 61]]
PLAN = Plan([Route(1, [2, 1])], [3])


def towns(end=None, **changes):
    arguments = {
        "coordinates": POINTS,
        "matrix": np.full((5, 5), 10),
        "degrees": True,
        "ids": ["north", "south", "007", "1e3", "Ås"],
        "outsourcing_cost": 40,
    }
    van = VehicleType(9, name="van", end=end, max_loads={"volume": 5})
    return Instance([1, 2, 3], [van], loads={"volume": [0.1, 0.2, 0]}, **arguments | changes)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "plan.geojson"


@pytest.fixture
def written(path):
    def features(instance, plan=PLAN):
        write_plan(path, instance, plan)
        return json.loads(path.read_text("utf-8"), parse_constant=pytest.fail)["features"]

    return features


def test_every_route_and_place_is_a_feature_with_flat_properties(written):
    units = {"distance": "km", "cost": "SEK", "volume": "m3"}
    times = {"earliest": [480] * 5, "latest": [np.inf] * 5, "clock": True}
    features = written(towns(units=units, load_unit="kg", **times))
    route, first, _, outsourced, depot, _ = (feature["properties"] for feature in features)
    assert [f["geometry"]["coordinates"] for f in features[1:]] == [
        POINTS[k] for k in (3, 2, 4, 0, 1)
    ]
    shared = {"route": 1, "vehicle": "van", "depot": "north", "unit_demand": "kg"}
    shared |= {"unit_load_volume": "m3", "route_departure": "08:00", "route_end": "08:30"}
    totals = {"demand": 3, "load_volume": 0.3, "distance": 30, "unit_distance": "km", "cost": 30}
    assert route.items() >= (shared | totals).items()
    own = {"id": "1e3", "stop": 1, "demand": 2, "load_volume": 0.2, "arrival": "08:10"}
    assert first.items() >= (shared | own).items()
    assert outsourced.items() >= {"kind": "outsourced", "cost": 40, "unit_cost": "SEK"}.items()
    assert depot == {"kind": "depot", "id": "north"}


@pytest.mark.parametrize(("end", "nodes"), [(None, "0320"), ("none", "032"), (1, "0321")])
def test_a_line_ends_where_its_route_does(written, end, nodes):
    line = [POINTS[int(node)] for node in nodes]
    assert written(towns(end))[0]["geometry"] == {"type": "LineString", "coordinates": line}


def test_a_customer_whom_the_plan_omits_is_still_on_the_map(written):
    features = written(towns(outsourcing_cost=None), Plan(PLAN.routes))
    assert features[3]["properties"].items() >= {"kind": "unvisited", "id": "Ås"}.items()


def test_a_route_is_cut_at_the_antimeridian(written):
    fiji = Instance([1], [VehicleType(1)], coordinates=[(179, -16), (-177, -20)], degrees=True)
    assert written(fiji, Plan([Route(1, [1])]))[0]["geometry"] == {
        "type": "MultiLineString",
        "coordinates": [
            [[179, -16], [180, -17]],
            [[-180, -17], [-177, -20], [-180, -17]],
            [[180, -17], [179, -16]],
        ],
    }


def test_users_text_stays_text_under_a_heading_that_means_nothing_to_a_viewer(written):
    headings, text = ["id", "description", "marker-color"], '<b>"Café"\n\\</b>'
    stop = written(towns(labels=dict.fromkeys(headings, [text] * 5)))[2]["properties"]
    assert stop["id"] == "007"
    assert [name for name, value in stop.items() if value == text] == [
        f"label_{h}" for h in headings
    ]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"degrees": False}, "needs the longitude and latitude"),
        ({"coordinates": None}, "needs the longitude and latitude"),
        ({"coordinates": [*POINTS[:4], [61, 120]]}, "within 180 and 90 degrees"),
    ],
)
def test_places_that_are_not_on_earth_are_refused(path, change, message):
    with pytest.raises(InputError, match=f"plan.geojson: GeoJSON .*{message}"):
        require_plan_format(path, towns(**change))
    with pytest.raises(InputError, match=message):
        write_plan(path, towns(**change), PLAN)
    assert not path.exists()


def test_only_a_file_as_rhvrp_wrote_it_may_be_replaced(path, written):
    features = written(towns())
    assert is_plan_file(path)
    edited = path.read_bytes().replace(b"van", b"Ola's van")
    foreign = json.dumps({"type": "FeatureCollection", "features": features}).encode()
    for content in (edited, foreign, b"route,id\n1,007\n", b"\xff"):
        path.write_bytes(content)
        assert not is_plan_file(path)


def test_it_cannot_be_read_as_a_plan(path, written):
    written(towns())
    with pytest.raises(InputError, match=r"plan\.geojson: GeoJSON is for maps"):
        read_plan(path, towns())
