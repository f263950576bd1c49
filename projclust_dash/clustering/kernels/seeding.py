"""Greedy K-means++, which gives the two steps their starts.

A subject's score is twice its KL to a centre, less its ``own`` constant. Two subjects who would
serve only each other tie as candidates, and rounding decides between them. So the order of the
sums here is part of a saved analysis's curves for K.
"""

from typing import NamedTuple

import numpy as np

from projclust_dash.arrays import Floats
from projclust_dash.clustering.kernels.space import Space, set_weights
from projclust_dash.numerics.compiling import inlined, inner, lean
from projclust_dash.numerics.linalg import product


class _Work(NamedTuple):
    cost: Floats  # each subject's score for its nearest centre so far
    running: Floats  # the cumulative costs, from which candidates are drawn
    scores: Floats  # every subject's, for each candidate
    candidates: Floats  # their weights, (trials, f)
    centre: Floats  # this and ``spare`` are scratch for ``set_weights``
    spare: Floats


@inner
def add_seeds(space: Space, weights: Floats, present: int, uniforms: Floats) -> None:
    """Fill each start's rows of ``weights``, (starts, k, f), from ``present`` on.

    Each new centre is the best of a few subjects, drawn in proportion to their KL from the
    centres so far. ``uniforms`` is (starts, k or more, trials).
    """
    (d, n), rows = space.points.shape, max(present, uniforms.shape[2])
    work = _Work(
        cost=np.empty(n),
        running=np.empty(n),
        scores=np.empty((rows, n)),
        candidates=np.empty((uniforms.shape[2], weights.shape[2])),
        centre=np.empty(d),
        spare=np.empty(space.metrics.shape[1]),
    )
    _seed(space, weights, present, uniforms, work)


@lean
def _seed(space: Space, weights: Floats, present: int, uniforms: Floats, work: _Work) -> None:
    cost, running, scores, candidates, centre, spare = work
    points, metrics, given = space.points, space.metrics, max(present, 1)
    tried = scores[: len(candidates)]
    for start in range(len(weights)):
        seeds, chances = weights[start], uniforms[start]
        if present == 0:
            _centre_on(int(chances[0, 0] * len(cost)), points, metrics, seeds, 0, centre, spare)
        _set_scores(scores[:given], seeds[:given], space)
        for i in range(len(cost)):
            cost[i] = scores[0, i]
        for row in range(1, given):
            lower(cost, scores[row])
        for cluster in range(given, len(seeds)):
            running_costs(cost, space.own, running)
            for trial in range(len(candidates)):
                pick = draw_candidate(running, chances[cluster, trial])
                _centre_on(pick, points, metrics, candidates, trial, centre, spare)
            _set_scores(tried, candidates, space)
            chosen, least = 0, np.inf
            for trial in range(len(candidates)):
                total = total_with(cost, tried[trial])
                if total < least:
                    chosen, least = trial, total
            lower(cost, tried[chosen])
            for j in range(seeds.shape[1]):
                seeds[cluster, j] = candidates[chosen, j]


@inlined
def _centre_on(
    subject: int,
    points: Floats,
    metrics: Floats,
    weights: Floats,
    row: int,
    centre: Floats,
    spare: Floats,
) -> None:
    for j in range(len(centre)):
        centre[j] = points[j, np.uint64(subject)]
    set_weights(weights[row], centre, metrics, spare)


@inlined
def _set_scores(scores: Floats, weights: Floats, space: Space) -> None:
    """Fill ``scores``, (k, n), with ``weights`` times the features."""
    if len(space.metrics):
        _set_patterned_scores(scores, weights, space)
    else:
        product(weights, space.features, scores)


@inner
def _set_patterned_scores(scores: Floats, weights: Floats, space: Space) -> None:
    d, n = space.points.shape
    product(weights[:, :d].copy(), space.features[:d], scores)
    for row in range(len(weights)):
        for i in range(n):
            scores[row, i] += weights[row, np.uint64(d + space.patterns[i])]


@inlined
def running_costs(cost: Floats, own: Floats, running: Floats) -> None:
    """Fill ``running`` with the cumulative sum of the subjects' costs.

    It adds four at a time, because in a plain loop each addition would wait for the one before.
    """
    total, whole = 0.0, len(cost) // 4 * 4
    for i in range(len(cost)):
        running[i] = max(cost[i] + own[i], 0.0)
    for four in range(len(cost) // 4):
        within = 0.0
        for step in range(4):
            within += running[np.uint64(4 * four + step)]
            running[np.uint64(4 * four + step)] = total + within
        total += within
    for i in range(whole, len(cost)):
        total += running[i]
        running[i] = total


@inlined
def draw_candidate(running: Floats, uniform: float) -> int:
    """Draw a subject with probability in proportion to its cost, by a binary search."""
    mark, pick, left = uniform * running[-1], 0, len(running)
    while left > 1:
        half = left // 2
        pick += half * (running[np.uint64(pick + half - 1)] <= mark)
        left -= half
    return pick


@lean
def total_with(cost: Floats, scores: Floats) -> float:
    """The total cost, were there also a centre with these scores."""
    total = 0.0
    for i in range(len(cost)):
        total += min(scores[i], cost[i])
    return total


@inlined
def lower(cost: Floats, scores: Floats) -> None:
    """Lower each subject's cost to its score for a new centre, where that is less."""
    for i in range(len(cost)):
        cost[i] = min(scores[i], cost[i])
