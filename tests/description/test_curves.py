"""Cluster curves and the table by cluster."""

import numpy as np
import pandas as pd
import pytest

import projclust_dash as pc
from harness.cohorts import GROUPED, YEARS, automatic, cohort, quick_result


def test_the_intervals_hold_the_true_curves_in_the_files_units():
    kind, inside = GROUPED["Skewed values"], []
    for seed in range(8):
        truth = cohort(kind, seed)
        result = quick_result(truth.table, k=3)
        assert result.posterior.dataset.logged
        for cluster, own in pc.describe(result).curves().groupby("cluster"):
            members = result.clustering.partition == cluster - 1
            curve = kind.curves[np.bincount(truth.classes[members]).argmax()]
            true = kind.shown(curve(own.time / YEARS))
            inside.append(np.mean((own.lower < true) & (true < own.upper)))
            assert np.median(own.upper / own.lower) < 1.35
    assert np.mean(inside) > 0.88


@pytest.mark.parametrize("method", ["groups", "projection"])
def test_a_curve_stops_with_its_members_and_the_table_counts_them(method):
    truth = cohort(GROUPED["Crossing trends"], 0)
    table = truth.table[(truth.classes[truth.table.subject - 1] > 0) | (truth.table.time < 2.5)]
    result = pc.cluster(automatic(table).posterior, k=3, method=method)
    described = pc.describe(result)
    table = table.assign(cluster=result.clustering.partition[table.subject - 1] + 1)
    spans = table.groupby(["cluster", "subject"]).time.agg(["min", "max"])
    for row in described.curves().itertuples():
        own = spans.loc[row.cluster]
        assert 3 <= row.subjects == np.sum((own["min"] <= row.time) & (row.time <= own["max"]))
    if method == "groups":
        assert described.curves().groupby("cluster").time.max().min() < 2.5
    shown = described.table().set_index("Characteristic")
    last = table.groupby(["cluster", "subject"]).value.last()
    for cluster in (1, 2, 3):
        column = shown[f"Cluster {cluster}"]
        assert column["Subjects"].startswith(f"{len(spans.loc[cluster])} (")
        median = float(column["Last value"].split()[0])
        assert median == pytest.approx(last.loc[cluster].median(), abs=0.051)


def test_a_sentence_quotes_the_agreement_of_the_clusters_shown():
    truth = cohort(GROUPED["Crossing trends"], 0)
    labels = pd.Series(np.array(list("abc"))[truth.classes], np.arange(300) + 1, name="group")
    dataset = pc.read_data(truth.table.join(labels, on="subject"))
    assert "match “group” closely" in pc.describe(automatic(dataset)).answer
    assert "closely" not in pc.describe(automatic(dataset, k=2)).answer
