"""One population is shown in divisions only as far as some subjects are surely in each."""

import numpy as np
import pandas as pd
import pytest

import projclust_dash as pc
from projclust_dash.analysis.answering import Answerer
from projclust_dash.analysis.stored import read_stored, stored_bytes
from projclust_dash.export.run import Run
from projclust_dash.writing.class_tables import class_tables
from tests.export.prose import check_manuscript


@pytest.fixture(scope="module")
def few_answers(shared_data):
    advice = pc.recommend(
        pc.read_data(shared_data / "as-published" / "schizophrenia2.csv"), quick=True
    )
    return pc.cluster(pc.fit(advice.dataset, advice.options), method="classes")


def test_every_division_that_is_shown_has_a_sure_member(few_answers):
    shown = Answerer(few_answers.posterior).divided(few_answers)
    assert few_answers.k == 1 and 2 <= shown.k < few_answers.curves.summary_k
    assert shown.clusters().groupby("cluster").probability.max().min() >= 0.8
    finer = pc.cluster(few_answers.posterior, k=shown.k + 1)
    assert finer.clusters().groupby("cluster").probability.max().min() < 0.8
    assert "has a membership probability of 80% or more" in finer.note and "80%" not in shown.note


def test_the_tables_of_the_one_population_are_not_headed_by_a_division(few_answers):
    tables = class_tables(Run([few_answers]).shown[0].latent_classes)
    assert tables["class_parameters"].frame.columns.tolist() == ["Parameter", "All subjects"]
    assert "whose random effects are 0" in tables["class_parameters"].caption
    assert "count fewer parameters than usual" in tables["class_fits"].caption


def test_a_stored_division_opens_as_it_was_with_nothing_found_again(few_answers, monkeypatch):
    shown = Answerer(few_answers.posterior).divided(few_answers)
    stored = read_stored(stored_bytes([shown]), few_answers.posterior)
    monkeypatch.setattr("projclust_dash.clustering.projection.method.project", None)
    answerer = Answerer(few_answers.posterior, stored.memory)
    assert answerer.divided(answerer.answer(stored.specs[0])).clusters().equals(shown.clusters())


def test_subjects_who_differ_only_by_noise_are_not_divided_at_all():
    rng = np.random.default_rng(2)
    table = pd.DataFrame({"id": np.arange(600) // 4, "week": np.arange(600) % 4})
    noise = np.outer(rng.normal(size=150), [1, -1, -1, 1]).ravel()  # which has no level or slope
    data = pc.read_data(table.assign(y=table.week + noise + rng.normal(0, 0.1, 600)))
    options = pc.ModelOptions(basis="polynomial", size=2, mean="curve", quick=True)
    run = Run([pc.cluster(pc.fit(data, options), method="classes")])
    assert run.shown[0].result.k == 1 and not any("division" in name for name in run.tables)
    (band,) = check_manuscript(run).bands
    assert (
        "divided" not in " ".join(band.results) and "The fitted mean of y rose" in band.results[1]
    )
