"""Classes whose polynomials have lower degrees than the basis, from a fit in which none has."""

from collections.abc import Callable
from itertools import combinations

import numpy as np
from scipy.optimize import linear_sum_assignment

from projclust_dash.clustering.mixtures.constants import MOST_ARRANGEMENTS
from projclust_dash.clustering.mixtures.mixture import Mixture
from projclust_dash.clustering.mixtures.views import Sample

Degrees = tuple[int, ...]
Finish = Callable[[Mixture], Mixture]  # runs a start to its maximum


def arranged(full: Mixture, degrees: Degrees, sample: Sample, finish: Finish) -> Mixture:
    """The best fit in which the classes have these degrees, in whatever order.

    Each class first gets the degree that costs it least. Then pairs swap while that gains.
    """

    def fitted(own: Degrees) -> Mixture:
        if own not in tried:
            tried[own] = finish(full.of_degrees(own, sample))
        return tried[own]

    assert sample.powers
    tried, squares = dict[Degrees, Mixture](), (full.means - sample.powers.zeros) ** 2
    costs = full.shares[:, None] * squares @ ~sample.powers.free(degrees).T
    best, before = fitted(tuple(degrees[j] for j in linear_sum_assignment(costs)[1])), None
    while best is not before:
        before = best
        for a, b in combinations(range(full.k), 2):
            swapped = list(best.degrees)
            swapped[a], swapped[b] = swapped[b], swapped[a]
            if len(tried) < MOST_ARRANGEMENTS:
                best = max(best, fitted(tuple(swapped)), key=_rank)
    return best


def _rank(mixture: Mixture) -> tuple[bool, float]:
    return mixture.smallest_size >= 1, mixture.log_likelihood


def lowered(full: Mixture, sample: Sample, finish: Finish) -> Mixture:
    """Lower each class's degree, one step at a time, for as long as BIC improves."""
    assert sample.powers
    price = sample.design_effect * np.log(sample.n / sample.design_effect) / 2
    best = finish(full.of_degrees((int(sample.powers.columns.max()),) * full.k, sample))
    lowering = list(range(full.k))
    while lowering := [number for number in lowering if best.degrees[number]]:
        for number in list(lowering):
            degrees = tuple(own - (each == number) for each, own in enumerate(best.degrees))
            found = finish(best.of_degrees(degrees, sample))
            saved = price * (best.n_parameters - found.n_parameters)
            keeps_classes = found.smallest_size >= min(1, best.smallest_size)
            if found.log_likelihood + saved > best.log_likelihood and keeps_classes:
                best = found
            else:
                lowering.remove(number)
    return best
