"""One subject's fit and replicate mean, with its uncertainty."""

from dataclasses import dataclass

import numpy as np

from projclust_dash.arrays import Floats
from projclust_dash.clustering.conditional import regression_on_band, with_effects
from projclust_dash.clustering.streams import Stream, generator, spread_draws
from projclust_dash.model import Band, Posterior
from projclust_dash.threads import serial_blas

INTERVAL_DRAWS = 400


@dataclass(frozen=True, eq=False)
class SubjectFit:
    """One subject's curves in the user's units, each of shape (len(times),)."""

    times: Floats
    full: Floats  # with every column
    replicate: Floats
    lower: Floats  # the replicate mean's 95% credible band
    upper: Floats


def subject_fit(
    posterior: Posterior, band: Band, coefficients: Floats, subject: int, times: Floats
) -> SubjectFit:
    """``coefficients`` is this subject's. Covariates are interpolated between its observations."""
    design, rng = posterior.design, generator(posterior, Stream.REPLICATE, subject)
    rows, z = design.dataset.rows(subject), design.basis(times)
    seen = design.dataset.times[rows]
    x = np.column_stack([np.interp(times, seen, column) for column in design.columns[rows, 1:].T])
    alone, columns = posterior.evidence_of(np.array([subject])), posterior.columns(band)
    full, replicates = [], []
    with serial_blas():
        for number in spread_draws(posterior, INTERVAL_DRAWS):
            evidence, fixed = alone.draw(number), x @ posterior.draw(number).beta
            full.append(fixed + z @ with_effects(evidence).effects[:, 0])
            shared = with_effects(evidence, rng.standard_normal(alone.shape)).effects[columns, 0]
            replicates.append(fixed + z @ regression_on_band(evidence.covariance, columns) @ shared)
    lower, upper = np.quantile(replicates, [0.025, 0.975], axis=0)
    curves = (np.mean(full, 0), x @ posterior.mean.beta + z @ coefficients, lower, upper)
    return SubjectFit(times, *map(design.scaling.original, curves))
