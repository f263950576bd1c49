"""The cross-table of two analyses, against counting and against a known joint distribution."""

import numpy as np
import pandas as pd
import pytest

import projclust_dash as pc
from harness.cohorts import clustered
from harness.events import LINE, READING

SUBJECTS, STAYING = 1500, 0.9


def analysis(own, seed, first_id=0):
    """Two classes that overlap, so that about one subject in eight is assigned to the wrong one."""
    rng, subject = np.random.default_rng(seed), np.arange(len(own)).repeat(4)
    time = np.tile(np.arange(4.0), len(own))
    level = 2.5 * own + rng.normal(size=len(own))
    value = level[subject] + rng.normal(0, 0.5, len(time))
    table = pd.DataFrame({"subject": subject + first_id, "time": time, "value": value})
    posterior = pc.fit(pc.read_data(table, READING), LINE)
    return clustered(posterior, 2, "classes", covariance="common")


@pytest.fixture(scope="module")
def pair():
    rng = np.random.default_rng(0)
    first = rng.random(SUBJECTS) < 0.35
    return analysis(first, 1), analysis(first ^ (rng.random(SUBJECTS) > STAYING), 2)


def counted(first, second):
    both = first.clusters().merge(second.clusters(), on="subject")
    return pd.crosstab(both.cluster_x, both.cluster_y).to_numpy()


def test_the_chances_allow_for_uncertain_membership_which_counting_does_not(pair):
    table, counts = pc.cross(*pair).table(), counted(*pair)
    assert table.subjects.tolist() == counts.ravel().tolist()
    staying = table.query("first == second")
    assert (staying.second_given_first_lower < STAYING).all()
    assert (staying.second_given_first_upper > STAYING).all()
    assert counts[1, 1] / counts[1].sum() < staying.second_given_first_lower.iloc[1]
    assert table.groupby("second").first_given_second.sum().tolist() == pytest.approx([1, 1])


def test_two_analyses_of_the_same_values_are_counted_as_assigned(pair):
    three = pc.cluster(pair[0].posterior, k=3)
    found, counts = pc.cross(pair[0], three), counted(pair[0], three)
    assert found.table().share.tolist() == pytest.approx(counts.ravel() / SUBJECTS)
    assert "the same values formed both" in found.sentences[-1]


def test_analyses_with_no_subjects_in_common_are_refused(pair):
    with pytest.raises(pc.InputError, match="no subjects in common"):
        pc.cross(pair[0], analysis(np.arange(40) % 2, 3, first_id=SUBJECTS))


def test_members_who_are_missing_from_the_other_analysis_are_counted(pair):
    fewer = analysis(np.arange(100) % 2, 3)
    lost = pair[0].clusters()[100:].cluster.value_counts()
    size = sum(pair[0].clusters().cluster == 2)
    assert (
        f"{lost[2]} of the {size} in class 2 are missing" in pc.cross(pair[0], fewer).sentences[1]
    )


def test_one_population_cannot_be_crossed(pair):
    with pytest.raises(pc.InputError, match="second analysis has one population"):
        pc.cross(pair[0], pc.cluster(pair[1].posterior, k=1, method="classes"))
