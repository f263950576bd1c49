"""The joint latent class model, against lcmm and against dense formulas; and its forecasts."""

import io
import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import logsumexp

import projclust_dash as pc
from harness.cohorts import clustered, discrete_cohort
from harness.events import LINE, READING, Effects, event_cohort, two_clusters
from harness.scores import SCORES_GROUPED
from projclust_dash.cli import main
from projclust_dash.data.columns import Column
from projclust_dash.data.events import EventColumns
from tests.clustering.mixtures.differences import assert_scores_follow
from tests.simulated import two_measurements

DEATH = EventColumns("end", "died")


def test_pbcseq_has_jointlcmms_likelihoods_and_hazard_ratios(shared_data):
    reading = pc.ReadOptions(subject="id", time="day", value="bili", log=True)
    posterior = pc.fit(pc.read_data(shared_data / "as-published" / "pbcseq.csv", reading), LINE)
    event = EventColumns("futime", "status=2")
    result = clustered(posterior, 3, covariance="common", joint=event)
    fits = pc.describe(result).class_fits().query("effects == 'normal'")
    assert fits.parameters[:3].tolist() == [8, 12, 16]
    gains = fits.log_likelihood[1:3] - fits.log_likelihood[0]
    assert gains.tolist() == pytest.approx([107.88, 140.64], abs=0.05)
    solution = result.clustering.solution
    healthiest = (
        1 + solution.cluster_of[solution.fit.mixture.parameters["event_log_rates"].argmin()]
    )
    ratios = pc.describe(result, reference=healthiest).hazard_ratios().hazard_ratio
    assert sorted(ratios) == pytest.approx([8.5, 54.5], rel=0.01)


@pytest.fixture(scope="module")
def late():
    table, classes = event_cohort(0, n=150, late=True, apart=1.5)
    return table, classes, two_clusters(table, joint=DEATH._replace(entry="entry"))


def by_dense_formulas(table, result):
    """For each class and subject: the log density of the values, and the Weibull distribution."""
    found = (
        pc.describe(result)
        .class_parameters()
        .pivot(index="cluster", columns="parameter", values="estimate")
    )
    level, start = found.filter(regex="^mean (level|intercept)").columns[0][5:], table.time.min()
    for _, own in found.iterrows():
        sds = own[[f"SD of {level}", "SD of slope"]].to_numpy()
        rho = own[f"correlation of {level} and slope"]
        mean, within = (
            own[[f"mean {level}", "mean slope"]].to_numpy(),
            np.outer(sds, sds) * [[1, rho], [rho, 1]],
        )
        weibull = stats.weibull_min(
            own["Weibull shape"], scale=np.exp(own["log of the Weibull scale"])
        )

        def normal(times, mean=mean, within=within, noise=own["noise SD"]):
            z = np.column_stack([np.ones(len(times)), times - start])
            return z @ mean, z @ within @ z.T + noise**2 * np.eye(len(z))

        yield own.share, normal, weibull


def test_the_likelihood_with_late_entry_is_that_of_the_reported_parameters(late):
    table, _, result = late
    subjects, terms, entering = table.groupby("subject").last(), [], 0
    for share, normal, weibull in by_dense_formulas(table, result):
        values = [
            stats.multivariate_normal(*normal(own.time.to_numpy())).logpdf(own.value)
            for _, own in table.groupby("subject")
        ]
        event = np.where(subjects.died, weibull.logpdf(subjects.end), weibull.logsf(subjects.end))
        terms.append(np.log(share) + values + event)
        entering += share * weibull.sf(subjects.entry)
    total = logsumexp(terms, axis=0)
    assert result.clustering.solution.fit.log_likelihood == pytest.approx(
        np.sum(total - np.log(entering)), abs=1e-3
    )
    np.testing.assert_allclose(result.clustering.membership().T, np.exp(terms - total), atol=1e-5)


def test_a_forecast_is_the_conditional_distribution_and_uses_nothing_later(late):
    table, _, result = late
    new = table.query("subject == 7")[:3]
    times, y, logs, lasting, means = new.time.to_numpy(), new.value.to_numpy(), [], [], []
    ahead = pc.forecast(result, new.assign(died=1, end=9), READING, horizon=8)
    curves = ahead.curves()
    for share, normal, weibull in by_dense_formulas(table, result):
        mean, spread = normal(np.append(times, curves.time))
        logs.append(
            np.log(share)
            + stats.multivariate_normal(mean[:3], spread[:3, :3]).logpdf(y)
            + weibull.logsf(times[-1])
        )
        lasting.append(weibull.sf(8) / weibull.sf(times[-1]))
        means.append(mean[3:] + spread[3:, :3] @ np.linalg.solve(spread[:3, :3], y - mean[:3]))
    chances, row = np.exp(logs - logsumexp(logs)), ahead.subjects().iloc[0]
    assert row[["p_cluster_1", "p_cluster_2"]].tolist() == pytest.approx(chances, abs=1e-5)
    assert (
        row.lower < row.risk == pytest.approx(1 - chances @ lasting, abs=1e-5)
        and row.risk < row.upper
    )
    assert curves.time.min() > times[-1] and (curves.upper - curves.lower).min() > 3.8 * 0.6
    assert curves["mean"].to_numpy() == pytest.approx(chances @ means, abs=0.25)


@pytest.mark.parametrize(
    ("band", "noise", "rounded"),
    [("all", "common", 1), ("all", "own", 0), ("1-1", "common", 0), ("1-1", "common", 1)],
)
def test_the_gradient_follows_the_likelihood(band, noise, rounded):
    dataset, rng = two_measurements(0, 40), np.random.default_rng(0)
    entry = rng.uniform(0, 2, 40) * (rng.random(40) < 0.5)
    end = entry + rng.exponential(2, 40)
    columns = {"entry": entry, "end": np.ceil(end) if rounded else end, "died": end < 4}
    columns = tuple(Column(name, 1.0 * each, 1.0 * each) for name, each in columns.items())
    posterior = pc.fit(replace(dataset, columns=columns), LINE)
    event = {"joint": True, "survival": ("end", "died"), "entry": "entry"}
    result = pc.cluster(
        posterior, band, 2, method="classes", covariance="own", class_noise=noise, **event
    )
    assert (result.events.steps is not None) == rounded
    mixture, view = result.clustering.solution.fit.mixture, result.clustering.solution.view
    assert_scores_follow(mixture.model(view.of(posterior.evidence)), mixture.parameters)


def test_a_hazard_that_is_not_weibull_is_warned_of(late):
    assert not any("parts from" in note for note in pc.describe(late[2]).notes)
    table, classes = event_cohort(1, Effects(hazard_ratio=1), 200, apart=3)
    ends = np.where(classes, 6 + np.arange(200) / 400, 0.5 + np.arange(200) / 15)
    result = two_clusters(table.assign(end=ends[table.subject - 1], died=1), joint=DEATH)
    assert any("differs from the observed" in note for note in pc.describe(result).notes)


def test_leaving_that_depends_on_the_class_is_fitted_for_ordered_answers():
    truth = discrete_cohort(SCORES_GROUPED["Answers from 1 to 5"], 2, 160)
    stays = np.random.default_rng(0).exponential(np.where(truth.classes == 2, 3, 40)) + 1
    table = truth.table.groupby("subject").filter(lambda own: len(own) == 10)
    table, classes = (
        table[table.time < stays[table.subject - 1]],
        truth.classes[table.subject.unique() - 1],
    )
    posterior = pc.fit(pc.read_data(table), pc.ModelOptions(**vars(LINE) | {"family": "ordinal"}))
    described = pc.describe(clustered(posterior, 3, covariance="common", joint=EventColumns()))
    leavers = described.dropout().set_index("cluster")
    falling = 1 + np.bincount(described.result.clustering.partition[classes == 2]).argmax()
    assert (leavers.left / leavers.subjects).idxmax() == falling
    assert described.tests().set_index("kind").p_value["leaving"] < 0.01
    assert described.notes[0].startswith("Allowing for leaving")


def test_a_run_is_repeated_by_assign_which_gives_risks_and_curves(tmp_path, capsys):
    table = event_cohort(2, n=80, apart=2)[0]
    table.to_csv(data := tmp_path / "a.csv", index=False)
    flags = "--value value --time time --survival end died --joint --auto --quick --k 2 --out"
    out = tmp_path / "out"
    assert main(["run", str(data), *flags.split(), str(out)]) == 0
    (band,) = json.loads((out / "summary.json").read_text())["bands"]
    assert (band["method"], band["joint"], band["survival"]) == ("classes", True, ["end", "died"])
    assert "fitted" in pd.read_csv(out / "band-0-1" / "survival.csv")
    report = (out / "report.html").read_text()
    assert "Weibull hazard" in report and "--joint" in report and "Allowing for the event" in report
    capsys.readouterr()
    table.query("time < 2").to_csv(data, index=False)
    more = ["--horizon", "5", "--forecast", str(tmp_path / "ahead.csv")]
    assert main(["assign", str(out), str(data), *more]) == 0
    placed = pd.read_csv(io.StringIO(capsys.readouterr().out))
    assert placed.groupby("cluster").risk.mean().diff().abs().iloc[1] > 0.1
    assert list(pd.read_csv(tmp_path / "ahead.csv")) == [
        "subject",
        "outcome",
        "time",
        "mean",
        "lower",
        "upper",
    ]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"joint": True, "method": "projection"}, "projection has none"),
        ({"joint": True, "test_k": True}, "does not simulate events"),
        ({"survival": ("end", "died")}, "only with joint=True"),
        ({"joint": True, "entry": "entry"}, "Give --survival too"),
        ({"joint": True, "survival": ("end", "rare=5")}, 'has no value "5"'),
    ],
)
def test_refusals(late, arguments, message):
    with pytest.raises(pc.InputError, match=message):
        pc.cluster(late[2].posterior, **{"method": "classes"} | arguments)


@pytest.mark.parametrize("method", ["projection", "groups"])
def test_every_method_forecasts_values_but_only_a_joint_model_a_risk(late, method):
    table, result = late[0], two_clusters(late[0], method)
    early, later = table.groupby("subject").head(3), table.groupby("subject").nth(4)
    curves = (
        pc.forecast(result, early, READING).curves().astype({"subject": int}).sort_values("time")
    )
    pairs = pd.merge_asof(
        later.sort_values("time"), curves, on="time", by="subject", direction="nearest"
    )
    assert 0.88 < pairs.value.between(pairs.lower, pairs.upper).mean() <= 0.99
    with pytest.raises(pc.InputError, match="needs a joint model"):
        pc.forecast(result, horizon=3)
