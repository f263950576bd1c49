"""Posterior + Band + K -> Clustering: the paper's Algorithm 1 on every draw, and its summary."""

import time
from collections.abc import Sequence

import numpy as np

from projclust_dash.arrays import Floats, Ints
from projclust_dash.clustering.conditional import Draw
from projclust_dash.clustering.kernels.effects import own_features, shared_metric, whiten
from projclust_dash.clustering.kernels.lloyd import best_partition
from projclust_dash.clustering.kernels.space import Space, make_space, patterned_space, plain_space
from projclust_dash.clustering.parallel import Runner, pieces
from projclust_dash.clustering.partitions import (
    STARTS,
    Clustering,
    agreement_with_labels,
    check_k,
    matched_to,
    size_ranks,
    trials,
)
from projclust_dash.clustering.projection.drawn import drawn
from projclust_dash.clustering.projection.kernels.draws import project_draws
from projclust_dash.clustering.streams import Stream, generator, spread_draws
from projclust_dash.model import Band, Posterior
from projclust_dash.model.evidence.source import NO_PATTERNS
from projclust_dash.numerics.threads import serial_blas

SUMMARY_STARTS = 40
DRAW_BUDGET = 4_000_000  # subjects x draws, beyond which the draws are thinned
FEWEST_DRAWS = 100
# From this many subjects x effects^2, draws are costly. A thousand leave a standard error of at
# most 0.016 in a probability.
COSTLY, ENOUGH_DRAWS = 50_000, 1000


def default_draws(posterior: Posterior) -> int:
    """Every draw, up to a budget that keeps time and memory bounded for many subjects."""
    (q, n), most = posterior.evidence.shape, posterior.n_draws
    if n * q**2 >= COSTLY and not posterior.format_1:
        most = min(most, ENOUGH_DRAWS)
    return min(most, max(FEWEST_DRAWS, DRAW_BUDGET // n))


@serial_blas()
def project(
    posterior: Posterior,
    band: Band,
    k: int,
    *,
    draws: int | None = None,
    runner: Runner | None = None,
) -> Clustering:
    """Cluster evenly spaced draws, and summarise them by the partition of least total KL."""
    started = time.perf_counter()
    source = posterior.evidence
    n = source.shape[1]
    band, k = posterior.basis.band(band), check_k(k, n)
    columns = posterior.columns(band)
    numbers = spread_draws(posterior, draws or default_draws(posterior))

    def work(piece: Sequence[int]) -> tuple[np.ndarray, list[Floats]]:
        partitions = np.empty((len(piece), n), np.uint8)
        given, uniforms = drawn(posterior, piece, len(numbers)), np.empty((STARTS, k, trials(k)))
        return partitions, project_draws(given, source.patterns, columns, uniforms, partitions)

    found, totals = [], list[Floats]()
    for partitions, sums in (runner or Runner()).map(work, pieces(numbers, _piece_size(n))):
        found.append(partitions)
        totals = [a + b for a, b in zip(totals, sums, strict=True)] if totals else sums
    mean_kl, *means = (total / len(numbers) for total in totals)

    def summarise(start: int) -> tuple[float, Ints]:
        partition = np.empty(n, np.int64)
        uniforms = generator(posterior, Stream.SUMMARY, start).random((STARTS, k, trials(k)))
        return best_partition(space, uniforms, partition), partition

    space = _summary_space(*means)
    tries = (runner or Runner()).map(summarise, range(SUMMARY_STARTS // STARTS))
    best = min(tries, key=lambda result: result[0])[1]
    partition = size_ranks(best, k)[best]
    partitions = matched_to(np.concatenate(found), partition, k)
    agreement = agreement_with_labels(posterior.dataset, partitions, partition)
    seconds = time.perf_counter() - started
    return Clustering(band, k, partition, partitions, float(mean_kl), agreement, seconds)


def _piece_size(n_subjects: int) -> int:
    """Some milliseconds of work. It must not depend on the cores, as it orders the sums."""
    return max(1, 3000 // max(n_subjects, 100))


def draw_space(draw: Draw, columns: Ints, patterns: Ints = NO_PATTERNS) -> Space:
    """One draw's subjects, ready to cluster."""
    evidence, precision, effects = draw
    if evidence.shared:
        metric = shared_metric(evidence, precision, columns)
        return plain_space(whiten(metric, effects[columns]), np.ones(effects.shape[1]))
    features = own_features(evidence, precision, columns, effects[columns])
    return patterned_space(effects[columns], features, patterns)


def _summary_space(shared: Floats, features: Floats, metric: Floats) -> Space:
    """Subjects as their mean Q^-1 and mean Q^-1 b_A."""
    if metric.size:
        points = np.linalg.lstsq(metric, features, rcond=1e-12)[0]
        return plain_space(whiten(metric, np.ascontiguousarray(points)), np.ones(shared.shape[1]))
    # Mean effects serve as starting centres, so ``own`` must put each at zero KL from itself.
    space = make_space(shared, features)
    d = len(shared)
    quadratic = sum(
        (1 if i == j else 2) * shared[i] * shared[j] * packed
        for i, j, packed in zip(*np.tril_indices(d), features[d:], strict=True)
    )
    return space._replace(own=2 * space.own - quadratic)
