from benchmarks import fleet_size
from rhvrp import Instance, VehicleType, planner


def test_the_advice_for_a_small_fleet_is_followed_and_counted(monkeypatch, capsys):
    fleet = [VehicleType(15, 1, 30, name="van"), VehicleType(1, 1, name="bike")]
    instance = Instance([9, 9], fleet, coordinates=[[0, 0], [1, 1], [2, 2]])
    monkeypatch.setattr(fleet_size, "_tight_problem", lambda _: instance)
    monkeypatch.setattr(fleet_size.logging, "disable", lambda _: None)  # Other tests read the log.
    for module in (fleet_size, planner):
        monkeypatch.setattr(module, "LONG_SEARCH", 10)
    fleet_size.main(["--problems", "1"])
    problem, counts = capsys.readouterr().out.splitlines()
    assert problem.startswith("problem 0: add 1 x van")
    assert counts == "blamed: 1, kept with them: 1, kept with one fewer: 0"


def test_the_fleets_are_tight_and_every_other_problem_has_windows():
    for seed in range(4):
        instance = fleet_size._tight_problem(seed)
        supply = sum(vehicle.count * vehicle.capacity for vehicle in instance.fleet)
        assert 0.9 <= supply / instance.demand.sum() <= 1.5
        assert ("time_windows" in instance.features) == bool(seed % 2)
