from dataclasses import dataclass, replace

import pytest

from rhvrp.results.cell import parameters_json
from support.rows import make_cell, make_problem


@pytest.mark.parametrize(
    "change",
    [
        {"instance_digest": "b"},
        {"set": "box"},
        {"alpha": 0.2},
        {"beta": 0.0},
        {"set_seed": 0},
        {"set_digest": "c"},
        {"capacity_scale": 1.1},
    ],
)
def test_each_part_of_the_problem_is_in_the_key(change):
    assert make_cell(problem=replace(make_problem(), **change)).key != make_cell().key


@pytest.mark.parametrize(
    "change",
    [
        {"method": "amp"},
        {"parameters": '{"eta": 4}'},
        {"seed": 1},
        {"time_limit": 2},
        {"time_limit": None, "iteration_limit": 1},
    ],
)
def test_each_part_of_the_run_is_in_the_key(change):
    assert replace(make_cell(), **change).key != make_cell().key


def test_labels_and_the_spelling_of_numbers_are_not_in_the_key():
    renamed = make_problem("other name", capacity_scale=1)
    assert make_cell(problem=renamed, time_limit=1).key == make_cell(time_limit=1.0).key


def test_equal_parameters_are_written_alike():
    @dataclass
    class Params:
        theta: float
        eta: float

    assert parameters_json(Params(2.0, 0.5)) == parameters_json(Params(2, 0.5))
    assert parameters_json(Params(2, 0.5)) == '{"eta": 0.5, "theta": 2}'
