import pyarrow as pa

from rhvrp.results import SCHEMA
from rhvrp.runners.sweep.summary import print_summary
from support.small_sweeps import NORTH, SOUTH, run


def summarise(runs):
    print_summary([r.cell for r in runs], pa.Table.from_pylist([r.row for r in runs], SCHEMA))


def test_a_fair_table_comes_without_a_caution(caplog):
    summarise([run(NORTH, 100, seconds=10.5), run(NORTH, 101, method="amp")])
    assert not caplog.text


def test_what_would_mislead_is_pointed_out(caplog, capsys):
    wrong = run(NORTH, 105, method="branch_own", lower_bound=105)
    summarise([run(NORTH, 100), run(SOUTH, 100, method="amp", seconds=13), wrong])
    assert "north nominal branch_own is wrong: a plan of 100 is below its bound" in caplog.text
    assert "1 run of amp went well beyond the time limit" in caplog.text
    assert "optimal" not in capsys.readouterr().out


def test_a_search_does_not_lead_by_lacking_a_plan_for_the_hard_problem(capsys):
    easy = [run(NORTH, 101), run(NORTH, 100, method="amp"), run(NORTH, 100, method="hybrid")]
    hard = [run(SOUTH, "no_plan"), run(SOUTH, 110, method="amp"), run(SOUTH, 100, method="hybrid")]
    summarise([*easy, *hard])
    out = capsys.readouterr().out
    lines = [line.split() for line in out.splitlines()]
    assert ["ils", "2", "1", "1.00%"] in lines
    assert ["amp", "2", "2", "0.00%"] in lines
    assert "over the 1 problem for which they all have a plan" in out
