"""The fit follows its plan, and says what ran and whether it converged."""

from dataclasses import replace

import numpy as np
import pytest

import projclust_dash as pc
from harness.cohorts import DISCRETE_GROUPED, GROUPED, cohort, discrete_cohort
from projclust_dash.export.methods import methods
from projclust_dash.export.run import Run
from projclust_dash.export.summary import summary
from projclust_dash.model import load_posterior, resolve_options, save_posterior
from projclust_dash.model.inference import laplace, maximum, pilot, plan
from projclust_dash.model.inference.compiled import target
from projclust_dash.model.inference.engines import embedded

QUICK = pc.ModelOptions(basis="polynomial", size=3, mean="curve", quick=True)
NORMAL = pc.read_data(cohort(GROUPED["1% of values wildly wrong"], 0, 150).table)
COUNTS = pc.read_data(discrete_cohort(DISCRETE_GROUPED["Poisson counts"], 0, 150).table)
SEARCHES = {
    "Stan's L-BFGS": (embedded, NORMAL, QUICK, plan.MANY),
    "L-BFGS on a compiled gradient": (target, NORMAL, QUICK, 1),
    "L-BFGS under Laplace's": (laplace, COUNTS, replace(QUICK, family="poisson"), plan.MANY),
}


@pytest.mark.parametrize("name", SEARCHES)
def test_the_report_names_the_optimiser_and_says_when_it_fell_short(name, monkeypatch, tmp_path):
    module, dataset, options, many = SEARCHES[name]
    monkeypatch.setattr(plan, "MANY", many)
    run = Run([pc.cluster(pc.fit(dataset, options), k=2)])
    assert f"found by {name}" in methods(run) and run.posterior.verdict.level == "provisional"
    assert ("stanli" in summary(run)["fit"]["engine"]) == (module is embedded)

    monkeypatch.setattr(pilot, "_EM_STEPS", 1)  # or the search would start at the mode
    monkeypatch.setattr(module, "_MODE_STEPS", 1)
    save_posterior(pc.fit(dataset, options), tmp_path / "fit.npz")
    stopped = load_posterior(tmp_path / "fit.npz", dataset)
    assert stopped.verdict.level == "poor" and "the mode stopped" in stopped.verdict.advice[0]
    assert "did not converge" in methods(Run([pc.cluster(stopped, k=2)]))


def test_student_weights_that_have_not_settled_are_reported_by_a_full_fit_too(monkeypatch):
    options = replace(QUICK, noise="student", quick=False, chains=1, warmup=100, draws=100)
    assert pc.fit(NORMAL, options).unconverged == ()
    monkeypatch.setattr(maximum, "_ROUNDS", 1)
    verdict = pc.fit(NORMAL, options).verdict
    assert verdict.level != "good" and "Student-t weights stopped" in verdict.advice[0]


def test_a_basis_chosen_from_a_fit_that_fell_short_says_so(monkeypatch):
    assert "converged" not in pc.recommend(NORMAL).reasons["basis"]
    monkeypatch.setattr(maximum, "_TOLERANCE", 0.0)
    assert "stopped before it converged" in pc.recommend(NORMAL).reasons["basis"]


@pytest.mark.parametrize(
    ("dataset", "changes", "samplers"),
    [
        (NORMAL, {}, (plan.HMC, plan.NUTS)),
        (NORMAL.take(np.arange(30)), {}, (plan.NUTS,)),
        (COUNTS.take(np.arange(60)), {"family": "poisson"}, (plan.NUTS,)),
    ],
)
def test_the_first_sampler_of_the_plan_is_the_one_that_runs(dataset, changes, samplers):
    options = replace(QUICK, size=2, quick=False, chains=1, warmup=150, draws=100, **changes)
    assert plan.Plan.of(dataset, resolve_options(dataset, options)).samplers == samplers
    assert plan.sampler_that_ran(pc.fit(dataset, options)) == samplers[0]
