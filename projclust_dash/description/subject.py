"""One subject's fit and replicate mean, with its uncertainty."""

from dataclasses import dataclass

import numpy as np

from projclust_dash.arrays import Floats
from projclust_dash.clustering import Result
from projclust_dash.clustering.conditional import regression_on_band, with_effects
from projclust_dash.clustering.streams import Stream, generator, spread_draws
from projclust_dash.model.evidence.source import one_draw
from projclust_dash.model.outcome import Outcome
from projclust_dash.numerics.threads import serial_blas

INTERVAL_DRAWS = 400


@dataclass(frozen=True, eq=False)
class SubjectFit:
    """Curves on the dataset's scale, each of shape (len(times),)."""

    full: Floats  # with every column
    replicate: Floats
    lower: Floats  # the replicate mean's 95% credible band
    upper: Floats


@serial_blas()
def subject_fit(result: Result, outcome: Outcome, subject: int, times: Floats) -> SubjectFit:
    posterior, columns = result.posterior, result.posterior.columns(result.band)
    rng = generator(posterior, Stream.REPLICATE, subject)
    numbers = spread_draws(posterior, INTERVAL_DRAWS)
    x, z = outcome.fixed_columns(subject, times), posterior.basis(times)
    alone = posterior.evidence_of(np.array([subject]))
    stack, full, replicates = alone.draws(numbers), [], []
    for row, beta in enumerate(posterior.draws(numbers).beta):
        evidence, fixed = one_draw(stack, row), x @ beta[outcome.fixed]
        full.append(fixed + z @ with_effects(evidence).effects[outcome.effects, 0])
        shared = with_effects(evidence, rng.standard_normal(alone.shape)).effects[columns, 0]
        effects = regression_on_band(evidence.covariance, columns) @ shared
        replicates.append(fixed + z @ effects[outcome.effects])
    replicate = x @ outcome.beta + z @ result.coefficients[subject, outcome.effects]
    bounds = np.quantile(replicates, [0.025, 0.975], axis=0)
    return SubjectFit(*map(outcome.values, (np.mean(full, 0), replicate, *bounds)))
