"""The table of fits and what goes with it, against lcmm's figures and plain formulas."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy.special import xlogy
from sklearn.metrics import adjusted_rand_score

import projclust_dash as pc
from harness.cohorts import (
    GROUPED,
    HARD,
    UNGROUPED,
    Kind,
    automatic,
    cohort,
    quick_result,
    recommended_fit,
)
from projclust_dash.cli import main
from projclust_dash.clustering import Runner
from projclust_dash.clustering.mixtures import bootstrap, constants
from projclust_dash.clustering.mixtures.options import ClassOptions
from projclust_dash.clustering.mixtures.search import Search
from projclust_dash.clustering.mixtures.views import views_of
from projclust_dash.export.methods import methods
from projclust_dash.export.run import Run
from projclust_dash.figures.classes import by_k_figure
from tests.conftest import CASES

LINE = pc.ModelOptions(basis="polynomial", size=2, mean="curve", quick=True)
BEST_KNOWN = [-1525.93, -1498.35, -1474.93, -1469.15]  # by lcmm 2.2.2, but for the last


@pytest.fixture(scope="module")
def pbc(shared_data):
    reading = pc.ReadOptions(subject=("id",), time="day", value="bili", log=True)
    return pc.fit(pc.read_data(shared_data / "as-published" / "pbcseq.csv", reading), LINE)


def test_pbcseq_has_lcmms_table(pbc):
    result = pc.cluster(pbc, method="classes", covariance="common")
    fits = pc.describe(result).class_fits().query("effects == 'normal'").set_index("k")
    assert fits.log_likelihood[:3].tolist() == pytest.approx(BEST_KNOWN[:3], abs=0.02)
    assert fits.parameters[:4].tolist() == [6, 9, 12, 15]
    assert fits.entropy[[2, 3]].tolist() == pytest.approx([0.79, 0.76], abs=0.005)
    assert fits.bic.tolist() == pytest.approx(
        fits.parameters * np.log(312) - 2 * fits.log_likelihood
    )
    assert (result.k, result.structure, fits.chosen.idxmax()) == (3, "overlapping", 3)
    assert pc.describe(result).answer.startswith("Three overlapping classes. They fit better")
    assert max(result.k_support, key=result.k_support.get) == 3


@pytest.mark.parametrize("seed", range(10))
def test_pbcseqs_best_known_likelihoods_are_reached_from_any_starts(pbc, seed):
    ((view, sample),) = views_of(pbc.evidence, np.arange(2))
    table = Search(pbc.evidence, view, sample, ClassOptions("common"), seed).table(Runner(1))
    found = [fit.log_likelihood for fit in table.fits if fit.effects == "normal"][:4]
    assert min(np.subtract(found, BEST_KNOWN)) > -0.02


def test_the_table_does_not_depend_on_the_seed_or_the_sampler(pbc):
    sampled = replace(LINE, quick=False, seed=5, chains=1, warmup=60, draws=40)
    first, second = (
        pc.describe(pc.cluster(posterior, method="classes")).class_fits()
        for posterior in (pbc, pc.fit(pbc.dataset, sampled))
    )
    assert first.chosen.idxmax() == second.chosen.idxmax()
    rows = first.index[first.k <= 3]
    np.testing.assert_allclose(first.log_likelihood[rows], second.log_likelihood[rows], atol=0.02)


def test_one_class_is_statsmodels_mixed_model():
    table = cohort(UNGROUPED["Normal"], 3, 120).table
    table["age"] = table.subject % 7 + table.time + np.sin(table.subject * table.time)
    table["value"] += 0.3 * table.age
    theirs = smf.mixedlm("value ~ time + age", table, groups="subject", re_formula="~time")
    theirs = theirs.fit(reml=False, method="powell")
    posterior = pc.fit(pc.read_data(table, pc.ReadOptions(covariates="age", time="time")), LINE)
    described = pc.describe(pc.cluster(posterior, k=1, method="classes"))
    assert described.class_fits().log_likelihood[0] == pytest.approx(theirs.llf, abs=0.01)
    ours = described.class_parameters().set_index("parameter")
    start = theirs.params["Intercept"] + theirs.params["age"] * table.age.mean()
    expected = {
        "mean intercept": start,
        "mean slope": theirs.params["time"],
        "effect of age": theirs.params["age"],
        "SD of slope": theirs.cov_re.iloc[1, 1] ** 0.5,
        "noise SD": theirs.scale**0.5,
    }
    assert ours.estimate[list(expected)].to_dict() == pytest.approx(expected, rel=0.01)
    width = (ours.upper - ours.lower)["effect of age"]
    assert width == pytest.approx(2 * 1.96 * theirs.bse["age"], rel=0.25)


@pytest.fixture(scope="module")
def crossing():
    truth = cohort(GROUPED["Crossing trends"], 5)
    return truth, automatic(truth.table)


def test_the_criteria_and_the_classification_follow_from_the_memberships(crossing):
    described, membership = pc.describe(crossing[1]), crossing[1].clustering.membership()
    fits, n = described.class_fits(), 300
    row, uncertainty = fits[fits.chosen].iloc[0], -xlogy(membership, membership).sum()
    deviance = -2 * row.log_likelihood
    assert [row.aic, row.sabic, row.icl, row.entropy] == pytest.approx(
        [
            deviance + 2 * row.parameters,
            deviance + row.parameters * np.log((n + 2) / 24),
            row.bic + 2 * uncertainty,
            1 - uncertainty / (n * np.log(3)),
        ]
    )
    means = pd.DataFrame(membership).groupby(membership.argmax(1)).mean().to_numpy()
    table, shares = described.classification(), membership.mean(0)
    np.testing.assert_allclose(table.filter(like="p_cluster"), means)
    odds = np.diag(means) / (1 - np.diag(means)) / (shares / (1 - shares))
    np.testing.assert_allclose(table.odds_of_correct_classification, odds)
    assert row.least_mean_probability == pytest.approx(np.diag(means).min())
    assert row.smallest_share == pytest.approx(shares.min(), abs=1e-3)
    assert row.starts >= row.starts_at_best >= 2 and fits.k.max() >= 5


def test_the_parameters_hold_the_truth_and_draw_the_curves(crossing):
    described = pc.describe(crossing[1])
    table = described.class_parameters().set_index(["parameter", "cluster"])
    slopes = table.loc["mean slope"].sort_values("estimate")
    assert all((slopes.lower < [-1, 0, 1]) & (slopes.upper > [-1, 0, 1]))
    assert all(
        (table.loc["share"].lower < 1 / 3 + 0.02) & (table.loc["share"].upper > 1 / 3 - 0.02)
    )
    curves = described.curves()
    line = table.estimate["mean intercept"], table.estimate["mean slope"]
    at = [each[curves.cluster].to_numpy() for each in line]
    np.testing.assert_allclose(curves["mean"], at[0] + at[1] * curves.time)


def test_the_methods_paragraph_says_what_ran(crossing):
    result = crossing[1]
    fits, words = pc.describe(result).class_fits(), methods(Run([result]))
    assert f"1 to {fits.k.max()} latent classes" in words and "skewed and heavy-tailed" in words
    assert "is the maximum over all the parameters" in words and "called groups distinct" in words
    narrower = methods(Run([pc.cluster(result.posterior, (1, 1), method="classes")]))
    assert "conditional on the one-population fit" in narrower


def test_a_large_cohort_says_that_it_was_sampled(crossing, monkeypatch):
    monkeypatch.setattr(constants, "SEARCHED_WHOLE", 200)
    result = pc.cluster(crossing[1].posterior, method="classes")
    assert "200 of the 300 subjects" in methods(Run([result])) and len(result.clusters()) == 300


def test_groups_are_the_same_classes_joined():
    curves = (lambda t: 0 * t, lambda t: 8 * t, lambda t: 25 + 0 * t)
    posterior = recommended_fit(cohort(Kind(curves, spread=(1.5, 3.0), noise=0.5), 1, 400).table)
    classes, groups = (pc.cluster(posterior, method=name) for name in ("classes", "groups"))
    assert (classes.k, groups.k, classes.structure, groups.structure) == (3, 2, "groups", "groups")
    assert pc.describe(classes).answer.startswith("Three classes, in two distinct groups.")
    assert (pd.crosstab(classes.clusters().cluster, groups.clusters().cluster) > 0).sum().sum() == 3


@pytest.mark.parametrize(
    "name", [name for name in HARD if "noise" not in name and "2,0" not in name]
)
def test_hard_cohorts_get_their_classes(name):
    truth = cohort(HARD[name], 0)
    result = quick_result(truth.table)
    best = adjusted_rand_score(truth.classes, truth.oracle)
    assert result.k == len(HARD[name].curves)
    assert adjusted_rand_score(truth.classes, result.clusters().cluster) > best - 0.1
    assert result.structure in (("overlapping", "groups") if "SD" in name else ("groups",))


def case(name, **options):
    table = pd.read_csv(CASES / f"{name}.csv")
    result = automatic(table.drop(columns="group"), **options)
    truth = table.groupby(table.iloc[:, 0].astype(str)).group.first()
    return result, adjusted_rand_score(truth[result.clusters().subject], result.clusters().cluster)


@pytest.mark.parametrize(("name", "index"), [("dropout", 1), ("dropout_ragged", 0.95)])
def test_a_class_that_leaves_early_hides_no_group(name, index):
    result, found = case(name)
    assert (result.k, result.structure) == (3, "groups") and found >= index


def test_classes_of_noise_are_offered_and_then_found(crossing):
    result, _ = case("variability")
    assert result.k == 1 and "Noise differs between subjects" in result.note
    result, index = case("variability", class_noise="own")
    assert (result.k, index) == (2, 1) and "Noise" not in result.note + crossing[1].note
    narrower = pc.cluster(result.posterior, (0, 0), method="classes", class_noise="own")
    assert "The classes share one noise variance here" in narrower.note


def test_a_small_class_is_flagged_and_two_strays_hide_no_class():
    curves = (lambda t: 0 * t, lambda t: 12 + 0 * t)
    small = quick_result(cohort(Kind(curves, (0.97, 0.03)), 0).table, log=False)
    assert small.k == 2 and "Class 2 has under 5%" in small.note
    table = cohort(GROUPED["Crossing trends"], 0, 120).table
    table.loc[table.subject <= 2, "value"] += 30
    result = automatic(table, log=False)
    assert (result.k, result.structure, len(result.clusters())) == (3, "groups", 120)
    assert 'Subjects "1"' in result.note and "only the others were fitted" in methods(Run([result]))


def test_reaching_the_limit_is_said(monkeypatch):
    monkeypatch.setattr(constants, "MOST_CLASSES", 6)
    result = quick_result(cohort(HARD["Twelve classes"], 0).table)
    assert result.k == 6 and "still falling at the limit of six classes" in result.note


def test_any_k_can_be_asked_for_and_has_its_row(crossing):
    for k in (1, 2, 7, 14):
        result = pc.cluster(crossing[1].posterior, k=k, method="classes")
        assert by_k_figure(result)["data"][-1]["meta"]["k"] == max(k, 5)
        fits = pc.describe(result).class_fits()
        assert fits[fits.chosen].k.item() == result.k == len(set(result.clusters().cluster))
        assert not pc.describe(result).answer.startswith(("Two distinct", "Seven distinct"))


def test_the_bootstrap_rejects_too_few_classes_and_keeps_enough(monkeypatch):
    monkeypatch.setattr(bootstrap, "REPLICATES", 19)
    posterior = automatic(
        cohort(HARD["Two classes 4 SD apart, 200 subjects"], 0, 100).table
    ).posterior
    shares = []
    result = pc.cluster(
        posterior, method="classes", test_k=True, progress=lambda *now: shares.append(now[0])
    )
    p = pc.describe(result).class_fits().dropna(subset="p_value").set_index("k").p_value
    assert list(p.index) == [2, 3] and p[2] == 1 / 20 and p[3] > 0.05
    assert shares == sorted(shares) and "bootstrap likelihood ratio" in methods(Run([result]))


def test_a_null_cohort_has_the_parameters_that_it_was_drawn_from(crossing):
    posterior, solution = crossing[1].posterior, crossing[1].clustering.solution
    null = solution.fit.mixture.changed(noise=np.array([[2.0]]))
    arguments = posterior, solution, null, null.model(solution.view.of(posterior.evidence))
    drawn = [bootstrap._cohort(*arguments, np.random.default_rng(seed)) for seed in range(20)]
    fits = [null.fitted(solution.view.of(source), 100) for source in drawn]
    assert np.mean([fit.parameters["noise"] for fit in fits]) == pytest.approx(2, rel=0.03)
    means = np.array([fit.means for fit in fits])
    assert np.all(np.abs(means.mean(0) - null.means) < 4 * means.std(0) / np.sqrt(20))


def test_a_run_writes_the_tables_and_assign_uses_its_options(crossing, tmp_path, capsys):
    crossing[0].table.to_csv(path := tmp_path / "cohort.csv", index=False)
    flags = ["--auto", "--quick", "--covariance", "own", "--k", "2", "--out", str(tmp_path / "out")]
    assert main(["run", str(path), *flags]) == 0
    folder = tmp_path / "out" / "band-0-1"
    fits = pd.read_csv(folder / "class_fits.csv", dtype=str)
    assert " ".join(fits.columns) == (
        "k effects covariance noise log_likelihood parameters bic aic sabic icl entropy "
        "smallest_share least_mean_probability converged starts starts_at_best p_value chosen "
        "subjects note"
    )
    assert fits.query("chosen == 'true'")[["k", "covariance"]].values.tolist() == [["2", "own"]]
    sheets = pd.read_excel(tmp_path / "out" / "results.xlsx", None, engine="calamine")
    assert {"class_fits", "class_parameters", "classification"} <= set(sheets)
    (band,) = json.loads((tmp_path / "out" / "summary.json").read_text())["bands"]
    assert (band["method"], band["k"], band["best_fit"]["classes"]) == ("classes", 2, 3)
    assert "--covariance own" in (tmp_path / "out" / "report.html").read_text()
    capsys.readouterr()
    assert main(["assign", str(tmp_path / "out"), str(path)]) == 0
    placed = np.array([line.split(",") for line in capsys.readouterr().out.split()[1:]], float)
    np.testing.assert_allclose(placed, pd.read_csv(folder / "clusters.csv"), atol=1e-6)


def test_bad_options_are_refused(crossing):
    for options, message in (
        ({"covariance": "full"}, "covariance 'full' is unknown"),
        ({"class_noise": None}, "class noise None is unknown"),
        ({"test_k": True}, "projection has none"),
    ):
        with pytest.raises(pc.InputError, match=message):
            pc.cluster(crossing[1].posterior, **options)
