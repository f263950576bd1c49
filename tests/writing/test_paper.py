"""A paper's sentences, from findings that are built by hand so that the right words are known."""

import re
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import projclust_dash as pc
from projclust_dash.data.events import EventColumns, Events
from projclust_dash.data.leaving import LEAVING
from projclust_dash.data.naming import Naming
from projclust_dash.findings import associations as records
from projclust_dash.findings.associations import Associated, Association, Associations
from projclust_dash.findings.classes import BootstrapTest
from projclust_dash.findings.described import (
    ClusterCurve,
    Findings,
    LatentClasses,
    Parameter,
    ParameterTable,
    TypicalMember,
)
from projclust_dash.findings.quantities import NOT_ASKED, Absent, Note, Quantity
from projclust_dash.model.verdict import Verdict
from projclust_dash.writing.paper import numbers
from projclust_dash.writing.paper.associations import association_paragraphs
from projclust_dash.writing.paper.courses import cohort_words, curve_words
from projclust_dash.writing.paper.limitations import limitation_words
from projclust_dash.writing.paper.marks import CITED
from projclust_dash.writing.paper.model import Modelled
from projclust_dash.writing.paper.results import convergence_words, sample_words
from projclust_dash.writing.paper.tables import associations_table
from projclust_dash.writing.paper.ways import WAYS
from projclust_dash.writing.titles import Titled, time_words, when
from tests.writing.made_up import ROWS, classes, divisions, fits, row, search

OVERLAPPING = search(groups=1, structure="none", class_structure="overlapping")
LABELS = {"y": "Serum bilirubin (mg/dL)", "age": "Age (years)", "sex=m": "male", "sex=f": "female"}
GOOD = Verdict("good", "")


def uncited(text):
    return CITED.sub("T", text)


def data(time="day", times=(0, 365, 730), values=None, **naming):
    rows = [(i, t, i + t / 300, 40 + i, "fm"[i % 2]) for i in range(4) for t in times]
    table = pd.DataFrame(rows, columns=["id", time, "y", "age", "sex"])
    table["y"] = table.y if values is None else np.resize(values, len(table))
    dataset = pc.read_data(table, pc.ReadOptions(subject=("id",), time=time, value="y"))
    return Naming.checked(dataset, **naming).shown(dataset)


def curve(dataset, means, margin, cluster=0, times=(0, 365, 730), followed=50):
    means, outcome = np.array(means, float), SimpleNamespace(dataset=dataset)
    counts = np.resize(followed, len(means))
    return ClusterCurve(
        cluster, outcome, np.array(times, float), means, means - margin, means + margin, counts
    )


def associations(outline=None, **found):
    ones = np.ones(4)
    left = Events(EventColumns(), 0 * ones, ones, 0 * ones, ones > 0, "day", LEAVING, "same")
    absent = ("predictors", "endpoints", "survival", "leaving", "leaving_predictors")
    found = dict.fromkeys(absent, NOT_ASKED) | {"left": left} | found
    return Associations(data(labels=LABELS), outline or classes(labels=LABELS), 1, **found)


def results(outline):
    return uncited(WAYS[outline.method].results(outline))


def limitations(outline, cautions=(), parameters=NOT_ASKED, verdict=GOOD):
    own = LatentClasses(outline, None, parameters)
    found = Findings(outline, cautions, [], own, associations(outline), [])
    return uncited(limitation_words(found, SimpleNamespace(verdict=verdict), GOOD, None))


@pytest.mark.parametrize(
    ("estimate", "expected"),
    [
        ((2.61, 2.17, 3.17), "2.6 (95% CI 2.2 to 3.2)"),
        ((16.8, 9.3, 30.2), "17 (95% CI 9 to 30)"),
        ((0.749, 0.672, 0.834), "0.75 (95% CI 0.67 to 0.83)"),
        ((1976.4, 1970.2, 1981.9), "1,976 (95% CI 1,970 to 1,982)"),
        ((3.0, np.nan, np.nan), "3.00"),
    ],
)
def test_an_estimate_has_the_digits_that_its_interval_supports(estimate, expected):
    assert numbers.in_brackets(numbers.amounts(Quantity(*estimate))) == expected


@given(st.floats(-8, 8), st.floats(-4, 1))
def test_a_ratio_and_its_bounds_stay_positive_and_apart_when_rounded(log, width):
    found = Quantity(*np.exp(log + 10**width * np.array([0, -1, 1])))
    value, lower, upper = (float(each.replace(",", "")) for each in numbers.ratios(found))
    assert 0 < lower <= value <= upper and lower < upper
    assert abs(value - found.value) <= (found.upper - found.lower) / 4


@pytest.mark.parametrize(
    ("label", "name", "unit"),
    [
        ("Serum bilirubin (mg/dL)", "serum bilirubin", "mg/dL"),
        ("Age (years)", "age", "years"),
        ("Beck score (BDI-II)", "Beck score (BDI-II)", ""),
        ("Pain (0-10)", "pain (0-10)", ""),
        ("Smoker (yes/no)", "smoker (yes/no)", ""),
        ("Nightly use (hours)", "nightly use", "hours"),
        ("Health Status Index", "Health Status Index", ""),
        ("pH", "pH", ""),
    ],
)
def test_only_a_unit_is_taken_from_a_label_and_only_a_name_keeps_its_capital(label, name, unit):
    assert Titled.of(label) == (name, unit)


@pytest.mark.parametrize(
    ("label", "unit", "title", "words"),
    [
        ("Days since enrolment", "years", "Years since enrolment", "years since enrolment"),
        ("Follow-up", "years", "Follow-up (years)", "follow-up in years"),
        ("Follow-up", "", "Follow-up (days)", "follow-up in days"),
        ("Time (days)", "weeks", "Time (weeks)", "time in weeks"),
        ("Years in study", "years", "Years in study", "years in study"),
    ],
)
def test_the_title_of_time_always_names_the_unit_that_is_shown(label, unit, title, words):
    dataset = data(labels={"day": label}, time_unit=unit)
    assert (dataset.time_title, time_words(dataset)) == (title, words)


@pytest.mark.parametrize(
    ("dataset", "time", "expected"),
    [
        (data("Age_years", (60, 68.25, 70)), 68.25, "at age 68.25 years"),
        (data("year", (1976, 1979, 1982)), 1976, "in 1976"),
        (data(labels={"day": "Days since enrolment"}, time_unit="years"), 0, "at enrolment"),
        (data(time_unit="years"), 1.4983, "at 1.5 years"),
        (data(), 437.2, "at day 437"),
        (data("visit", (1, 2, 3)), 3, "at visit 3"),
        (data("t", (0, 2, 8), labels={"t": "Months since randomisation"}), 8, "at month 8"),
        (data("t", (1, 2, 8), labels={"t": "Two-week period"}), 2, "when two-week period was 2"),
    ],
)
def test_a_time_is_spoken_of_as_people_do(dataset, time, expected):
    assert when(dataset, np.float64(time)) == expected


@pytest.mark.parametrize(
    ("means", "margin", "expected"),
    [
        ((2, 3, 4), 0.5, "rose from 2.0 mg/dL (95% CI 1.5 to 2.5) at day 0 to 4.0 mg/dL (3.5 to"),
        ((4, 3, 2), 0.5, "fell from 4.0 mg/dL"),
        ((2, 2.3, 2.6), 0.5, "was 2.0 mg/dL (95% CI 1.5 to 2.5) at day 0 and 2.6 mg/dL"),
        ((2, 5, 2.2), 0.5, "to 5.0 mg/dL (4.5 to 5.5) at day 365, then fell to 2.2 mg/dL"),
        ((2, 5, 4), np.array([0.5, 0.5, 3]), "at day 0, 5.0 mg/dL (4.5 to 5.5) at day 365 and 4"),
        ((2, 5, 4.5), np.array([0.5, 0.5, 3]), "varied between a low of 2.0 mg/dL"),
    ],
)
def test_a_curve_rises_or_falls_only_where_its_intervals_show_it(means, margin, expected):
    words = cohort_words([curve(data(labels=LABELS), means, margin)])
    assert words.startswith("The fitted mean of serum bilirubin ") and expected in words


def test_a_proportion_is_a_percentage_and_is_never_rounded_to_certainty():
    own = curve(data(values=[0, 1]), (0.999978, 0.5, 1.35e-7), np.array([1e-5, 0.1, 1e-7]))
    assert cohort_words([own]).endswith("fell from over 99% at day 0 to under 1% at day 730.")


def test_a_curve_that_prints_alike_throughout_neither_rises_nor_falls():
    own = curve(data(values=[0, 1]), (4e-5, 1e-7, 3e-5), 1e-8)
    assert cohort_words([own]).endswith("was under 1% throughout.")


def test_a_trough_between_the_ends_and_the_timing_of_a_fall_are_both_told():
    dataset, times = data(times=range(0, 500, 100)), range(0, 500, 100)
    trough = cohort_words([curve(dataset, (45, 57, 50, 55, 62), 0.5, times=times)])
    assert re.findall("rose|fell", trough) == ["rose", "fell", "rose"] and "50.0 (" in trough
    early, steady = (
        [curve(dataset, means, 0.1, times=times)] for means in ((9, 2, 1, 1, 1), (9, 7, 5, 3, 1))
    )
    assert cohort_words(early).endswith("over half of the fitted change complete at day 100.")
    assert "half" not in cohort_words(steady)
    unsure = curve(dataset, (9, 4, 2, 1, 1), np.array([3, 3, 1, 1, 1]), times=times)
    assert "fell" in cohort_words([unsure]) and "half" not in cohort_words([unsure])


def test_a_plateau_is_not_told_as_a_peak():
    dataset, times = data(times=range(0, 500, 100)), range(0, 500, 100)
    words = cohort_words([curve(dataset, (1, 9.2, 9, 9, 1), 0.1, times=times)])
    assert "at day 100, was still near that level at day 300, then fell" in words


def test_shares_that_differ_only_by_rounding_are_given_once():
    outline = classes(assigned_shares=(0.605, 0.395), shares=(0.60501, 0.39499))
    curves = [curve(data(), (2, 2, 2), 0.5, cluster) for cluster in (0, 1)]
    assert "estimated shares" not in curve_words(outline, curves)


def test_the_supplement_says_what_the_refits_of_one_population_gave():
    one = classes(ROWS[0], method="groups", joins=True, sizes=(100,))
    assert WAYS["groups"].details(one)[-1].startswith("Intervals for the classes' parameters")
    assert "averaged" in WAYS["groups"].details(classes(method="groups", joins=True))[-1]


def test_a_curve_is_not_quoted_where_few_members_are_still_followed():
    words = cohort_words([curve(data(), (2, 4, 6), 0.5, followed=(50, 40, 4))])
    assert words.endswith("to 4.0 (3.5 to 4.5) at day 365.")


def test_a_mean_that_keeps_its_members_swing_is_described_even_under_shape():
    rising = curve(data(), (46, 60, 73), 0.5)
    assert "rose from 46" in cohort_words([replace(rising, typical=TypicalMember(45, 74, 0))])
    assert "typical member" in cohort_words([replace(rising, typical=TypicalMember(20, 90, 1))])


def test_assigned_and_estimated_shares_are_each_called_what_they_are():
    outline = classes(sizes=(69, 31), assigned_shares=(0.69, 0.31), shares=(0.49, 0.51))
    curves = [curve(data(), (2, 2, 2), 0.5, cluster) for cluster in (0, 1)]
    words = curve_words(outline, curves)
    assert "In class 1 (69 subjects, 69%)" in words and "subjects assigned to each class" in words
    assert "the estimated shares of the population were 49% and 51%" in words
    assert not re.search("differed|rose|fell", words)


def test_the_choice_of_model_gives_its_margins_and_then_any_other_that_is_reported():
    assert results(classes()).startswith(
        "The model with two classes and a common covariance fitted best: its BIC was 7.5 lower "
        "than that of the best three-class model, and 40.0 lower than that of the best one-class "
        "model"
    )
    three = classes(ROWS[2], choice=3, sizes=(50, 30, 20))
    words = results(replace(three, how=replace(three.fit, group_of=(0, 1, 1))))
    assert "We report the model with three classes and a common covariance." in words
    assert "fell into two distinct groups. No gap separated classes 2 and 3." in words
    close = classes(table=fits((*ROWS[:2], row(3, 501.0))))
    assert "only weak evidence for two classes rather than three" in results(close)


def test_a_better_model_that_was_not_eligible_is_not_hidden():
    table = fits((*ROWS[:2], row(3, 490.0, admissible=False)))
    words = results(classes(table=table))
    assert words.startswith("Among the eligible models, the one with two")
    assert (
        "three classes had a BIC 10.0 lower than the chosen model's, but was not eligible" in words
    )


def test_other_models_that_did_not_converge_are_counted():
    table = fits((row(1, 540.0, converged=False), ROWS[1], row(3, 520.0, converged=False)))
    assert results(classes(table=table)).startswith("Of the 3 models that we compared, 2 did not")


def test_classes_of_a_few_principal_components_say_so_in_the_main_text():
    own = search(likelihood=replace(search().likelihood, held="directions"))
    sentences = WAYS["classes"].methods(classes(search=own), Modelled(*[""] * 7))
    assert any("differed only in the first two principal components" in each for each in sentences)


def test_classes_that_were_joined_into_one_have_no_entropy():
    words = results(classes(method="groups", joins=True, sizes=(100,), search=OVERLAPPING))
    assert "left one cluster" in words and "Entropy" not in words


def test_a_fit_that_did_not_converge_opens_the_results_and_the_limitations():
    outline = classes(row(2, 500.0, converged=False))
    assert results(outline).startswith("The model that we report did not converge")
    assert limitations(outline, [Note.of("not_converged", k=2)]).startswith(
        "The reported model did not"
    )


def test_the_sampler_is_mentioned_only_where_the_results_rest_on_it():
    poor = SimpleNamespace(verdict=Verdict("poor", ""))
    assert "did not converge" in convergence_words(poor, [divisions(None)])
    assert convergence_words(poor, [classes()]) == ""
    assert "Bayesian" not in limitations(classes(), verdict=poor.verdict)


@pytest.mark.parametrize(
    ("p_values", "result", "limitation"),
    [
        ((0.01, 0.4), "test also favoured two classes (p ≤ 0.01 for two against one; p = 0.40", ""),
        (
            (0.01, 0.02),
            "However, the bootstrap likelihood ratio test favoured at least three",
            "more",
        ),
        ((0.3, 0.02), "However, the bootstrap likelihood ratio test favoured one class", "fewer"),
    ],
)
def test_a_bootstrap_test_that_favours_another_k_is_commented_on(p_values, result, limitation):
    rows = ((2, "common"), (3, "common"))
    test = BootstrapTest(rows, dict(zip(rows, p_values, strict=True)), 99, 10)
    outline = classes(how=replace(classes().fit, test=test))
    assert result in results(outline)
    if limitation:
        note = Note.of("test_disagrees", k=2, favoured=outline.fit.favoured)
        assert f"bootstrap test favoured {limitation}." in limitations(outline, [note])


def test_failed_criteria_of_classification_are_commented_on():
    outline = classes(row(2, 500.0, entropy=0.797, least_mean_probability=0.66, least_odds=3.1))
    words = results(outline)
    for value, least in (("0.797", 0.8), ("0.66", 0.7), ("3.1", 5)):
        assert f"{value}, below the conventional threshold of {least}" in words
    assert "Classification was uncertain" in limitations(outline)
    assert "threshold" not in results(classes()) + limitations(classes())


@pytest.mark.parametrize(("value", "is_said"), [(-0.99, True), (0.6, False)])
def test_an_extreme_correlation_is_a_limitation(value, is_said):
    rows = (
        Parameter("Correlation of intercept and slope", 2, Quantity(value, -1, 1), True),
        Parameter("Mean", 1, Quantity(7, 6, 8)),
    )
    words = limitations(classes(), parameters=ParameterTable(rows, (), "", False))
    assert ("correlation of intercept and slope was -0.99" in words) == is_said
    assert ("correlation" in words) == is_said


def odds(*rows, p_value=0.02):
    notes = [Note.of("reference_level", column="sex", level="f")]
    tests = [records.Test("predictor", rows[0].column, 5.4, 1, p_value)]
    return Associated((rows[0].column,), list(rows), tests=tests, notes=notes)


@pytest.mark.parametrize(
    ("row", "expected", "title"),
    [
        (
            Association("age", "", 2, Quantity(2.0, 1.5, 2.7, 0.02, "per unit")),
            "higher with greater age (odds ratio 2.00 per year, 95% CI 1.50 to 2.70; T).",
            "Age, per year",
        ),
        (
            Association("age", "per 0.01", 2, Quantity(2.0, 1.5, 2.7, 0.02, "per 0.01")),
            "higher with greater age (odds ratio 2.00 per 0.01 years, 95% CI 1.50 to 2.70; T).",
            "Age, per 0.01 years",
        ),
        (
            Association("sex", "m", 2, Quantity(0.38, 0.14, 0.96, 0.02)),
            "lower where sex was male than where it was female (odds ratio 0.38, 95% CI 0.14 to "
            "0.96; T).",
            "sex: male vs female",
        ),
    ],
)
def test_a_comparison_gives_its_direction_and_names_both_sides(row, expected, title):
    found = associations(predictors=odds(row))
    (words,) = map(uncited, association_paragraphs(found))
    assert words == f"The odds of being in class 2 rather than class 1 were {expected}"
    assert associations_table(found).frame.iloc[1, 0] == title


def test_no_direction_is_claimed_without_evidence_and_no_dash_stands_in_a_sentence():
    unclear = odds(Association("sex", "m", 2, Quantity(0.38, 0.14, 1.06, 0.064)), p_value=0.064)
    (words,) = map(uncited, association_paragraphs(associations(predictors=unclear)))
    assert words == "There was little evidence that class was related to sex (p = 0.064; T)."
    separated = odds(Association("sex", "m", 2, Quantity(*[np.nan] * 3)), p_value=np.nan)
    (words,) = association_paragraphs(found := associations(predictors=separated))
    assert "too few subjects to have a finite estimate" in words and not re.search(
        "–|p-value|p =", words
    )
    assert associations_table(found).frame.iloc[1, 1:].tolist() == ["NE", "NE"]


@pytest.mark.parametrize("reason", ["not computed", "too few"])
def test_leaving_that_was_not_examined_is_only_counted(reason):
    left = replace(associations().left, happened=np.array([1.0, 1, 1, 0]))
    words = sample_words(associations(left=left, leaving_predictors=Absent(reason)))
    assert words.endswith(
        "3 subjects (75%) stopped being measured before their follow-up was due to end."
    )


def test_a_predictor_of_leaving_is_given_a_direction_only_if_it_is_related():
    clear, unclear = Quantity(2.0, 1.5, 2.7, 0.001, "per unit"), Quantity(1.1, 0.8, 1.5, 0.5)
    rows = [
        Association("Latest y", "", 0, clear, phrase="latest measurement"),
        Association("age", "", 0, unclear),
    ]
    left = replace(associations().left, happened=np.ones(4))
    found = associations(left=left, leaving_predictors=Associated(("Change of job", "age"), rows))
    assert uncited(sample_words(found)).endswith(
        "the adjusted odds of not returning were higher with a greater latest measurement (odds "
        "ratio 2.00 per mg/dL, 95% CI 1.50 to 2.70; T)."
    )
