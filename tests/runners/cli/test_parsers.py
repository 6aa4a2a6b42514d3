"""The parsers and the commands' functions are written apart, so these tests hold them together."""

import inspect
from importlib import import_module

import pytest

from rhvrp import analysis, planner
from rhvrp.runners.cli import COMMANDS
from rhvrp.runners.cli.parsers import PARSERS, parse
from rhvrp.runners.problem_spec import ProblemSpec

PASSED_ON_TO = {"plan": planner.plan, "report": analysis.write_report}
"""The functions that get the further keywords of these commands."""


def test_every_command_has_a_parser():
    assert {name.split()[0] for name in PARSERS} == set(COMMANDS)


@pytest.mark.parametrize("command", PARSERS)
def test_a_commands_function_takes_exactly_what_its_parser_can_give(command):
    parser = PARSERS[command]()
    actions = [action for action in parser._actions if action.dest != "help"]
    names = {a.dest: a.required for a in actions if a.dest not in parser.spec_fields}
    if parser.spec_fields:
        names["spec"] = names.pop("instance")
    module, _, name = parser.target.partition(":")
    signature = inspect.signature(getattr(import_module(f"rhvrp.runners.cli.{module}"), name))

    signature.bind(**names)
    signature.bind(**{name: None for name, required in names.items() if required})
    assert set(signature.parameters) - set(names) <= {"filters", "options"}
    if "options" in signature.parameters:
        further = names.keys() - signature.parameters.keys()
        assert further <= inspect.signature(PASSED_ON_TO[command]).parameters.keys()


def test_the_options_of_a_problem_become_one_description():
    words = "c.csv --column a=b --column a=c --sheet Stops --where day= --depot W --alpha 0.2"
    words += " --encoding cp850 --encoding cp1250 --no-leg 0 --no-leg 9 --no-leg times=7 --seed 0"
    assert parse("solve", words.split()).arguments == {
        "spec": ProblemSpec(
            instance="c.csv",
            columns={"a": ["b", "c"]},
            sheets={"customers": ["Stops"]},
            where={"day": [""]},
            depot=["W"],
            alpha=0.2,
            encoding={"": "cp1250"},
            no_leg={"": ["0", "9"], "times": ["7"]},
        ),
        "seed": 0,
        "as_json": False,
    }


def test_flags_may_stand_between_the_overrides():
    arguments = parse("run", ["out", "a=1", "-m", "~b", "--cfg", "job", "c+=2"]).arguments
    flags = {"multirun": True, "cfg": "job", "run_stored_code": False}
    assert arguments == {"overrides": ["out", "a=1", "~b", "c+=2"], **flags}


def test_a_flag_is_never_abbreviated(cli):
    assert "Did you mean --iterations?" in cli("solve demo-tiny --iteration 3").err
