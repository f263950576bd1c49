"""Scores, graded answers and zeros: fits against other programs, and answers against the truth."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import stanli
from scipy.special import logsumexp
from sklearn.metrics import adjusted_rand_score

import projclust_dash as pc
from harness.cohorts import GROUPED, cohort, discrete_cohort, quick_result, recommended_fit
from harness.scores import SCORES_GROUPED, SCORES_UNGROUPED, curves_under_dropout
from projclust_dash.description.marginal import interval
from tests.clustering.mixtures.differences import assert_scores_follow
from tests.conftest import ROOT
from tests.simulated import every_new_family

CASES = ROOT / "tests" / "cases"
LINE = {"basis": "polynomial", "size": 2, "mean": "curve", "time_scale": "linear"}
SAMPLING = {"chains": 2, "warmup": 250, "draws": 400}
TEXTBOOK = """
data { int n; int m; array[m] int who; vector[m] y; real centre; real unit;
       int t; array[t] int top; array[m - t] int rest; }
parameters { real level; real<lower=0> spread; real<lower=0> sigma; vector[n] raw; }
model {
  level ~ normal(0, 2.5); spread ~ std_normal(); sigma ~ exponential(1); raw ~ std_normal();
  vector[m] below = (centre + unit * (level + spread * raw[who]) - y) / (unit * sigma);
  real half = 0.5 / (unit * sigma);
  target += normal_lcdf(below[top] + half | 0, 1);
  target += sum(log(Phi(half - abs(below[rest])) - Phi(-half - abs(below[rest]))));
}
"""


def published(shared_data, name, subject, time, value, **reading):
    table = pd.read_csv(shared_data / "as-published" / f"{name}.csv")
    options = pc.ReadOptions(subject=subject, time=time, value=value, label="", **reading)
    return pc.read_data(table.assign(trend=table[time]), options)


def one_population(dataset, **options):
    """The maximum likelihood of one class, and its parameters."""
    described = pc.describe(quick_result(dataset, k=1, covariance="common", **options))
    parameters = described.class_parameters().set_index("parameter").estimate
    return described.class_fits().log_likelihood[0], parameters


def test_the_ordinal_fit_of_koch_is_that_of_clmm_and_lcmm(shared_data):
    """R's ordinal::clmm with 25 nodes, and lcmm's thresholds link, both give -248.1986."""
    dataset = published(shared_data, "koch", "id", "day", "y", covariates="trend")
    value, found = one_population(dataset, family="ordinal", size=1)
    assert value == pytest.approx(-248.1986, abs=0.1)
    assert found["cutpoint above 2"] == pytest.approx(2.3488 - 0.1668, abs=0.01)
    assert (found["effect of trend"], found.iloc[2]) == pytest.approx([-0.1576, 0.9992], rel=0.02)


@pytest.mark.parametrize(
    ("family", "glmmtmb"),
    [
        # The log likelihood, the slope, the chance of an extra zero, and the subjects' spread
        ("zero-inflated-poisson", (-687.860, -0.0502, 0.0406, 0.9200)),
        ("zero-inflated-negative-binomial", (-653.511, -0.0429, 0.0275, 0.9153)),
    ],
)
def test_the_zero_inflated_fits_of_epil_are_those_of_glmmtmb(shared_data, family, glmmtmb):
    dataset = published(shared_data, "epil", "subject", "period", "y", covariates="trend")
    value, found = one_population(dataset, family=family, size=1)
    assert value == pytest.approx(glmmtmb[0], abs=0.3)  # glmmTMB's is Laplace's approximation
    ours = found["effect of trend"], found["chance of an extra zero"]
    assert ours == pytest.approx(glmmtmb[1:3], abs=0.003)
    assert found.iloc[2] == pytest.approx(glmmtmb[3], rel=0.02)


def test_the_two_part_fit_is_a_mixed_model_of_logarithms_and_a_share_of_zeros():
    """glmmTMB's figures for the positive costs, with the binomial likelihood of the zeros."""
    value, found = one_population(
        pc.read_data(CASES / "costs_zeros.csv"), family="two-part", **LINE
    )
    assert value == pytest.approx(-11547.366, abs=0.02)
    names = ["mean intercept", "mean slope", "noise SD of the logarithms", "chance of 0"]
    assert found[names].tolist() == pytest.approx([5.5366, 0.16866, 0.5052, 0.265625], rel=3e-3)


def test_the_censored_fit_of_oasis_is_that_of_a_textbook_program(shared_data):
    dataset = published(shared_data, "oasis", "Subject ID", "MR Delay", "MMSE", ceiling=30)
    ours = pc.fit(dataset, pc.ModelOptions(size=1, **SAMPLING))
    (centre,), (unit,) = ours.design.scaling.means, ours.design.scaling.sds
    data = {"n": 150, "m": 371, "who": dataset.owners + 1, "y": dataset.values}
    top, rest = (np.flatnonzero(side) + 1 for side in (dataset.values == 30, dataset.values < 30))
    data |= {"t": len(top), "top": top, "rest": rest}
    model = stanli.Model(
        mir=stanli.stan_to_mir(TEXTBOOK), data=data | {"centre": centre, "unit": unit}
    )
    theirs = model.sample(chains=2, warmup=300, samples=700, seed=1, refresh=0)
    for mine, name in ((ours.beta, "level"), (ours.effect_sds, "spread"), (ours.sigma, "sigma")):
        draws = theirs.draws(name)
        assert abs(mine.mean() - draws.mean()) < 0.3 * draws.std()
        assert mine.std() == pytest.approx(draws.std(), rel=0.2)


def test_stan_and_the_quick_look_agree_on_every_family_together(tmp_path):
    dataset, options = every_new_family(0)
    quick, full = (
        pc.fit(dataset, pc.ModelOptions(**options, **own)) for own in ({"quick": True}, SAMPLING)
    )
    for name in ("beta", "family_parameters"):
        mode, draws = getattr(quick, name)[0, 0], getattr(full, name)
        assert (np.abs(mode - draws.mean((0, 1))) < 0.8 * draws.std((0, 1))).all()
    result = pc.cluster(full, "0-0", 2)
    pc.save_results(tmp_path, [result])
    again = pc.cluster(pc.load_fit(tmp_path), "0-0", 2)
    pd.testing.assert_frame_equal(again.clusters(), result.clusters())
    score, grade, *_ = json.loads((tmp_path / "summary.json").read_text())["outcomes"]
    assert (score["floor"], grade["dispersion"], len(grade["parameters"])) == (0, None, 3)
    shares = pd.read_csv(tmp_path / "band-0-0" / "answer_shares.csv")
    assert shares.groupby(["cluster", "outcome", "time"]).share.sum().to_numpy() == pytest.approx(1)


def test_answers_that_seldom_change_are_sampled_well():
    table = discrete_cohort(SCORES_UNGROUPED["Answers that seldom change"], 1, 80).table
    options = pc.ModelOptions(family="ordinal", **LINE, **SAMPLING)
    assert pc.fit(pc.read_data(table), options).diagnostics.min_ess > 150


@pytest.mark.parametrize(
    "name",
    [
        "A score from 0 to 27, half at 0",
        "Answers from 1 to 5",
        "Zero-inflated negative binomial counts",
    ],
)
def test_a_mixtures_likelihood_is_that_of_quadrature_and_its_gradient_follows_it(name):
    kind = SCORES_GROUPED[name]
    table = discrete_cohort(kind, 3, 60).table
    result = quick_result(table, k=2, covariance="common", family=kind.family, **LINE)
    solution, design = result.clustering.solution, result.posterior.design
    mixture = solution.fit.mixture
    outcome, (centre, unit) = (
        mixture.outcomes(result.posterior.outcomes)[0],
        design.family.scaling(design.dataset),
    )
    estimates = list(design.family.estimates(outcome.parameters, unit).values())
    if kind.family == "censored":
        kind = replace(kind, noise=estimates[0], cutpoints=np.arange(99) + 0.5)
    elif kind.family == "ordinal":
        kind = replace(kind, cutpoints=(0, *estimates))
    else:
        kind = replace(kind, size=1 / estimates[0], chance=estimates[1])
    axis, each = np.linspace(-5, 5, 51), []
    grid = np.array(np.meshgrid(axis, axis)).reshape(2, -1)
    prior = -(grid**2).sum(0) / 2 + np.log(0.2**2 / (2 * np.pi))
    for mean, covariance in zip(*mixture.effects(solution.view, np.eye(2)), strict=True):
        effects = (outcome.average + mean)[:, None] + np.linalg.cholesky(covariance) @ grid
        logs = kind.log_density(design.dataset.values[:, None], centre + unit * design.z @ effects)
        each.append(logsumexp(np.add.reduceat(logs, design.dataset.offsets[:-1]) + prior, axis=1))
    exact = logsumexp(each, axis=0, b=mixture.shares[:, None]).sum()
    assert solution.fit.log_likelihood == pytest.approx(exact, abs=0.3)

    model = mixture.model(solution.view.of(result.posterior.evidence))
    assert_scores_follow(model, mixture.parameters, step=0.01, within=0.02)


@pytest.mark.parametrize(
    ("name", "family", "k", "index"),
    [
        ("likert_stable", "ordinal", 1, None),
        ("costs_zeros", "two-part", 3, 1),
        ("below_limit_zeros", "censored", 3, 0.9),
        ("gene_counts", "negative-binomial", 4, 1),
    ],
)
def test_the_cases(name, family, k, index):
    result = quick_result(CASES / f"{name}.csv")
    posterior = result.posterior
    assert (posterior.options.family, result.k, posterior.check.level) == (family, k, "good")
    assert result.structure == ("groups" if index else "none")
    assert posterior.dataset.logged == (name == "below_limit_zeros")
    assert not index or result.agreement.summary_adjusted_rand >= index


def test_a_class_that_is_always_at_the_floor_has_only_a_share_and_stays_there():
    truth = discrete_cohort(SCORES_GROUPED["A class that is always at the floor"], 1, 150)
    result = quick_result(truth.table)
    assert (result.posterior.dataset.bounds, result.k) == ((0, None), 3)
    assert adjusted_rand_score(truth.classes, result.clustering.partition) > 0.95
    zero = 1 + np.bincount(result.clustering.partition[truth.classes == 0]).argmax()
    assert any(f"Class {zero} has subjects who are always" in note for note in result.notes)
    described = pc.describe(result)
    assert described.class_parameters().query(f"cluster == {zero}").parameter.tolist() == ["share"]
    curves = described.curves()
    assert curves.lower.min() >= 0 and curves.query(f"cluster == {zero}").upper.max() < 0.1
    placed = pc.assign(result, truth.table.query("subject <= 30"))
    assert placed.probability.to_numpy() == pytest.approx(
        result.clustering.probability[:30], abs=1e-3
    )


def test_oasis_has_a_ceiling_and_its_curves_keep_within_the_scale(shared_data):
    result = quick_result(published(shared_data, "oasis", "Subject ID", "MR Delay", "MMSE"))
    assert (result.posterior.options.family, result.posterior.dataset.bounds) == (
        "censored",
        (0, 30),
    )
    assert "a ceiling of 30 (31% lie there)" in result.posterior.recommendations[0]
    for each in (result, pc.cluster(result.posterior, k=8)):
        curves = pc.describe(each).curves()
        assert (curves.lower >= 0).all() and (curves.lower <= curves["mean"]).all()
        assert (curves["mean"] <= curves.upper).all() and (curves.upper <= 30).all()


def test_values_below_their_own_limits_give_the_true_level():
    """Each value has a limit of 1 or 3, and over half lie below it."""
    rng, subject = np.random.default_rng(0), np.arange(200).repeat(5)
    y, limit = np.exp(rng.normal(rng.normal(0, 0.8, 200)[subject], 0.5)), rng.choice([1, 3], 1000)
    values = np.where(y < limit, np.char.add("<", limit.astype(str)), y.round(3).astype(str))
    table = pd.DataFrame({"id": subject, "time": [*range(5)] * 200, "value": values})
    advice = pc.recommend(pc.read_data(table, pc.ReadOptions(below_limit="censor")))
    assert (advice.options.family, advice.dataset.logged) == ("censored", True)
    outcome = pc.fit(advice.dataset, replace(advice.options, quick=True)).outcomes[0]
    level, noise = (
        outcome.values(outcome.average[0]),
        outcome.dispersion * outcome.design.scaling.sds[0],
    )
    assert (level, noise) == pytest.approx((np.log(y).mean(), 0.5), abs=0.06)


@pytest.mark.parametrize("name", ["A score from 0 to 30, a third at 30", "Answers from 1 to 5"])
def test_curves_allow_for_dropout_that_depends_on_earlier_values(name):
    truth, mean, lower, upper, stayed = curves_under_dropout(name, 0, 800).T
    assert abs(np.mean(mean - truth)) < abs(np.mean(stayed - truth)) / 2
    assert np.mean((lower < truth) & (truth < upper)) > 0.8


@pytest.mark.parametrize("ends", [(0, 1), (0, np.inf), (-np.inf, 1), (-np.inf, np.inf)])
def test_an_interval_holds_its_mean_and_keeps_within_the_ends(ends):
    mean, margin = np.meshgrid([0, 1e-12, 0.01, 0.5, 0.999, 1], [0, 1e-9, 0.01, 5])
    lower, upper = interval(mean.ravel(), margin.ravel(), ends)
    assert ((ends[0] <= lower) & (lower <= mean.ravel() + 1e-15)).all()
    assert ((mean.ravel() - 1e-15 <= upper) & (upper <= ends[1])).all()
    assert interval(np.array([0.5]), np.array([0.01]), ends).ravel() == pytest.approx(
        [0.49, 0.51], abs=2e-4
    )


@pytest.mark.parametrize(
    ("name", "family", "remedy"),
    [
        ("A floor with 60%", "gaussian", "--floor 0"),
        ("A score with 30% at its ceiling", "gaussian", "--ceiling 30"),
        ("A score with 30% at its ceiling", "poisson", "--ceiling 30"),
        ("Answers that seldom change", "gaussian", "Use the ordinal family"),
        ("Zero-inflated Poisson counts", "poisson", "Use the zero-inflated-poisson family"),
        ("A floor with 60%", "two-part", "with --log and --floor 0"),
    ],
)
def test_the_check_names_the_family_that_would_suit(name, family, remedy):
    table = discrete_cohort(SCORES_UNGROUPED[name], 0).table
    check = pc.fit(pc.read_data(table), pc.ModelOptions(family=family, quick=True, **LINE)).check
    assert check.unsuited and remedy in " ".join(check.advice)


@pytest.mark.parametrize("method", ["classes", "groups", "projection"])
def test_a_family_that_does_not_suit_gives_no_distinct_groups(method):
    options = pc.ModelOptions(quick=True, **LINE)
    posterior = pc.fit(pc.read_data(CASES / "likert_stable.csv"), options)
    result = pc.cluster(posterior, k="auto" if method != "projection" else 5, method=method)
    answer = pc.describe(result).answer
    assert result.structure == "unclear" and "ordinal family" in answer and "distinct" not in answer


@pytest.mark.parametrize("name", SCORES_UNGROUPED)
def test_each_family_is_recommended_for_its_own_data_and_passes_its_check(name):
    kind = SCORES_UNGROUPED[name]
    posterior = recommended_fit(discrete_cohort(kind, 0, 150).table, **LINE)
    assert (posterior.options.family, posterior.check.level) == (kind.family, "good")


def test_a_bound_implies_the_censored_family_which_needs_one():
    table = cohort(GROUPED["Crossing trends"], 0, 40).table
    bounded = pc.read_data(table, pc.ReadOptions(floor=0))
    assert pc.fit(bounded, pc.ModelOptions(quick=True)).options.family == "censored"
    with pytest.raises(pc.InputError, match="needs a bound"):
        pc.fit(pc.read_data(table), pc.ModelOptions(family="censored"))
    with pytest.raises(pc.InputError, match="up to 31 different answers"):
        pc.fit(pc.read_data(table), pc.ModelOptions(family="ordinal"))
    with pytest.raises(pc.InputError, match=r"cannot be negative.*in row 1, subject"):
        pc.fit(pc.read_data(table.assign(value=-table.value)), pc.ModelOptions(family="two-part"))


def test_a_new_subjects_answer_must_be_one_that_was_fitted():
    table = pd.read_csv(CASES / "likert_stable.csv")
    result = quick_result(table.query("health < 5 and id < 60"), k=1, covariance="common")
    with pytest.raises(
        pc.InputError, match=r'"5" in row \d+, subject "13", which the fit never saw'
    ):
        pc.assign(result, table.query("id == 13"))
