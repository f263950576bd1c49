"""All the methods together, on data whose groups are known."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import projclust_dash as pc
from harness.cohorts import GROUPED, UNGROUPED, automatic, cohort, two_outcomes
from projclust_dash.cli import main
from projclust_dash.comparison import running
from projclust_dash.comparison.agreement import Comparison, Entry
from projclust_dash.comparison.rivals import RIVALS, Rival
from projclust_dash.data import from_arrays
from projclust_dash.model import Band


@pytest.fixture(scope="module")
def crossing():
    table = cohort(GROUPED["Crossing trends"], 0, 200).table
    return automatic(table.groupby("subject").filter(lambda visits: len(visits) == 10))


def test_clear_groups_survive_and_only_vc_takes_the_data_as_it_is(crossing):
    found = pc.compare(crossing)
    table = found.table().set_index("method")
    assert found.sentence.startswith("The grouping survives") and table.k.tolist() == [3] * 8
    assert table.index[~table.note.str.contains("Interpolated")].tolist() == [
        "classes",
        "projection",
        "VC",
    ]
    assert found.subjects().classes.tolist() == crossing.clusters().cluster.tolist()
    again = Comparison.from_json(json.loads(json.dumps(found.to_json())), found.dataset)
    pd.testing.assert_frame_equal(again.table(), found.table())


def test_dropout_that_defeats_interpolation_is_named():
    found = pc.compare(automatic(cohort(GROUPED["Crossing trends"], 0, 120).table))
    assert found.sentence.endswith("though VC is the only one that needs no interpolation.")


def test_one_population_is_never_called_a_grouping():
    found = pc.compare(automatic(cohort(UNGROUPED["Normal"], 0, 120).table))
    assert found.sentence.startswith("This division")
    ours = found.entries[0]
    agreeing = [ours, *(ours._replace(method=name) for name in RIVALS)]
    sentence = replace(found, entries=tuple(agreeing)).sentence
    assert sentence.startswith("This division survives a change of method")
    assert sentence.endswith("which does not make them distinct groups.")


def test_moves_and_indices_are_those_worked_by_hand():
    dataset = from_arrays([*"abcdef"], [0] * 6, range(6))
    partitions = {"groups": [0, 0, 0, 1, 1, 1], "KML": [1, 1, 1, 0, 0, 0], "VC": [1, 1, 0, 0, 0, 0]}
    partitions["BHC"] = [0, 1, 0, 0, 1, 1]
    entries = tuple(Entry(name, np.array(p), 1.0, "") for name, p in partitions.items())
    found = Comparison(dataset, Band(0, 1), 2, "groups", np.arange(6), entries)
    assert found.subjects().moves.tolist() == [0, 1, 1, 1, 0, 0]
    assert found.matrix().loc["VC", "KML"] == pytest.approx((4 - 2.8) / (6.5 - 2.8))
    assert found.sentence == (
        "The grouping depends on the method: 1 of the 3 other methods (KML) finds much the same "
        "2 clusters."
    )


def test_a_method_that_leaves_a_cluster_empty_is_not_said_to_find_k():
    dataset = from_arrays([f"s{i}" for i in range(21)], [0] * 21, range(21))
    ours, theirs = np.repeat([0, 1, 2], [10, 10, 1]), np.repeat([0, 1], [10, 11])
    entries = Entry("groups", ours, 1.0, ""), Entry("KML", theirs, 1.0, "")
    found = Comparison(dataset, Band(0, 1), 3, "groups", np.arange(21), entries)
    assert found.sentence.endswith("(KML) finds much the same clusters at K = 3.")


def test_a_method_that_cannot_run_says_why_and_a_sample_is_stated(monkeypatch):
    def singular(*_):
        raise np.linalg.LinAlgError

    monkeypatch.setitem(RIVALS, "Mclust", Rival("", singular))
    monkeypatch.setattr(running, "MOST_SUBJECTS", 60)
    found = pc.compare(automatic(two_outcomes(0, 120)[0], k=4))
    table = found.table().set_index("method")
    assert table.note["VC"] == "Not run. It takes one outcome." and "failed" in table.note["Mclust"]
    assert table.k.count() == 6 and "a random 60 of the 120 subjects" in " ".join(found.notes)


def test_one_cluster_is_refused(crossing):
    with pytest.raises(pc.InputError, match="K of 2 or more"):
        pc.compare(pc.cluster(crossing.posterior, k=1, method="groups"))


def test_the_command_compares_eight_methods_on_crop(shared_data, tmp_path):
    command = ["run", str(shared_data / "labelled" / "crop.csv"), "--out", str(tmp_path)]
    command += ["--quick", "--size", "10", "--k", "5", "--label", "land_use"]
    assert main([*command, "--compare"]) == 0
    table = pd.read_csv(tmp_path / "comparison.csv", index_col="method")
    assert list(table.columns[:4]) == ["k", "seconds", "rand", "adjusted_rand"]
    assert table.k.tolist() == [5] * 8 and table.adjusted_rand["KML"] == pytest.approx(
        0.41, abs=0.05
    )
    assert pd.read_csv(tmp_path / "comparison_matrix.csv", index_col="method").shape == (8, 8)
    assert "Bayesian hierarchical clustering" in (tmp_path / "report.html").read_text()
    assert main(command) == 0 and not list(tmp_path.glob("comparison*"))
