"""A band's evidence, in the coordinates that a mixture is fitted in."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from projclust_dash.arrays import Floats, Ints
from projclust_dash.clustering.conditional import band_terms, with_effects
from projclust_dash.clustering.mixtures.kernels.em import log_likelihoods
from projclust_dash.model.evidence.source import Evidence, pack, triangle_index

NARROW = 6  # a band of up to this many columns is seen only as it is
WIDEST = 16  # directions
SHARES = (0.7, 0.9)  # of the variation beyond the first direction, one for each view
BACKGROUND = 9  # times G, the covariance of strays


@dataclass(frozen=True, eq=False)
class Sample:
    """Subjects as the kernels take them. Each direction's noise has a variance of about 1."""

    score: Floats  # (d, n)
    information: Floats  # (d (d + 1) / 2, n), or one column where it is shared
    covariance: Floats  # G, (d, d)
    effects: Floats  # conditional means under G, (n, d)
    outcomes: int = 1  # each has a leading direction of its own, usually its level

    @property
    def n(self) -> int:
        return self.score.shape[1]

    @property
    def d(self) -> int:
        return len(self.score)

    @cached_property
    def typical_information(self) -> Floats:
        """The mean P, (d, d), with a little of G^-1 so that it can be inverted."""
        mean = self.information.mean(1)[triangle_index(self.d)]
        return mean + 1e-4 * np.linalg.inv(self.covariance)

    @cached_property
    def noise(self) -> Floats:
        """The covariance of a typical subject's estimate about its true effects, (d, d)."""
        return np.linalg.inv(self.typical_information)

    @cached_property
    def background(self) -> Floats:
        """Each subject's log likelihood as a stray, (n,)."""
        return self.likelihoods(np.zeros((1, self.d)), BACKGROUND * self.covariance[None])[0]

    def likelihoods(self, means: Floats, covariances: Floats) -> Floats:
        """Log likelihoods (k, n), under normal effects with these means and covariances."""
        arrays = (np.array(array, order="C") for array in (means, covariances))
        return log_likelihoods(self.score, self.information, *arrays)


class View(NamedTuple):
    """Fixed once for a band, and then applied to any draw and any subjects."""

    columns: Ints  # the band
    centre: Floats  # of the effects, (q,); near 0 if the model has a mean curve
    ridge: Floats  # added to G's diagonal, (q,), or a near-singular G lets other columns leak in
    axes: Floats  # (columns, columns): the band's effects are this times the view's
    size: int  # how many of the axes are kept; the others are integrated out
    outcomes: int = 1

    @property
    def rotated(self) -> bool:
        return self.size < len(self.columns)

    def of(self, evidence: Evidence) -> Sample:
        return self.within(band_evidence(evidence, self))

    def about_centre(self, covariance: Floats) -> Floats:
        """The covariance of the effects, from G, which may be a second moment."""
        length = float(self.centre @ np.linalg.solve(covariance, self.centre))
        centred = covariance - np.outer(self.centre, self.centre) / max(1, length)
        return centred + np.diag(self.ridge)

    def effects(self, mean: Floats, covariance: Floats, total: Floats) -> tuple[Floats, Floats]:
        """The mean and covariance of every effect, given those of the view's, and G."""
        total, seen = self.about_centre(total), np.zeros((self.size, len(total)))
        seen[:, self.columns] = np.linalg.inv(self.axes)[: self.size]
        own = seen @ total @ seen.T
        regression = np.linalg.solve(own, seen @ total).T
        return self.centre + regression @ mean, total + regression @ (
            covariance - own
        ) @ regression.T

    def within(self, band: Evidence) -> Sample:
        """Turn what ``band_evidence`` gave into this view's coordinates."""
        seen = _marginal(_transformed(band, self.axes), np.arange(self.size))
        information = (
            seen.shared_information[*np.tril_indices(self.size), None]
            if seen.shared
            else _triangles(seen)
        )
        return Sample(
            seen.score,
            np.ascontiguousarray(information / seen.dispersion),
            seen.covariance,
            with_effects(seen).effects.T,
            self.outcomes,
        )


def views_of(evidence: Evidence, columns: Ints, outcomes: int = 1) -> list[tuple[View, Sample]]:
    """The band as it is. A wide one is also seen in its few directions of most variation."""
    information = np.diag(mean_information(evidence))
    ridge = 1 / information.clip(1e-3 / np.diag(evidence.covariance).max())
    plain = View(
        columns, with_effects(evidence).effects.mean(1), ridge, np.empty(0), len(columns), outcomes
    )
    band = band_evidence(evidence, plain)
    typical = mean_information(band) + 1e-4 * np.linalg.inv(band.covariance)
    views = (
        [plain._replace(axes=np.diag(np.diag(typical) ** -0.5))] if len(columns) <= WIDEST else []
    )
    if len(columns) > NARROW:
        root = np.linalg.cholesky(typical)
        variances, directions = np.linalg.eigh(root.T @ band.covariance @ root)
        axes = np.linalg.solve(root.T, directions[:, ::-1])
        first = min(outcomes, len(columns) - 1)
        beyond_first = np.cumsum((variances[-1 - first :: -1] - 1).clip(1e-9))
        sizes = 1 + first + np.searchsorted(beyond_first / beyond_first[-1], SHARES)
        for size in np.unique(np.append(sizes.clip(3, WIDEST), WIDEST)).tolist():
            if size < len(columns):
                views.append(plain._replace(axes=axes, size=size))
    return [(view, view.within(band)) for view in views]


def band_evidence(evidence: Evidence, view: View) -> Evidence:
    """Centre the evidence, and integrate out the columns outside the band."""
    centre, covariance = view.centre, view.about_centre(evidence.covariance)
    if evidence.shared:
        pull = (evidence.shared_information @ centre)[:, None]
    else:
        index = triangle_index(len(centre))
        gather = np.zeros((len(centre), index.max() + 1))
        gather[np.arange(len(centre))[:, None], index] = centre
        pull = gather @ _triangles(evidence)
    score = evidence.score - pull / evidence.dispersion
    return _marginal(evidence._replace(covariance=covariance, score=score), view.columns)


def _marginal(evidence: Evidence, columns: Ints) -> Evidence:
    """P_A is the projection's metric, and h_A = (P_A + G_AA^-1) E[b_A]."""
    if len(columns) == len(evidence.covariance):
        return evidence
    draw, covariance = with_effects(evidence), evidence.covariance[np.ix_(columns, columns)]
    weighted, metric = band_terms(draw, columns)
    score = weighted + np.linalg.inv(covariance) @ draw.effects[columns]
    if evidence.shared:
        return Evidence(covariance, score, metric, evidence.own_information, 1.0)
    return Evidence(covariance, score, evidence.shared_information, pack(metric.T), 1.0)


def _transformed(evidence: Evidence, axes: Floats) -> Evidence:
    """The evidence for u, where b = ``axes`` u."""
    inverse = np.linalg.inv(axes)
    changed = evidence._replace(
        covariance=inverse @ evidence.covariance @ inverse.T, score=axes.T @ evidence.score
    )
    if evidence.shared:
        return changed._replace(shared_information=axes.T @ evidence.shared_information @ axes)
    row, column = np.tril_indices(len(axes))
    if not np.any(axes - np.diag(np.diag(axes))):
        scales = axes[row, row] * axes[column, column]
        return changed._replace(own_information=evidence.own_information * scales[:, None])
    squares = axes.T @ evidence.information() @ axes
    return changed._replace(own_information=pack(squares[:, row, column]), dispersion=1.0)


def _triangles(evidence: Evidence) -> Floats:
    """Each subject's P times the dispersion, shape (t, n)."""
    packed = evidence.own_information
    return packed.transpose(1, 0, 2).reshape(packed.shape[1], -1)[:, : evidence.score.shape[1]]


def mean_information(evidence: Evidence) -> Floats:
    if evidence.shared:
        return evidence.information()[0]
    mean = _triangles(evidence).mean(1) / evidence.dispersion
    return mean[triangle_index(len(evidence.covariance))]
