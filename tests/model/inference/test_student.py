"""Student-t noise with fixed weights, against a textbook program that samples it exactly."""

import numpy as np
import pytest
import stanli

import projclust_dash as pc
from harness.cohorts import UNGROUPED, cohort
from projclust_dash.clustering.conditional import with_effects

TEXTBOOK = """
data { int n; int m; array[m] int who; matrix[m, 2] z; vector[m] y; }
parameters {
  vector[2] beta; real<lower=0> sigma; vector<lower=0>[2] sds;
  cholesky_factor_corr[2] root; matrix[2, n] raw;
}
transformed parameters { matrix[n, 2] b = (diag_pre_multiply(sds, root) * raw)'; }
model {
  beta ~ normal(0, 2.5); sigma ~ exponential(1); root ~ lkj_corr_cholesky(1);
  target += -sqrt(sum(sds) / 2) - 1.5 * log(sum(sds));
  to_vector(raw) ~ std_normal();
  y ~ student_t(4, z * beta + rows_dot_product(z, b[who]), sigma);
}
"""


def test_fixed_weights_come_close_to_true_student_t_noise():
    dataset = pc.read_data(cohort(UNGROUPED["1% of values wildly wrong"], 5, n=60).table)
    sampling = {"chains": 2, "warmup": 300, "draws": 500}
    options = pc.ModelOptions(basis="polynomial", size=2, mean="curve", noise="student", **sampling)
    ours, values = pc.fit(dataset, options), dataset.values
    data = {
        **{"n": 60, "m": len(values), "who": dataset.owners + 1, "z": ours.basis(dataset.times)},
        "y": (values - values.mean()) / values.std(ddof=1),
    }
    exact = stanli.Model(mir=stanli.stan_to_mir(TEXTBOOK), data=data).sample(
        chains=2, warmup=300, samples=500, seed=1, refresh=0
    )
    # The bounds are those that docs/method.md states for the approximation.
    for mine, name in ((ours.beta, "beta"), (ours.effect_sds, "sds")):
        theirs = exact.draws(name)
        assert np.all(np.abs(mine.mean((0, 1)) - theirs.mean((0, 1))) < 0.75 * theirs.std((0, 1)))
        assert mine.std((0, 1)) == pytest.approx(theirs.std((0, 1)), rel=0.3)
    assert 1 < ours.sigma.mean() / exact.draws("sigma").mean() < 1.07
    effects, theirs = with_effects(ours.evidence.central()).effects.T, exact.draws("b")
    apart = (effects - theirs.mean((0, 1))) / theirs.std((0, 1))
    assert np.sqrt(np.mean(apart**2)) < 0.2
