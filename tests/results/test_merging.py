"""Merging sweeps whose names clash. The tests of `rhvrp merge` cover the command."""

from rhvrp.results import Sweep
from rhvrp.results.merging import merge
from rhvrp.results.store import Store
from rhvrp.results.tuning import TuningRecord, tuning_records
from support.rows import make_cell, make_problem, make_row


def sweep_of(folder, *cells):
    with Store(folder) as store:
        store.write_plan(cells)
        store.append([make_row(cell) for cell in cells])
    return Sweep(folder)


def test_other_content_under_the_same_name_is_renamed_and_keeps_its_rows(tmp_path):
    def cell(digest, set_digest):
        return make_cell(problem=make_problem("north", digest, set="mine", set_digest=set_digest))

    first, other_set, other_instance = cell("a", "x"), cell("a", "y"), cell("b", "x")
    sweeps = [
        sweep_of(tmp_path / name, each)
        for name, each in {"one": first, "two": other_set, "three": other_instance}.items()
    ]
    summaries = merge(sweeps, tmp_path / "out")
    assert [each.renamed for each in summaries] == [{}, {"mine-two": "mine"}, {"north-b": "north"}]
    merged = Sweep(tmp_path / "out")
    for table in (merged.rows(), merged.planned):
        assert {row["key"]: (row["instance"], row["set"]) for row in table.to_pylist()} == {
            first.key: ("north", "mine"),
            other_set.key: ("north", "mine-two"),
            other_instance.key: ("north-b", "mine"),
        }


def test_a_merged_row_keeps_its_log_and_its_series(tmp_path):
    series = [{"name": "heat", "seconds": [1.0], "values": [2.0]}]
    row = make_row(make_cell()) | {"log": "printed", "series": series}
    with Store(tmp_path / "one") as store:
        store.append([row])
    merge([Sweep(tmp_path / "one")], tmp_path / "out")
    assert Sweep(tmp_path / "out").rows(list(row)).to_pylist() == [row]


def test_the_record_of_a_tuning_that_has_gone_further_is_kept(tmp_path):
    begun = TuningRecord("ils", "search", {}, 2, [{"x": 1}], ["a"])
    ended = TuningRecord("ils", "search", {}, 2, [{"x": 1}, {"x": 2}], ["a", "b"], {"x": 2})
    sweep = sweep_of(tmp_path / "tuned", make_cell())
    for record, expected in [(begun, begun), (ended, ended), (begun, ended)]:
        record.write(sweep.folder / "tuning/ils-0.json")
        merge([sweep], tmp_path / "out")
        assert tuning_records(tmp_path / "out") == [expected]


def test_a_repeated_cell_keeps_its_later_run_and_merging_again_changes_nothing(tmp_path):
    sweeps = [
        sweep_of(tmp_path / "early", make_cell(0), make_cell(1)),
        sweep_of(tmp_path / "late", make_cell(1)),
    ]
    first = merge(sweeps, tmp_path / "out")
    assert [+each.counts for each in first] == [{"added": 2}, {"repeated": 1}]
    rows = Sweep(tmp_path / "out").rows().sort_by("seed").to_pylist()
    assert rows[1] == sweeps[1].rows().to_pylist()[0]

    again = merge(sweeps, tmp_path / "out")
    assert [+each.counts for each in again] == [{"known": 2}, {"known": 1}]
    assert Sweep(tmp_path / "out").rows().sort_by("seed").to_pylist() == rows


def test_no_file_is_copied_through_a_linked_folder(tmp_path):
    theirs = sweep_of(tmp_path / "theirs", make_cell())
    (tmp_path / "mine").mkdir()
    (tmp_path / "mine/private.yaml").write_text("mine")
    for name in ("sets", "tuning", "archive", "configs"):
        (theirs.folder / name).symlink_to(tmp_path / "mine")
    merge([theirs], tmp_path / "out")
    assert not list((tmp_path / "out").rglob("private.yaml"))
