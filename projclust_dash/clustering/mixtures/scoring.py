"""The best mixture of each size, by BIC on the likelihood of the values themselves.

Where the evidence is only a normal approximation, subjects with the same few answers have the same
evidence, and pass for a tight group. So mixtures are found from the evidence, and then scored anew.
"""

from dataclasses import replace
from itertools import cycle

import numpy as np
from scipy.special import logsumexp

from projclust_dash.arrays import Floats
from projclust_dash.clustering.mixtures.mixture import Mixture
from projclust_dash.clustering.mixtures.views import BACKGROUND, Sample, View
from projclust_dash.clustering.parallel import Runner
from projclust_dash.model.evidence.source import EvidenceSource

PATIENCE = 3  # further components that are scored without a gain, before the rest are given up


def best_of_each(
    found: list[list[Mixture]], source: EvidenceSource, view: View, sample: Sample, runner: Runner
) -> list[Mixture]:
    """``found`` has the candidates for each number of components, from one up."""

    def bic(mixture: Mixture) -> float:
        return mixture.bic(sample.n)

    ranked = [sorted(candidates, key=bic) for candidates in found if candidates]
    if source.exact:
        return [candidates[0] for candidates in ranked]
    total = source.central().covariance

    def under(component: tuple[Floats, Floats]) -> Floats:
        return source.log_likelihoods(*view.effects(*component, total))

    def rescored(mixture: Mixture) -> Mixture:
        terms = [*runner.map(under, list(zip(mixture.means, cycle(mixture.covariances)))), strays]
        value = logsumexp(terms, axis=0, b=mixture.shares[:, None]).sum()
        return replace(mixture, log_likelihood=float(value))

    strays, best = under((np.zeros(sample.d), BACKGROUND * sample.covariance)), list[Mixture]()
    for candidates in ranked:
        # The evidence flatters own covariances most, so a common one is always given a turn.
        common = [each for each in candidates if len(each.covariances) == 1]
        best.append(min(map(rescored, dict.fromkeys(candidates[:1] + common[:1])), key=bic))
        if best[-1].k >= min(best, key=bic).k + PATIENCE:
            break
    return best
