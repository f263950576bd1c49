"""What ``assets/replicates.js`` needs to draw any band's replicate means while the slider moves.

A replicate mean averages G_.A G_A^-1 b_A over draws. Putting in the means of G and b can be far
off, because the data tie a faint column's effect to that draw's correlations. So the browser
averages over a few values of G, each with a matrix that takes the mean effects to its own.
"""

import zlib
from typing import Any

import numpy as np

from projclust_dash.arrays import Floats
from projclust_dash.clustering.conditional import with_effects
from projclust_dash.clustering.streams import spread_draws
from projclust_dash.figures.view import View, drawing_times
from projclust_dash.model import Posterior
from projclust_dash.model.outcome import Outcome
from projclust_dash.numerics.threads import serial_blas

TERMS = (12, 32)  # fewest and most values of G
TERM_BUDGET = 24_000  # their entries in all
KNOTS, MEAN_SUBJECTS = 400, 5000  # of the table of the mean, and the subjects that set its range


def slider_preview(view: View, held: object) -> dict[str, Any]:
    """The data for previews, without the parts that the browser has under the name ``held``."""
    posterior = view.result.posterior
    name = f"{posterior.fingerprint}-{zlib.crc32(view.shown.tobytes())}"
    if name == held:
        return {}
    effects = view.effects
    sample = {
        "sample": name,
        "subjects": view.shown.tolist(),
        "effects": _short(effects[view.shown]),
    }
    if str(held).startswith(posterior.fingerprint):
        return sample
    return sample | {
        "terms": _terms(posterior, effects),
        "basis": posterior.basis(drawing_times(posterior)).round(5).tolist(),
        "outcomes": [
            {"average": _short(outcome.average), "mean": _mean_table(posterior, outcome, effects)}
            for outcome in posterior.outcomes
        ],
    }


def _mean_table(posterior: Posterior, outcome: Outcome, effects: Floats) -> dict[str, Any]:
    """The outcome's mean at evenly spaced values of the linear predictor, to interpolate in."""
    coefficients = outcome.average + effects[:MEAN_SUBJECTS, outcome.effects]
    linear = coefficients @ posterior.basis(drawing_times(posterior)).T
    margin = 1 + np.ptp(linear) / 4
    knots, step = np.linspace(linear.min() - margin, linear.max() + margin, KNOTS, retstep=True)
    return {"start": knots[0], "step": step, "values": outcome.values(knots).tolist()}


@serial_blas()
def _terms(posterior: Posterior, effects: Floats) -> list[dict[str, Any]]:
    """For a few draws, G and the map from the mean effects to that draw's effects.

    G is sent as its Cholesky factor, so that rounding leaves it positive definite.
    """
    count = 1 if posterior.quick else int(np.clip(TERM_BUDGET // effects.shape[1] ** 2, *TERMS))
    source, regress = posterior.evidence, np.linalg.pinv(effects, 1e-6)
    draws = (with_effects(source.draw(number)) for number in spread_draws(posterior, count))
    return [
        {
            "root": _short(np.linalg.cholesky(draw.evidence.covariance)),
            "gain": _short(regress @ draw.effects.T),
        }
        for draw in draws
    ]


def _short(values: Floats) -> list[Any]:
    """Round each number to five significant figures, whatever the size of the others."""
    scale = 10.0 ** (4 - np.floor(np.log10(np.abs(values).clip(1e-15))))
    return list((np.round(values * scale) / scale).tolist())
