"""HC_pred: the L1 distance between forecast densities (Vilar, Alonso and Vilar 2010).

Each series is an autoregression, x[t] = m(x[t - 1]) + e[t], with m a kernel regression. Paths
are continued with resampled residuals, and their ends give the density of the forecast.
"""

import numpy as np

from projclust_dash.arrays import Floats
from projclust_dash.comparison.series import Found, Series

HORIZON, PATHS = 5, 500  # the defaults of the authors' TSclust package
_RECENT = 300  # values that are used, since the cost of cross-validation is their square
_FEWEST_TIMES = 5  # from which a regression on the value before is attempted
_WIDTHS = np.geomspace(0.05, 3, 10)  # in standard deviations, among which cross-validation chooses
_CELLS = 200  # over which two densities are compared
_LEAST_SD = 1e-3  # of a standardised series, so that a flat one has a density too


def cluster(series: Series, k: int) -> Found:
    series.need_times(_FEWEST_TIMES)

    def distances(curves: Floats) -> Floats:
        rng = np.random.default_rng(series.seed)
        return l1_distances(np.array([forecasts(curve[-_RECENT:], rng) for curve in curves]))

    return series.hierarchical(distances, k)


def forecasts(curve: Floats, rng: np.random.Generator) -> Floats:
    """Draws, (PATHS,), of the value HORIZON steps on."""
    before, after = curve[:-1], curve[1:]

    def regression(at: Floats, width: float, *, leave_out: bool = False) -> Floats:
        squares = ((at[:, None] - before) / width) ** 2
        if leave_out:
            np.fill_diagonal(squares, np.inf)
        weights = np.exp((squares.min(axis=1, keepdims=True) - squares) / 2)
        return np.asarray(weights @ after / weights.sum(axis=1))

    width = min(
        max(curve.std(), _LEAST_SD) * _WIDTHS,
        key=lambda width: np.sum((after - regression(before, width, leave_out=True)) ** 2),
    )
    residuals = after - regression(before, width)
    residuals -= residuals.mean()
    ends, blur = np.full(PATHS, curve[-1]), _bandwidth(residuals)
    for _ in range(HORIZON):
        ends = regression(ends, width) + rng.normal(rng.choice(residuals, PATHS), blur)
    return ends


def _bandwidth(draws: Floats) -> float:
    """Silverman's rule."""
    return float(0.9 * max(draws.std(), _LEAST_SD) * len(draws) ** -0.2)


def l1_distances(draws: Floats) -> Floats:
    """The L1 distance between each two rows' kernel densities, in SciPy's condensed form.

    It is summed over cells that each hold an equal share of all the draws.
    """
    from scipy.spatial.distance import pdist
    from scipy.special import ndtr

    edges = np.r_[-np.inf, np.quantile(draws, np.arange(1, _CELLS) / _CELLS), np.inf]
    below = [ndtr((edges[:, None] - row) / _bandwidth(row)).mean(axis=1) for row in draws]
    return np.asarray(pdist(np.diff(below), "cityblock"))
