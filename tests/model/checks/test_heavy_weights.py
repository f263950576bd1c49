"""Rules that count subjects count effective ones under sampling weights."""

import numpy as np
import pandas as pd
import pytest

import projclust_dash as pc
from harness.cohorts import clustered
from tests.conftest import CASES

TABLE = pd.read_csv(CASES / "one_weight.csv")
SUBJECTS = pd.factorize(TABLE.id)[0]
LINE = pc.ModelOptions(basis="polynomial", size=2, mean="curve", quick=True)


def result_of(table, **options):
    dataset = pc.read_data(table, pc.ReadOptions(weight="w", **options))
    return clustered(pc.fit(dataset, LINE), method="classes")


def support_of(table, **options):
    return result_of(table, **options).support


def test_one_heavy_subject_is_named_and_excluding_it_gives_the_groups():
    support = (result := result_of(TABLE)).support
    assert support.structure == support.class_structure == "unclear"
    for words in (pc.describe(result).answer, *support.check.advice):
        assert 'Subject "s003" has 98%' in words and "count as only 1." in words
    assert support.check.level == "caution"
    support = support_of(TABLE, exclude="s003")
    assert (support.class_structure, support.k, support.check.level) == ("groups", 2, "good")


def test_a_few_heavy_subjects_are_all_named():
    support = (result := result_of(TABLE.assign(w=np.where(SUBJECTS < 3, 1000, 1)))).support
    assert support.class_structure == "unclear"
    assert 'Subjects "s000", "s001" and "s002" have 94%' in pc.describe(result).answer


def test_many_subjects_of_little_weight_are_too_few():
    support = (result := result_of(TABLE.assign(w=np.where(SUBJECTS < 12, 1000, 1)))).support
    assert support.class_structure == "unclear"
    assert "the 200 subjects count as 12" in pc.describe(result).answer


def test_a_class_is_as_large_as_its_effective_subjects():
    support = support_of(TABLE.assign(w=np.where(SUBJECTS == 0, 300, 1)))
    assert support.table.at(2).mixture.smallest_size < 4 and not support.table.at(2).admissible


@pytest.mark.parametrize("seed", range(3))
def test_ordinary_weights_get_no_warning(seed):
    weights = np.random.default_rng(seed).lognormal(0, 0.6, 200)
    support = support_of(TABLE.assign(w=weights[SUBJECTS]))
    assert (support.mixture.k, support.check.level) == (2, "good")
    assert support.class_structure != "unclear"
