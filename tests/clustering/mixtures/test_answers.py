"""What ``--auto`` says of cohorts whose truth is known. The quality benchmark has more seeds."""

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import adjusted_rand_score

import projclust_dash as pc
from harness.cohorts import GROUPED, UNGROUPED, automatic, cohort, quick_result
from projclust_dash.data import simulate
from tests.conftest import CASES


@pytest.mark.parametrize("name", GROUPED)
def test_classes_are_found_about_as_well_as_the_true_parameters_would(name):
    truth = cohort(GROUPED[name], 1)
    result = quick_result(truth.table)
    assert result.k == len(GROUPED[name].curves) and result.structure != "none"
    assert sum(result.k_support.values()) == pytest.approx(1)
    assert max(result.k_support, key=result.k_support.get) == result.k
    best = adjusted_rand_score(truth.classes, truth.oracle)
    assert adjusted_rand_score(truth.classes, result.clusters().cluster) > best - 0.05


@pytest.mark.parametrize("name", UNGROUPED)
def test_one_population_is_not_called_groups(name):
    result = quick_result(cohort(UNGROUPED[name], 1).table)
    assert result.structure != "groups"
    assert "distinct" not in pc.describe(result).answer
    assert name != "Normal" or (result.k, result.structure) == (1, "none")


def test_probabilities_are_right_as_often_as_they_say():
    said, right = [], []
    for seed in range(6):
        truth = cohort(GROUPED["Two classes that overlap"], seed)
        found = quick_result(truth.table, k=2).clustering
        same = found.partition == truth.classes
        said.append(found.probability)
        right.append(same if same.mean() > 0.5 else ~same)
    said, right = np.concatenate(said), np.concatenate(right)
    for part in (said < 0.9, said >= 0.9):
        assert right[part].mean() == pytest.approx(said[part].mean(), abs=0.05)


def case(name, **options):
    table = pd.read_csv(CASES / f"{name}.csv")
    result = automatic(table.drop(columns="group"), **options)
    truth = table.groupby(table.iloc[:, 0].astype(str)).group.first()
    found = result.clusters()
    return result, adjusted_rand_score(truth[found.subject], found.cluster)


@pytest.mark.parametrize(
    ("name", "k"),
    [
        ("two_clear_groups", 2),
        ("two_time_points", 3),
        ("doubling_hours", 3),
        ("one_subject_in_wrong_unit", 3),
        ("identical_series", 3),
    ],
)
def test_awkward_cohorts_get_their_groups(name, k):
    result, index = case(name)
    assert (result.k, result.structure, index) == (k, "groups", 1)
    assert (result.posterior.options.time_scale != "linear") == (name == "doubling_hours")
    named = any('"x1"' in sentence for sentence in result.posterior.recommendations)
    assert named == (name == "one_subject_in_wrong_unit")


@pytest.mark.parametrize("method", ["groups", "projection"])
def test_copies_are_never_split(method):
    result = pc.cluster(case("identical_series")[0].posterior, k=5, method=method)
    assert result.k == 3 and "Only 3" in result.note


def test_a_rule_that_skips_a_far_more_stable_k_says_so():
    posterior = pc.fit(pc.read_data(CASES / "two_clear_groups.csv"), pc.ModelOptions(quick=True))
    result = pc.cluster(posterior)
    assert result.k > 2 and "K = 2 is far more stable" in result.note
    assert f"{result.k} divisions" in pc.describe(result).answer


def test_the_synthetic_example_has_groups_only_in_its_slow_and_fast_bands():
    posterior = automatic(simulate.synthetic(1)).posterior
    assert posterior.options.size >= 10
    verdicts = [
        pc.cluster(posterior, band, method="groups").structure for band in ("0-3", "4-6", "7-9")
    ]
    assert verdicts == ["groups", "none", "groups"]
    for method in ("classes", "groups"):  # together they make 36 shapes, in 120 subjects
        whole = pc.cluster(posterior, method=method)
        assert whole.structure == "unclear"
        assert "than 120 subjects can resolve. Try a narrower band." in pc.describe(whole).answer


def test_a_few_subjects_get_no_verdict():
    result = automatic(cohort(UNGROUPED["Normal"], 2, n=12).table)
    assert result.structure == "unclear" and "too few" in pc.describe(result).answer


def test_new_subjects_join_their_class_and_cores_change_nothing():
    kind = GROUPED["Crossing trends"]
    old, new = cohort(kind, 3), cohort(kind, 4, n=100)
    result = automatic(old.table, time_range=(0, 6))
    placed = pc.assign(result, new.table)
    both = np.r_[old.oracle, new.oracle], np.r_[result.clusters().cluster, placed.cluster]
    assert adjusted_rand_score(*both) > 0.93
    alone = pc.cluster(result.posterior, method=result.method, cores=1)
    pd.testing.assert_frame_equal(alone.clusters(), result.clusters())


@pytest.mark.parametrize(
    ("path", "groups", "classes"),
    [
        ("as-published/pbcseq.csv", (1, "none"), "overlapping"),
        ("as-published/sleepstudy.csv", (1, "unclear"), "unclear"),
        ("labelled/adherence.csv", (3, "groups"), "groups"),
    ],
)
def test_published_cohorts(shared_data, path, groups, classes):
    result = automatic(shared_data / path)
    assert (result.method, result.structure) == ("classes", classes)
    joined = pc.cluster(result.posterior, method="groups")
    assert (joined.k, joined.structure) == groups
    assert "No sign" not in pc.describe(joined).answer
