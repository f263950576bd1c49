"""Models are built here from their parts, and their maxima are checked by SciPy."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.optimize import minimize
from scipy.special import log_softmax, logsumexp

import projclust_dash as pc
from harness.events import LINE, READING
from projclust_dash.clustering import Runner
from projclust_dash.clustering.mixtures.blocks import Packing, Sharing
from projclust_dash.clustering.mixtures.constants import SAME
from projclust_dash.clustering.mixtures.fit import em, lbfgs
from projclust_dash.clustering.mixtures.fit.skewed import skewed_fits
from projclust_dash.clustering.mixtures.fit.starts import Starts
from projclust_dash.clustering.mixtures.options import ClassOptions
from projclust_dash.clustering.mixtures.parts.effects import NormalEffects
from projclust_dash.clustering.mixtures.parts.event import Hazard
from projclust_dash.clustering.mixtures.refitting import search_of
from projclust_dash.clustering.mixtures.views import Shape, offset, views_of
from projclust_dash.data.events import EventColumns, read_events
from projclust_dash.writing.class_tables import fits_table
from tests.clustering.mixtures.differences import assert_scores_follow

N, TIMES = 120, np.linspace(0, 1, 4)
Z = np.column_stack([np.ones(4), TIMES])


class Cohort:
    """Two classes that differ in their lines and in two causes of death, and who enter late."""

    def __init__(self, family="gaussian", joint=False):
        rng, own = np.random.default_rng(0), np.arange(N) % 2
        eta = np.array([[1.0, 0.0], [2.5, 1.5]])[own] @ Z.T + rng.gamma(1, 0.3, (N, 1))
        eta += rng.normal(0, 0.3, (N, 1)) * TIMES
        self.y = rng.poisson(np.exp(eta)) if family == "poisson" else rng.normal(eta, 0.3)
        self.entry = rng.uniform(0, 1, N) * (rng.random(N) < 0.5)
        waits = rng.exponential(np.array([[6, 2], [3, 8]])[own])
        self.end = self.entry + 1 + waits.min(1).clip(max=4 + rng.random(N))
        self.cause = np.where(waits.min(1) < 4, 1 + waits.argmin(1), 0)
        columns = {"subject": np.arange(N), "entry": self.entry, "end": self.end}
        table = pd.DataFrame(columns | {"cause": self.cause}).loc[np.arange(N).repeat(4)]
        table = table.assign(time=np.tile(TIMES, N), value=self.y.ravel())
        self.posterior = pc.fit(pc.read_data(table, READING), replace(LINE, family=family))
        self.source, events = self.posterior.evidence, self.events(1) if joint else None
        ((self.view, self.sample),) = views_of(self.source, np.arange(2), events=events)
        start = Starts(self.sample).from_partition(own, 2, Shape()).fitted(self.sample, 20)
        self.start = start.for_lbfgs(self.sample)
        self.model = self.sample.model(Shape())
        self.offset = offset(self.source, self.view, self.sample)

    def events(self, cause):
        return read_events(self.posterior.dataset, EventColumns("end", f"cause={cause}", "entry"))

    def in_units(self, at):
        """Each class's intercept and slope, their covariance, and the outcome's noise SD."""
        fit, (outcome,) = self.start.changed(**at), self.posterior.outcomes
        means, covariances = fit.effects(self.view, self.posterior.mean.covariance)
        z, scaling = outcome.design.basis(TIMES), outcome.design.scaling
        lines = np.linalg.pinv(Z) @ scaling.original((outcome.average + means) @ z.T).T
        to_line = np.linalg.pinv(Z) @ z * scaling.sds[0]
        noise = fit.outcomes([outcome])[0].dispersion * scaling.sds[0]
        return lines.T, to_line @ covariances[0] @ to_line.T, noise

    def normal(self, lines, covariance, noise):
        spread = Z @ covariance @ Z.T + noise**2 * np.eye(4)
        return np.array([stats.multivariate_normal.logpdf(self.y, Z @ m, spread) for m in lines])


def assert_same_maximum(cohort, model, found, plain, ours, rough):
    """The likelihoods agree at our maximum, and SciPy finds the same one from a rough start."""
    value = found.log_likelihood + cohort.offset
    assert found.converged and value == pytest.approx(plain(ours), abs=2e-3)
    best = minimize(lambda point: -plain(point), rough)
    assert -best.fun == pytest.approx(value, abs=2e-3)
    assert model.n_parameters(found.parameters) == len(best.x)
    np.testing.assert_allclose(np.abs(best.x), np.abs(ours), atol=0.02)


def odds(at):
    return np.log(at["shares"][1] / at["shares"][0])


def with_random(cohort, count):
    """The model in which only the first few columns vary within a class."""
    model, information, varying = (
        cohort.model,
        cohort.sample.typical_information,
        np.arange(2) < count,
    )
    return replace(model, effects=NormalEffects(model.curves, information, varying=varying))


@pytest.mark.parametrize("count", [0, 1])
def test_classes_with_fewer_random_effects_are_one_mask(count):
    cohort = Cohort()
    model = with_random(cohort, count)
    assert_scores_follow(model, cohort.start.parameters)
    found = lbfgs.maximise(model, cohort.start.parameters, 10, 1e-6)
    by_em = em.maximise(model, cohort.start.parameters, 200, 1e-6)[0]
    assert em.applies(model) and by_em.log_likelihood == pytest.approx(
        found.log_likelihood, abs=5e-3
    )

    def plain(point):
        covariance = np.diag([np.sum(point[6:] ** 2), 0])
        terms = cohort.normal(point[1:5].reshape(2, 2), covariance, point[5])
        return logsumexp(terms + log_softmax([0, point[0]])[:, None], axis=0).sum()

    lines, covariance, noise = cohort.in_units(found.parameters)
    ours = np.r_[odds(found.parameters), lines.ravel(), noise, np.sqrt(covariance[0, :count])]
    assert_same_maximum(cohort, model, found, plain, ours, [0, 1, 0, 2, 1, 0.5] + [0.5] * count)


def test_a_second_kind_of_event_is_one_part():
    cohort = Cohort(joint=True)
    both = read_events(cohort.posterior.dataset, EventColumns("end", "cause=1", "entry", "cause=2"))
    second = Hazard.of(both)[1]
    model = replace(cohort.model, events=(*cohort.model.events, second))
    start = cohort.start.parameters | second.start(cohort.start.membership(cohort.sample), None)
    assert_scores_follow(model, start)
    found = lbfgs.maximise(model, start, 10, 1e-6)

    def plain(point):
        root = np.array([[point[6], 0], point[7:9]])
        entering = log_softmax([0, point[0]])[:, None]
        terms = entering + cohort.normal(point[1:5].reshape(2, 2), root @ root.T, point[5])
        for cause, (shape, *scales) in enumerate(np.exp(point[9:]).reshape(2, 3), 1):
            times = stats.weibull_min(shape, scale=np.array(scales)[:, None])
            happened = cohort.cause == cause
            terms = terms + np.where(happened, times.logpdf(cohort.end), times.logsf(cohort.end))
            entering = entering + times.logsf(cohort.entry)
        return np.sum(logsumexp(terms, axis=0) - logsumexp(entering, axis=0))

    at = found.parameters
    lines, covariance, noise = cohort.in_units(at)
    ours = [odds(at), *lines.ravel(), noise, *np.linalg.cholesky(covariance)[np.tril_indices(2)]]
    for event, bounds in zip(model.events, model.bounds(at, np.ones((2, N)))[3:], strict=True):
        shape, log_scales = event.estimates(at, bounds, None)
        ours += [np.log(shape.values[0]), *log_scales.values]
    rough = [0, 1, 0, 2, 1, 0.3, 0.3, 0, 0.3, *[0.5, 1.5, 1.5] * 2]
    assert_same_maximum(cohort, model, found, plain, np.array(ours), rough)


def test_a_fixed_block_is_held_and_is_not_counted():
    cohort = Cohort()
    information, start = cohort.sample.typical_information, cohort.start.parameters
    effects = NormalEffects(cohort.model.curves, information, Sharing.FIXED)
    model = replace(cohort.model, effects=effects)
    found = lbfgs.maximise(model, start | {"covariances": 3 * start["covariances"]}, 5, 1e-6)
    assert (found.parameters["covariances"] == 3 * start["covariances"]).all()
    assert model.n_parameters(start) == cohort.model.n_parameters(start) - 3
    with pytest.raises(ValueError, match="covariances is not per class"):
        Packing(cohort.sample.model(Shape(own=True)).blocks, start)


def test_a_joint_models_skewed_rows_are_the_maximum_of_all_its_parts_together():
    cohort = Cohort(joint=True)
    sample, (event,) = cohort.sample, cohort.model.events
    one = Starts(sample).from_partition(np.zeros(N, int), 1, Shape()).fitted(sample, 100)
    search = search_of(cohort.source, cohort.view, sample, ClassOptions("common"))
    normal, *rows = (fit for fit in search.table(Runner(1)).fits if fit.k == 1)
    for row, alone in zip(rows, skewed_fits(sample, one), strict=True):
        model = replace(cohort.model, effects=alone.effects)
        start = alone.best.parameters | event.start(np.ones((1, N)), None)
        limits = {"degrees": np.array([1 / 200, 1 / 2.5])}
        found = lbfgs.maximise_scaled(model, start, {}, limits, model.log_likelihood(start))
        best = max(found.log_likelihood + cohort.offset, normal.log_likelihood)  # its limit
        assert row.log_likelihood == pytest.approx(best, abs=SAME)
        assert row.n_parameters == model.n_parameters(start) and not row.approximate


def test_the_skewed_rows_of_counts_say_that_they_are_approximate():
    result = pc.cluster(Cohort("poisson").posterior, method="classes", covariance="common")
    fits = pc.describe(result).class_fits()
    labelled = fits.note.str.contains("Its likelihood is approximate")
    assert labelled.tolist() == (fits.effects != "normal").tolist() and labelled.sum() == 3
    table = fits_table(result.outline.fit, result.outline.searched)
    assert table.frame.Model.str.endswith("¶").tolist() == labelled.tolist()
    assert table.caption.count("¶ marks an approximate likelihood") == 1
