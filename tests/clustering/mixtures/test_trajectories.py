"""Fewer random effects, degrees, knots, and predictors and effects inside the model of classes."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.optimize import minimize
from scipy.special import expit, log_softmax, logsumexp

import projclust_dash as pc
from harness.cohorts import clustered
from harness.events import LINE, READING
from harness.pbcseq import PUBLISHED, fitted
from harness.trials import trial
from projclust_dash.clustering.mixtures import constants
from projclust_dash.clustering.mixtures.fit.starts import Starts
from projclust_dash.clustering.mixtures.options import ClassOptions
from projclust_dash.clustering.mixtures.support import joint_events
from projclust_dash.clustering.mixtures.views import Shape, views_of
from projclust_dash.data.events import EventColumns
from projclust_dash.model import Basis
from tests.clustering.mixtures.differences import assert_scores_follow
from tests.clustering.mixtures.plain_likelihood import _log_density

TIMES = np.linspace(0, 1, 6)
POWERS = TIMES ** np.arange(3)[:, None]
QUADRATIC = replace(LINE, size=3)


@pytest.fixture(autouse=True)
def few_classes(monkeypatch):
    monkeypatch.setattr(constants, "MOST_CLASSES", 4)


def as_table(values, **columns):
    n = len(values)
    rows = {"subject": np.arange(n).repeat(len(TIMES)), "time": np.tile(TIMES, n)}
    others = {name: own.repeat(len(TIMES)) for name, own in columns.items()}
    return pd.DataFrame(rows | {"value": values.ravel()} | others)


def estimates(result):
    table = pc.describe(result).class_parameters()
    return table.pivot(index="cluster", columns="parameter", values="estimate")


@pytest.mark.parametrize("name", PUBLISHED)
def test_the_maxima_of_pbcseq_are_at_least_lcmms(name, shared_data):
    model, options, published = PUBLISHED[name]
    posterior = fitted(shared_data / "as-published" / "pbcseq.csv", **model)
    result = clustered(posterior, max(published), "classes", covariance="common", **options)
    fits = pc.describe(result).class_fits().query("effects in ('normal', 'none')").set_index("k")
    for k, (parameters, value) in published.items():
        assert fits.parameters[k] == parameters
        # With four classes and no random effects, lcmm stopped at a lower peak.
        assert -0.02 < fits.log_likelihood[k] - value < (5 if k == 4 else 0.02)
    if "membership" in options:
        logs = np.log(pc.describe(result).predictors().odds_ratio)
        np.testing.assert_allclose(logs * [10, 1], [0.0506, 0.923], atol=0.003)


@pytest.mark.parametrize(
    "family",
    ["poisson", "bernoulli", "zero-inflated-negative-binomial", "ordinal", "censored", "two-part"],
)
def test_with_no_random_effects_the_likelihood_of_a_family_is_exact(family):
    rng, own = np.random.default_rng(0), np.arange(120) % 2
    eta = np.array([[0.2, -1, 0], [1, 3, -2]])[own] @ POWERS
    noisy, kept = rng.normal(eta), rng.random(eta.shape) > np.array([0.1, 0.5])[own, None]
    values = {
        "poisson": rng.poisson(np.exp(eta)),
        "bernoulli": 1 * (rng.logistic(size=eta.shape) < 2 * eta - 1.5),
        "zero-inflated-negative-binomial": rng.poisson(rng.gamma(8, np.exp(1 + eta) / 8)) * kept,
        "ordinal": 1 + np.searchsorted([0, 1, 2], noisy),
        "censored": noisy.clip(0),
        "two-part": np.exp(noisy) * kept,
    }[family]
    reading = replace(READING, floor=("0",)) if family == "censored" else READING
    posterior = pc.fit(pc.read_data(as_table(values), reading), replace(QUADRATIC, family=family))
    result = clustered(posterior, 2, "classes", random=0)
    found, row = estimates(result), result.outline.fit.row

    def log_likelihood(found):
        terms = [
            np.log(own["share"])
            + _log_density(
                family,
                dict(own),
                values,
                own[["mean intercept", "mean slope", "mean quadratic"]] @ POWERS,
            ).sum(1)
            for _, own in found.iterrows()
        ]
        return logsumexp(terms, axis=0).sum()

    assert row.log_likelihood == pytest.approx(log_likelihood(found), abs=1e-4)
    means = found.filter(like="mean ").drop(
        columns="extra variance over the squared mean", errors="ignore"
    )
    best = minimize(
        lambda step: -log_likelihood(found.add(0 * means + step.reshape(2, 3), fill_value=0)),
        np.zeros(6),
        options={"maxiter": 2},
    )
    assert -best.fun < row.log_likelihood + 0.02
    if len((zeros := found.filter(like="chance of")).columns):
        np.testing.assert_allclose(np.sort(zeros.iloc[:, 0]), [0.1, 0.5], atol=0.07)
    assert not any("SD of intercept" in name for name in found) and row.effects == "none"
    curves = pc.describe(result).curves()
    for cluster, rows in curves.groupby("cluster"):
        members = values[result.clustering.partition == cluster - 1]
        assert (
            np.mean(
                (rows.lower < members.mean(0) * 1.15 + 0.05)
                & (members.mean(0) * 0.85 - 0.05 < rows.upper)
            )
            > 0.8
        )


@pytest.fixture(scope="module")
def shapes():
    """A flat class, a straight one and a curved one, with no random effects."""
    rng, own = np.random.default_rng(2), np.repeat([0, 1, 2], [70, 50, 30])
    values = rng.normal(np.array([[0, 0, 0], [1, 3, 0], [4, -12, 12]])[own] @ POWERS, 0.7)
    return values, pc.fit(pc.read_data(as_table(values), READING), QUADRATIC)


@pytest.mark.parametrize("degrees", ["auto", [2, 0, 1]])
def test_each_class_gets_its_own_degree_at_the_maximum(shapes, degrees):
    values, posterior = shapes
    result = pc.cluster(posterior, random=0, degrees=degrees)
    found, row = estimates(result), result.outline.fit.row
    assert result.outline.fit.degrees == (0, 1, 2) and row.parameters == 9
    assert (found[["mean slope", "mean quadratic"]] == 0).sum().tolist() == [1, 2]

    def loss(point):
        means = np.zeros((3, 3))
        means[np.tril_indices(3)] = point[:6]
        terms = stats.norm.logpdf(values, (means @ POWERS)[:, None], np.exp(point[6])).sum(2)
        return -logsumexp(terms + log_softmax([0, *point[7:]])[:, None], axis=0).sum()

    best = minimize(loss, [0, 1, 3, 4, -12, 12, 0, 0, 0])
    assert row.log_likelihood == pytest.approx(-best.fun, abs=0.005)
    assert "Class 1 is flat, class 2 is a straight line and class 3 is quadratic" in result.note
    assert np.ptp(pc.describe(result).curves().query("cluster == 1")["mean"]) < 1e-9


def test_degrees_are_left_out_of_a_narrower_band_with_a_note(shapes):
    result = pc.cluster(shapes[1], "0-1", degrees="auto")
    assert not result.outline.fit.degrees and "need the whole curve" in result.note


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"degrees": "0,1", "k": 3}, "degrees for 2 classes, but K is 3"),
        ({"degrees": "3"}, "needs a basis of 4 columns"),
        ({"degrees": "linear"}, "not understood"),
        ({"random": 4}, "from 0 to 3"),
        ({"min_share": 5}, "0.05 for 5%"),
        ({"by_class": ["dose"]}, "no covariate of this fit"),
        ({"membership": ["dose"]}, 'no column "dose"'),
    ],
)
def test_a_slip_is_refused_with_its_remedy(shapes, options, message):
    with pytest.raises(pc.InputError, match=message):
        pc.cluster(shapes[1], **options)


@pytest.mark.parametrize("seed", range(3))
def test_slices_of_one_population_are_never_called_distinct(seed):
    rng = np.random.default_rng(seed)
    values = rng.normal(rng.normal(0, [3, 1, 0], (150, 3)) @ POWERS, 0.2)
    result = pc.cluster(pc.fit(pc.read_data(as_table(values), READING), LINE), random=seed % 2)
    described = pc.describe(result)
    assert result.k > 1 and result.structure == "overlapping" and "distinct" not in described.answer
    assert "one population fits best" in described.answer
    assert "lower, and so better" in result.note


def test_the_growth_mixture_can_vouch_for_true_groups(shapes):
    result = pc.cluster(shapes[1], random=0)
    assert result.k == 3 and result.structure == "groups"
    assert (
        "With all the random effects, the subjects fall into three distinct"
        in pc.describe(result).answer
    )
    assert "higher, and so worse" in result.note and "meets the usual criteria" in result.note


def test_a_least_share_bars_fits_and_is_a_mark_that_can_fail(shapes):
    chosen = pc.cluster(shapes[1], min_share=0.25)
    fits = pc.describe(chosen).class_fits()
    assert (
        fits[fits.chosen].bic.item() == fits[fits.smallest_share >= 0.25].bic.min() > fits.bic.min()
    )
    asked = pc.cluster(shapes[1], k=3, min_share=0.25)
    assert (
        "fails one of the four" in asked.note and "20.0% of the subjects, where 25%" in asked.note
    )


def test_each_piece_has_the_slope_of_least_squares():
    rng, times = np.random.default_rng(0), np.linspace(0, 1, 6)
    lines = np.array(
        [0 * times + 1, times.clip(0, 0.3), times.clip(0.3, 0.8) - 0.3, (times - 0.8).clip(0)]
    )
    values = rng.normal(rng.normal([5, -4, 2, 0], 1, (60, 4)) @ lines, 0.2)
    options = pc.ModelOptions(basis="piecewise", knots=(0.8, 0.3), mean="curve", quick=True)
    posterior = pc.fit(pc.read_data(as_table(values), READING), options)
    found = estimates(clustered(posterior, 1, "classes", random=2)).iloc[0]
    names = ["intercept", "slope before 0.3", "slope from 0.3 to 0.8", "slope after 0.8"]
    expected = np.linalg.lstsq(lines.T, values.mean(0), rcond=None)[0]
    np.testing.assert_allclose(found[[f"mean {name}" for name in names]], expected, atol=1e-3)
    assert [name for name in found.index if "SD of" in name] == ["SD of intercept", "SD of slope"]
    z = Basis("piecewise", 4, 0, 1, knots=(0.3, 0.8))(np.linspace(0, 1, 2001))
    np.testing.assert_allclose(z.T @ z / len(z), np.diag([1, 1 / 3, 1 / 5, 1 / 7]), atol=2e-3)
    for knots in [(1.0,), (0.45, 0.5, 0.55)]:
        with pytest.raises(pc.InputError, match="too few times"):
            pc.fit(posterior.dataset, replace(options, knots=knots))


@pytest.mark.parametrize(
    ("family", "random", "seed"),
    [("gaussian", None, 0), ("gaussian", 1, 3), ("zero-inflated-poisson", 0, 0), ("poisson", 1, 3)],
)
def test_every_part_together_has_the_scores_of_its_likelihood(family, random, seed):
    table, classes = trial(seed, n=60)
    table = table.assign(
        entry=table.end * (table.subject % 2) / 3, end=np.ceil(table.end) if seed else table.end
    )
    if family != "gaussian":
        table["value"] = np.random.default_rng(0).poisson((table.value - 18).clip(0))
    posterior = pc.fit(
        pc.read_data(table, replace(READING, covariates=("treated", "exposed"))),
        replace(LINE, family=family),
    )
    event = EventColumns("end", "status=2", "entry", "status=1", ("frail", "treated"))
    options = ClassOptions(joint=event, random=random, membership=("frail",), by_class=("treated",))
    events = joint_events(posterior.dataset, 2, options)
    ((_, sample),) = views_of(posterior.evidence, np.arange(2), 1, events, options)
    start = Starts(sample).from_partition(classes, 2, Shape()).of_degrees((0, 1), sample)
    assert_scores_follow(start.model(sample), start.parameters, within=2e-3)


@pytest.fixture(scope="module")
def predicted():
    """Classes that overlap, and are far likelier at one site."""
    rng = np.random.default_rng(0)
    site, age = rng.choice(["North", "South"], 200), rng.normal(60, 10, 200)
    rising = rng.random(200) < expit(4 * (site == "South") - 2)
    values = rng.normal(rng.normal(0, 0.5, (200, 1)) + 3 * np.outer(rising, TIMES), 0.7)
    table = as_table(values, site=site, age=np.where(np.arange(200) < 6, np.nan, age))
    return table, pc.cluster(
        pc.fit(pc.read_data(table, READING), LINE), k=2, membership=["site", "age"]
    )


def test_new_subjects_are_placed_with_their_predictors(predicted):
    table, result = predicted
    again = pc.assign(result, table.assign(site=table.site.str.lower()))
    np.testing.assert_allclose(again.probability, result.clustering.probability, atol=1e-6)
    first_value = table.head(1).assign(age=60.0)
    logs = [
        np.log(np.divide(*pc.forecast(result, first_value.assign(site=site)).membership[0, ::-1]))
        for site in ("North", "South")
    ]
    assert logs[1] - logs[0] == pytest.approx(
        np.log(pc.describe(result).predictors().odds_ratio[0]), abs=0.02
    )
    with pytest.raises(pc.InputError, match='depend on "site"'):
        pc.assign(result, table.drop(columns="site"))
    with pytest.raises(pc.InputError, match='"East", which no fitted subject had'):
        pc.assign(result, table.assign(site="East"))


def test_subjects_without_a_predictor_are_placed_but_not_fitted(predicted):
    result = predicted[1]
    assert (
        set(pc.describe(result).class_fits().subjects) == {194} and result.outline.subjects == 200
    )
    assert "fitted without 6 subjects" in result.note


def test_a_new_subjects_predictor_is_refused_in_another_unit_and_noted_if_blank():
    table = trial(0, n=100)[0].dropna()
    posterior = pc.fit(pc.read_data(table, READING), LINE)
    result = clustered(posterior, 2, "classes", membership=("frail",))
    with pytest.raises(pc.InputError, match="Check its unit"):
        pc.assign(result, table.assign(frail=1000 * table.frail))
    with pytest.warns(UserWarning, match="frail"):
        pc.assign(result, table.assign(frail=table.frail.mask(table.subject < 5)))


def test_an_effect_is_withheld_from_a_class_with_too_few_members_to_compare():
    rng, high = np.random.default_rng(0), np.arange(80) < 8
    treated = 1 * (np.arange(80) % 4 == 0)  # of whom only two are in the high class
    values = 8 * high[:, None] + treated[:, None] + rng.normal(0, 0.5, (80, len(TIMES)))
    data = pc.read_data(
        as_table(values, treated=treated), replace(READING, covariates=("treated",))
    )
    described = pc.describe(clustered(pc.fit(data, LINE), 2, "classes", by_class=("treated",)))
    assert described.class_effects().effect.dropna().tolist() == pytest.approx([1], abs=0.25)
    assert any("cannot be estimated reliably for" in note for note in described.notes)
