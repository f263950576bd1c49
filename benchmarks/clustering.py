"""Projection and instability on crop, against scikit-learn. Both sides have one thread."""

from functools import partial

import numpy as np
from sklearn.cluster import KMeans
from threadpoolctl import threadpool_limits

from benchmarks.common import Row, at_least, at_most, crop_posterior, middle, ratios, timed
from projclust_dash import Posterior
from projclust_dash.arrays import Floats
from projclust_dash.clustering import Runner, compile_kernels, project, replicate_coefficients
from projclust_dash.clustering.conditional import seeded_draw
from projclust_dash.clustering.projection.choice import (
    BOOTSTRAP_STARTS,
    CURVE_K,
    REPEATS,
    instability,
    whitened_means,
)
from projclust_dash.clustering.projection.partition import STARTS, draw_space
from projclust_dash.clustering.scores import rand_indices
from projclust_dash.clustering.streams import spread_draws
from projclust_dash.model import Band

BANDS = (Band(0, 3), Band(0, 30))
KS = (5, 12)  # the number of classes, and about what the automatic rule chooses
DRAWS, ROUNDS, INSTABILITY_ROUNDS = 400, 5, 3
ALONE = Runner(cores=1)


def _ours(posterior: Posterior, band: Band, k: int) -> tuple[float, float]:
    """Milliseconds a draw, with its effects, its metric and a share of the summary; and the KL."""
    seconds, found = timed(lambda: project(posterior, band, k, draws=DRAWS, runner=ALONE))
    return 1000 * seconds / DRAWS, found.mean_kl


def _scikit(whitened: list[Floats], k: int) -> tuple[float, float]:
    means = KMeans(k, n_init=STARTS, random_state=np.random.RandomState(0))
    seconds, inertias = timed(lambda: [means.fit(points).inertia_ for points in whitened])
    return 1000 * seconds / DRAWS, float(np.mean(inertias)) / 2


def _projection(band: Band, k: int) -> list[Row]:
    grid, gaps = crop_posterior("grid"), crop_posterior("gaps")
    draws = (seeded_draw(grid, number)[0] for number in spread_draws(grid, DRAWS))
    whitened = [draw_space(draw, grid.columns(band)).points.T.copy() for draw in draws]
    rounds = [
        (*_ours(grid, band, k), *_scikit(whitened, k), _ours(gaps, band, k)[0])
        for _ in range(ROUNDS)
    ]
    ours, our_kl, theirs, their_kl, own = zip(*rounds, strict=True)
    excess, case = our_kl[0] / their_kl[0] - 1, f"band {band}, K = {k}"
    detail = f"{middle(ours)} ms against {middle(theirs)} ms; KL {excess:+.2%}"
    detail += " (**missed** 0.5%)" * (excess > 0.005)
    return [
        at_least(f"Projection, {case}", ratios(theirs, ours), 25, "×", detail),
        at_most("… slowed by a metric each", ratios(own, ours), 10, "×", f"{middle(own)} ms"),
    ]


def _scikit_instability(points: Floats) -> Floats:
    """The same loop, with the same number of starts. Pairs are counted by our own kernel."""
    rng, n = np.random.RandomState(0), len(points)
    agreement = []
    for _ in range(REPEATS):
        sides = []
        for sample in points[rng.randint(n, size=(2, n))]:
            fits = (
                KMeans(k, n_init=BOOTSTRAP_STARTS, random_state=rng) for k in range(2, CURVE_K + 1)
            )
            sides.append(np.array([one.fit(sample).predict(points) for one in fits], np.int64))
        agreement.append(rand_indices(*sides)[0])
    return 1 - np.mean(agreement, axis=0)


def _instability(band: Band) -> Row:
    posterior = crop_posterior("grid")
    points = whitened_means(posterior, replicate_coefficients(posterior, band))
    ours = partial(instability, posterior, points, ALONE)
    rounds = [
        (*timed(ours), *timed(lambda: _scikit_instability(points.T.copy())))
        for _ in range(INSTABILITY_ROUNDS)
    ]
    fast, found, slow, expected = zip(*rounds, strict=True)
    apart = np.abs(found[0][0] - expected[0]).max()
    detail = f"{middle(fast)} s against {middle(slow)} s; curves within {apart:.3f}"
    return at_least(f"Instability, band {band}", ratios(slow, fast), 15, "×", detail)


def run() -> list[Row]:
    compile_kernels()
    with threadpool_limits(1):
        rows = [row for band in BANDS for k in KS for row in _projection(band, k)]
        return rows + [_instability(band) for band in BANDS]
