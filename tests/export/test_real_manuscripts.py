"""Sentences of manuscripts of public files, set against the files themselves."""

import re

import numpy as np
import pandas as pd
import pytest

import projclust_dash as pc
from projclust_dash.export.journal.exhibits import Table
from projclust_dash.export.run import Run
from tests.export.prose import captions, check_manuscript, main_text


def quick_fit(path, reading=None, **options):
    return pc.fit(pc.read_data(path, reading), pc.ModelOptions(quick=True, **options))


def text_of(result, **columns):
    draft = check_manuscript(Run([result], pc.describe(result, **columns).columns))
    return " ".join(main_text(draft)), draft


@pytest.fixture(scope="module")
def liver(shared_data):
    reading = pc.ReadOptions(value="bili", log=True)
    return quick_fit(
        shared_data / "as-published" / "pbcseq.csv",
        reading,
        basis="polynomial",
        size=3,
        mean="curve",
    )


def test_a_cohort_with_deaths_is_written_up_in_its_labels_and_units(liver):
    labels = {"bili": "Serum bilirubin (mg/dL)", "day": "Days since enrolment", "status=2": "death"}
    labels |= {"status=1": "transplant", "status=0": "alive", "sex=m": "male", "sex=f": "female"}
    result = pc.rename(pc.cluster(liver, method="classes"), labels=labels, time_unit="years")
    text, draft = text_of(result, predictors=["sex"], survival=("futime", "status=2"))
    assert "function of years since enrolment" in text and not re.search("(?i)days", text)
    assert "rose from 2.6 mg/dL (95% CI 2.1 to 3.2) at enrolment" in text
    assert "censored where status was alive or transplant" in text
    assert "Where death ended a subject's measurements" in text
    assert "lower where sex was male than where it was female" in text
    tables = [each.exhibit.content for each in draft.exhibits if isinstance(each.exhibit, Table)]
    rows = [name for table in tables for name in table.frame.iloc[:, 0]]
    assert "futime" not in rows and "First to last measurement (years)" in rows
    assert "Latest measurement on the log scale, per unit" in rows
    assert any("Slopes are per year." in table.caption for table in tables)


def test_a_hazard_ratio_that_has_no_estimate_names_its_event(liver):
    event = {"survival": ("futime", "status=2"), "competing": "status=1"}
    result = pc.cluster(liver, k=3, method="classes", joint=True, **event)
    result = pc.rename(result, labels={"status=2": "death", "status=1": "transplant"})
    text, _ = text_of(result, **event)
    assert "could not estimate the hazard ratio of transplant" in text
    assert not re.search("too few to|hazard ratio of death", text)
    (warning,) = (each for each in pc.describe(result, **event).notes if "no finite" in each)
    assert "(transplant)" in warning


def test_a_small_divisions_mean_and_interval_are_those_of_its_members(shared_data):
    path = shared_data / "labelled" / "growth.csv"
    result, table = pc.cluster(quick_fit(path), "low", 7), pd.read_csv(path)
    clusters = result.clusters().set_index("subject").cluster
    table["cluster"] = clusters[table.child.astype(str)].to_numpy()
    curves = (
        pc.describe(result)
        .curves()
        .merge(
            table.groupby(["cluster", "age"]).height.mean().reset_index(),
            left_on=["cluster", "time"],
            right_on=["cluster", "age"],
        )
    )
    adults = curves[curves.time == 18]
    assert min(result.clustering.sizes) < 8
    np.testing.assert_allclose(adults["mean"], adults.height, atol=1.5)
    assert (curves.upper - curves.lower).max() < np.ptp(table.height[table.age == 18]) / 2


def test_mirror_images_of_growth_curves_are_no_fault_of_the_family(shared_data):
    path = shared_data / "as-published" / "ChickWeight.csv"
    check = quick_fit(path, basis="polynomial", size=3).check
    assert not any("below 0" in advice for advice in check.advice)


def test_series_that_lack_only_the_last_year_are_told_from_those_that_stopped(shared_data):
    path = shared_data / "as-published" / "worldbank_life_expectancy.csv"
    result = pc.cluster(quick_fit(path, basis="polynomial", size=3, mean="curve"), k=2)
    text, _ = text_of(result)
    table = pd.read_csv(path, skiprows=4).dropna(
        subset=list(map(str, range(1960, 2019))), how="all"
    )
    only_last = (table["2018"].isna() & table["2017"].notna()).sum()
    assert f"Of these, {only_last} were last measured in 2017" in text
    assert f"For {table['1960'].isna().sum()} subjects, there was no measurement in 1960" in text
    assert "We left out 10 subjects" in text


def test_an_effect_by_class_reaches_the_results_even_of_one_class(shared_data):
    reading = pc.ReadOptions(value="y", covariates=("lbase", "trt"))
    options = {"basis": "polynomial", "size": 2, "mean": "curve", "family": "negative-binomial"}
    fit = quick_fit(shared_data / "as-published" / "epil.csv", reading, **options)
    result = pc.cluster(fit, k=1, method="classes", by_class=["trt"])
    text, _ = text_of(result)
    assert "covariate-adjusted mean" in text and "coefficient of “trt: progabide” was -0.3" in text
    # A negative binomial model with random intercepts, fitted by quadrature, gives -0.63 to -0.04.
    effect = pc.describe(result).class_effects().iloc[0]
    assert [effect.lower, effect.upper] == pytest.approx([-0.63, -0.04], abs=0.08)


def test_the_supplement_claims_nothing_that_its_model_and_tables_lack(shared_data):
    fit = quick_fit(shared_data / "as-published" / "cows_esempio.csv", size=8, mean="curve")
    result = pc.cluster(fit, "0-7", 2, method="groups")
    text, draft = text_of(result)
    details = " ".join(draft.methods.details)
    assert "a constant and seven cosine functions" in text and "8 cosine functions" not in details
    assert "a tenth of its members, and at least three" in details
    for table in (each.exhibit for each in draft.exhibits if isinstance(each.exhibit, Table)):
        has_correlations = (
            table.content.frame.iloc[:, 0].astype(str).str.contains("Correlation").any()
        )
        assert ("SDs and correlations" in table.content.caption) == has_correlations
        assert "Every model that was fitted" not in table.title
    assert not any("It stops where" in caption for caption in captions(draft))
