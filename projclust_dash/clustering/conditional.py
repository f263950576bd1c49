"""From a draw's evidence to its random effects, and to a band's metric."""

from typing import NamedTuple

import numpy as np

from projclust_dash.arrays import Floats, Ints
from projclust_dash.clustering.kernels import effects as kernels
from projclust_dash.clustering.streams import Stream, generator
from projclust_dash.model import Posterior
from projclust_dash.model.evidence.source import Evidence, EvidenceSource


class Draw(NamedTuple):
    """One draw's evidence, with every subject's effects."""

    evidence: Evidence
    effect_precision: Floats  # G^-1, (q, q)
    effects: Floats  # b, (q, n)


def with_effects(evidence: Evidence, normals: Floats | None = None) -> Draw:
    """Effects from their exact conditional; with no ``normals`` (q, n), its mean."""
    precision = kernels.inverse(evidence.covariance)
    noise = np.zeros(evidence.score.shape) if normals is None else normals
    return Draw(evidence, precision, kernels.draw_effects(evidence, precision, noise))


def evidence_among(posterior: Posterior, subjects: Ints) -> EvidenceSource:
    """The evidence of some subjects, by position and in order. Everyone's is made only once."""
    everyone = len(subjects) == posterior.dataset.n_subjects
    return posterior.evidence if everyone else posterior.evidence_of(subjects)


def seeded_draw(posterior: Posterior, number: int) -> tuple[Draw, np.random.Generator]:
    """A draw's effects, as ``project`` has them in every band, and its generator for starts."""
    source, rng = posterior.evidence, generator(posterior, Stream.DRAW, number)
    return with_effects(source.draw(number), rng.standard_normal(source.shape)), rng


def band_terms(draw: Draw, columns: Ints) -> tuple[Floats, Floats]:
    """Q^-1 b_A, shape (d, n), and the metric Q^-1: (d, d) if shared, or else (d (d + 1) / 2, n)."""
    evidence, precision, effects = draw
    if evidence.shared:
        metric = kernels.shared_metric(evidence, precision, columns)
        return metric @ effects[columns], metric
    features = kernels.own_features(evidence, precision, columns, effects[columns])
    return features[: len(columns)], features[len(columns) :]


def regression_on_band(covariance: Floats, columns: Ints) -> Floats:
    """G_.A G_AA^-1, shape (q, d): what the band's effects predict of every column."""
    return np.linalg.solve(covariance[columns][:, columns], covariance[columns]).T
