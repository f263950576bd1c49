"""Every result keeps its own rules, and what breaks one is repaired or withheld."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from statsmodels.stats.proportion import confint_proportions_2indep

import projclust_dash as pc
from harness.cohorts import GROUPED, clustered, cohort, quick_result
from harness.events import LINE, event_cohort, two_clusters
from harness.messy import messy_tables
from harness.rules import broken_rules
from projclust_dash.clustering import Runner
from projclust_dash.clustering.mixtures import audit
from projclust_dash.clustering.mixtures.facts import table_facts
from projclust_dash.clustering.mixtures.refitting import search_of
from projclust_dash.data.columns import Column
from projclust_dash.description import frames
from projclust_dash.description.associations.endpoints import endpoints
from projclust_dash.description.audit import audited, audited_shares
from projclust_dash.description.classes.fits import fits_table
from projclust_dash.description.uncertainty import Memberships
from projclust_dash.errors import AuditError
from projclust_dash.writing import class_tables
from projclust_dash.writing.notes import worded
from tests.conftest import CASES


@pytest.fixture
def as_for_users(monkeypatch):
    monkeypatch.delenv("PROJCLUST_STRICT_AUDIT")


@pytest.mark.parametrize("seed", [*range(8), 36, 239, 1308, 1667])
def test_a_messy_cohort_keeps_the_rules(seed):
    assert broken_rules(messy_tables(seed)) == []


BROKEN = {
    "did not hold its estimate": [0.5, 0.6, 0.9, 0.01],
    "had no width": [0.5, 0.5, 0.5, 0.01],
    "did not agree with its p-value": [-0.11, -0.18, 0.08, 0.0001],
    "was infinite": [0.5, 0.1, np.inf, 0.01],
}


@pytest.mark.parametrize("reason", BROKEN)
def test_a_broken_interval_is_withheld_with_its_reason(as_for_users, reason):
    sound, notes = [0.5, 0.1, 0.9, 0.01], []
    rows = audited("it", np.array([sound, BROKEN[reason]]), notes)
    np.testing.assert_array_equal(rows, [sound, [BROKEN[reason][0], *[np.nan] * 3]])
    (words,) = worded(notes)
    assert "is withheld" in words and reason in words


def test_under_test_a_failure_is_an_error():
    with pytest.raises(AuditError, match="had no width"):
        audited("it", np.array(BROKEN["had no width"]), [])
    with pytest.raises(AuditError, match="did not sum to 1"):
        audited_shares("it", np.array([0.5, 0.54]), [])


@pytest.fixture(scope="module")
def crossing():
    return quick_result(cohort(GROUPED["Crossing trends"], 0, 90).table)


def shown_in(result, table):
    return replace(result.outline.fit, fits=table_facts(table))


def spoilt(result, **changes):
    """The result's table, with its chosen row changed."""
    table = result.support.table
    rows = (replace(fit, **changes) if fit is table.best else fit for fit in table.fits)
    return replace(table, fits=tuple(rows))


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"n_subjects": 82}, "fitted to 82 subjects and the others to 90"),
        ({"log_likelihood": np.nan}, "could not be fitted"),
        ({"log_likelihood": -1e5}, "fits worse than a smaller model"),
    ],
)
def test_a_broken_row_is_withheld_and_never_chosen(crossing, as_for_users, changes, reason):
    chosen, table = crossing.support.table.best, audit.checked(spoilt(crossing, **changes))
    assert table.best.model != chosen.model
    (row,) = fits_table(shown_in(crossing, table)).query("chosen").itertuples()
    assert np.isnan(row.bic) and np.isnan(row.log_likelihood) and reason in row.note
    assert (
        reason
        in class_tables.fits_table(shown_in(crossing, table), crossing.outline.searched).caption
    )


def test_a_row_that_missed_its_maximum_is_repaired_from_the_one_nested_in_it(crossing):
    support, source = crossing.support, crossing.posterior.evidence
    search = search_of(source, support.view, support.view.of(source), support.table.options)
    table = search.repaired(spoilt(crossing, log_likelihood=-1e5, bounds=()), Runner())
    assert not any(fit.withheld for fit in table.fits)
    assert broken_rules({"class_fits": fits_table(shown_in(crossing, table))}) == []


def test_a_variance_of_0_is_flagged_and_has_no_interval():
    rng, subject = np.random.default_rng(0), np.arange(60).repeat(4)
    time, noise = np.tile(np.arange(4.0), 60), rng.normal(size=(60, 4))
    noise -= np.outer(noise @ [-3, -1, 1, 3], [-3, -1, 1, 3]) / 20  # so no subject has a slope
    value = rng.normal(0, 2, 60)[subject] + noise.ravel()
    table = pd.DataFrame({"subject": subject, "time": time, "value": value})
    described = pc.describe(two_clusters(table, k=1))
    assert "singular" in described.class_fits().note[0]
    rows = described.class_parameters().set_index("parameter")
    assert (
        rows.note["SD of slope"]
        == "It is on its bound, or too near to tell, and so has no interval."
    )
    assert np.isnan(rows.lower["SD of slope"])
    assert rows.note["mean slope"] == "" and rows.lower["SD of intercept"] > 1
    words = class_tables.class_tables(described.latent_classes)["class_parameters"].frame.set_index(
        "Parameter"
    )
    assert "no interval" in words.loc["SD of slope"].item()


@given(
    st.integers(0, 10_000), st.integers(2, 4), st.integers(1, 4), st.sampled_from([0.05, 0.5, 3])
)
def test_an_endpoint_keeps_the_rules_however_doubtful_the_clusters(seed, k, levels, doubt):
    rng, n = np.random.default_rng(seed), 50
    powers = rng.uniform(0.9, 1.1, (4, 1, 1))
    drawn = rng.dirichlet(doubt * np.linspace(0.3, 1, k), n) ** powers
    chances, *again = drawn / drawn.sum(2, keepdims=True)
    memberships = Memberships(chances, again)
    values = np.where(rng.random(n) < 0.9, chances.argmax(1) % levels, levels - 1).astype(float)
    column = Column("end", values, values, tuple("abcd"[:levels]) if levels > 1 else None)
    column = column if levels > 1 else replace(column, last=rng.normal(size=n))
    found = endpoints(memberships, [column])
    tables = {
        "endpoints": frames.associations(found.means, "endpoint", "estimate").drop(
            columns="p_value"
        ),
        "differences": frames.associations(found.contrasts, "endpoint", "difference"),
    }
    assert broken_rules(tables) == []


@given(st.integers(0, 30), st.integers(0, 20))
def test_a_difference_of_known_shares_has_newcombes_interval_at_its_own_p_value(first, second):
    values = 1.0 * np.append(np.arange(30) < first, np.arange(20) < second)
    memberships = Memberships(np.eye(2)[np.arange(50) // 30], [])
    found = endpoints(memberships, [Column("e", values, values)])
    (_, lower, upper, p), (test,) = found.contrasts[0].estimate.numbers, found.tests
    theirs = confint_proportions_2indep(second, 20, first, 30, method="newcomb")
    assert (lower, upper) == pytest.approx(theirs, abs=0.01) and test.p_value == p
    if 1e-6 < p < 0.9:
        ends = confint_proportions_2indep(second, 20, first, 30, method="newcomb", alpha=p)
        assert np.abs(ends).min() < 0.02


def test_oasis_has_intervals_that_agree_and_no_absurd_odds_ratio(shared_data):
    reading = pc.ReadOptions(subject="Subject ID", time="MR Delay", value="MMSE")
    result = quick_result(pc.read_data(shared_data / "as-published" / "oasis.csv", reading), k=3)
    described = pc.describe(result, endpoints=["Group", "CDR"], predictors=["nWBV", "EDUC"])
    names = "endpoints", "endpoint_differences", "predictors", "class_fits", "class_parameters"
    assert broken_rules({name: getattr(described, name)() for name in names}) == []


def test_a_predictor_that_varies_little_has_its_odds_ratio_for_a_smaller_step():
    table = event_cohort(0, n=150, apart=2)[0]
    described = pc.describe(
        two_clusters(table.assign(small=table.later / 1000)), predictors=["small"]
    )
    plain = pc.describe(described.result, predictors=["later"]).predictors()
    assert (described.predictors().level.item(), plain.level.item()) == ("per 0.001", "")
    np.testing.assert_allclose(described.predictors().iloc[:, 3:], plain.iloc[:, 3:], rtol=1e-4)
    assert any("per 0.001" in note for note in described.notes)


def test_a_basis_that_cannot_be_fitted_is_passed_over(shared_data):
    advice = pc.recommend(pc.read_data(shared_data / "dense" / "Chinatown.csv.gz"))
    assert advice.options.size > 6


def test_classes_near_a_singular_covariance_converge_whatever_the_fit(shared_data):
    reading = pc.ReadOptions(subject="id", time="year", value="wage", log=True)
    dataset = pc.read_data(shared_data / "as-published" / "PSID7682.csv", reading)
    options = replace(LINE, basis="cosine", size=4, chains=2, warmup=200, draws=200)
    quick, full = (
        clustered(
            pc.fit(dataset, replace(options, quick=each)), method="classes"
        ).support.table.best
        for each in (True, False)
    )
    assert quick.converged and full.converged and quick.model == full.model
    assert quick.log_likelihood == pytest.approx(full.log_likelihood, abs=0.02)


def test_a_few_yes_or_no_answers_each_never_give_distinct_groups():
    rng, subject = np.random.default_rng(0), np.arange(300).repeat(4)
    time = np.tile(np.arange(4), 300)
    eta = np.choose(subject % 3, [-5 + 0 * time, 3 * time - 4.5, 4.5 - 3 * time])
    answers = 1 * (rng.logistic(size=1200) < eta)
    table = pd.DataFrame({"subject": subject, "time": time, "value": answers})
    result = quick_result(table, family="bernoulli", basis="polynomial", size=2)
    assert result.k > 1 and result.structure == "unclear"
    assert "too few answers" in pc.describe(result).answer


def test_a_cluster_that_is_all_but_one_subject_by_weight_has_no_intervals(tmp_path):
    posterior = pc.fit(pc.read_data(CASES / "one_weight.csv", pc.ReadOptions(weight="w")), LINE)
    result = pc.cluster(posterior, k=2, method="classes")
    heavy = result.clusters().set_index("subject").cluster["s003"]
    described = pc.describe(result)
    for table in (described.curves(), described.class_parameters()):
        assert table[table.cluster == heavy].lower.isna().all()
        assert table[table.cluster != heavy].lower.notna().any()
    pc.save_results(tmp_path, [result], figures=True)
    report = (tmp_path / "report.html").read_text()
    assert "one subject has nearly all the weight" in report
