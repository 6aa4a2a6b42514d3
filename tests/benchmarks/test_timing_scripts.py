"""The scripts that time something run to their end, and print a whole table."""

import re
import sys

import pytest

from benchmarks import history_reading, kernels, local_search, outsourcing, pruning, scale, versions


def test_the_kernel_benchmark_covers_every_set(capsys):
    kernels.main(["demo-mix", "--algorithms", "hybrid", "--time-limit", "0.05"])
    assert capsys.readouterr().out.count("million") == 9


@pytest.mark.slow
def test_the_scale_benchmark_prints_a_row_per_size(capsys):
    scale.main(["30", "--time-limit", "0.3"])
    assert len(capsys.readouterr().out.splitlines()[1].split()) == 5


def test_the_pruning_benchmark_counts_the_runs_of_the_defaults_the_trials_and_the_winner(capsys):
    pruning.main(["9", "--instances", "2", "--trials", "2"])
    assert capsys.readouterr().out.splitlines()[1].split()[:3] == ["9", "5", "5"]


@pytest.mark.slow
def test_the_outsourcing_benchmark_counts_its_proofs(capsys):
    outsourcing.main(["demo-tiny", "--iterations", "200"])
    assert capsys.readouterr().out.endswith("1 of 1 proved optimal\n")


def test_the_history_benchmark_reads_what_it_wrote(capsys):
    history_reading.main(["--customers", "5", "--days", "20"])
    assert capsys.readouterr().out.startswith("5 customers on 20 days: ")


@pytest.mark.parametrize(
    "case", ["help", pytest.param("hybrid-100-windows", marks=pytest.mark.slow)]
)
def test_each_later_version_is_set_against_the_first(capsys, case):
    versions.main([sys.executable, sys.executable, "--only", case, "--rounds", "1"])
    row = capsys.readouterr().out.splitlines()[-1]
    assert re.fullmatch(rf" *{case} +[\d.]+ u?s +[\d.]+ u?s \([+-][\d.]+%\) *", row)


def test_the_local_search_benchmark_covers_every_set(capsys):
    local_search.main(["demo-fleet", "--rounds", "1"])
    rows = [line.split() for line in capsys.readouterr().out.splitlines()[1:]]
    assert [len(row) for row in rows] == [5] * 7
