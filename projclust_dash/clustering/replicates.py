"""Replicate means: what the model expects of a new subject who shares only a band's effects."""

from collections.abc import Sequence

import numpy as np

from projclust_dash.arrays import Floats
from projclust_dash.clustering.conditional import regression_on_band, with_effects
from projclust_dash.clustering.parallel import Runner, pieces
from projclust_dash.clustering.streams import spread_draws
from projclust_dash.model import Band, Posterior
from projclust_dash.model.evidence.source import one_draw
from projclust_dash.numerics.threads import serial_blas

MEAN_DRAWS = 200  # conditional means vary little between draws, so few are needed
MEAN_BUDGET = 400_000  # subjects x draws


@serial_blas()
def replicate_coefficients(
    posterior: Posterior, band: Band, runner: Runner | None = None
) -> Floats:
    """The posterior mean of G_.A G_A^-1 b_iA, shape (n, q): Z times it is the random part."""
    source, columns = posterior.evidence, posterior.columns(band)
    count = min(MEAN_DRAWS, max(20, MEAN_BUDGET // source.shape[1]))
    numbers = spread_draws(posterior, 1 if posterior.quick else count)

    def work(piece: Sequence[int]) -> Floats:
        total, stack = np.zeros(source.shape), source.draws(piece)
        for row in range(len(piece)):
            draw = with_effects(one_draw(stack, row))
            total += regression_on_band(draw.evidence.covariance, columns) @ draw.effects[columns]
        return total

    totals = (runner or Runner()).map(work, pieces(numbers, max(1, len(numbers) // 10)))
    return np.ascontiguousarray((sum(totals, np.zeros(source.shape)) / len(numbers)).T)
