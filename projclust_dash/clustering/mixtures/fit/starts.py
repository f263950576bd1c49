"""Where EM starts. A mixture's likelihood has many peaks, so no one kind of start is enough."""

from collections.abc import Iterator

import numpy as np

from projclust_dash.arrays import Ints
from projclust_dash.clustering.kernels.lloyd import best_partition
from projclust_dash.clustering.kernels.space import plain_space
from projclust_dash.clustering.mixtures.constants import WIDENING
from projclust_dash.clustering.mixtures.mixture import Mixture
from projclust_dash.clustering.mixtures.noise import log_noise_variances
from projclust_dash.clustering.mixtures.views import Sample, Shape

_QUANTILES = (0.5, 0.1, 0.9)  # at which a class is split: in half, and at either tail
_MOST_DROPPED = 8


class Starts:
    def __init__(self, sample: Sample) -> None:
        self.sample = sample
        effects = sample.effects - sample.effects.mean(0)
        self._points = effects @ np.linalg.cholesky(sample.typical_information)
        self._whitened = np.linalg.svd(self._points, full_matrices=False)[0]
        # K-means in the metric alone misses shapes that lie under a wide spread of levels.
        spaces = [self._points]
        if sample.d > 1:
            levels = np.s_[:: max(2, -(-sample.d // sample.outcomes))]
            spaces += [self._whitened[:, :2], np.delete(effects, levels, axis=1)]
        if sample.d > 2:
            spaces.append(self._whitened[:, :4])
        self._spaces = [
            plain_space(np.ascontiguousarray(each.T), np.ones(sample.n)) for each in spaces
        ]

    def by_k_means(self, k: int, shape: Shape, rng: np.random.Generator) -> Iterator[Mixture]:
        """A start from each distinct answer of K-means, in several spaces."""
        seen = set()
        for space in self._spaces:
            partition = np.empty(self.sample.n, np.int64)
            best_partition(space, rng.random((3, k, 3)), partition)
            firsts = np.unique(partition, return_index=True)[1][partition].tobytes()
            if firsts not in seen:
                seen.add(firsts)
                yield self.from_partition(partition, k, shape)

    def by_splitting(
        self, fewer: Mixture, shape: Shape, count: int, rng: np.random.Generator
    ) -> Iterator[Mixture]:
        """Starts that each split one class of a fit in two, along a direction of its members."""
        partition, splits = fewer.membership(self.sample).argmax(0), []
        for number in range(fewer.k):
            if len(members := np.flatnonzero(partition == number)) < 2:
                continue
            points = self._points[members] - self._points[members].mean(0)
            axes = np.linalg.svd(points, full_matrices=False)[0]
            spread = np.square(points).mean()
            lines = [*axes.T[:3], axes @ rng.standard_normal(axes.shape[1])]
            if shape.own_noise:
                lines.insert(0, log_noise_variances(self.sample)[0][members])
            splits += [
                (rank + position, -spread * rng.uniform(0.5, 1), members, line, quantile)
                for rank, line in enumerate(lines)
                for position, quantile in enumerate(_QUANTILES)
            ]
        splits.sort(key=lambda split: split[:2])  # the plainest splits, and of those the widest
        for *_, members, line, quantile in splits[:count]:
            cut = int(np.clip(quantile * len(members), 1, len(members) - 1))
            changed = partition.copy()
            changed[members[np.argsort(line)[cut:]]] = fewer.k
            yield self.from_partition(changed, fewer.k + 1, shape, fewer)

    def by_adding(self, fewer: Mixture, shape: Shape, count: int) -> Iterator[Mixture]:
        """Starts that each give a small class to one of the subjects whom a fit suits least."""
        if not count:
            return
        found, rows = self.sample.curves.expected(fewer.parameters), np.arange(self.sample.n)
        partition = fewer.membership(self.sample).argmax(0)
        shifts = found.shifts[partition, :, rows]
        precisions = np.linalg.inv(fewer.covariances)[partition % len(fewer.covariances)]
        scores = (precisions @ shifts[..., None])[..., 0]
        for subject in np.argsort(-(shifts * scores).sum(1))[:count]:
            start = fewer.with_copy(partition[subject], shape)
            start.means[-1] += shifts[subject] + self.sample.noise @ scores[subject]
            shares = np.append(fewer.shares, 2 / self.sample.n)
            yield start.changed(shares=shares / shares.sum())

    def by_dropping(self, more: Mixture) -> Iterator[Mixture]:
        """Starts that each leave out one class of a fit, whose members then join the others."""
        for number in np.argsort(more.shares)[:_MOST_DROPPED]:
            yield more.with_classes(np.delete(np.arange(more.k), number), more.shape)

    def from_partition(
        self, partition: Ints, k: int, shape: Shape, like: Mixture | None = None
    ) -> Mixture:
        """The classes' own means and pooled covariance, with the slopes of ``like``."""
        sample, members = self.sample, np.eye(k)[partition]
        sizes = members.sum(0) + 1e-3
        means = members.T @ sample.effects / sizes[:, None]
        within = sample.effects - means[partition]
        covariance = within.T @ within / sample.n + WIDENING * np.eye(sample.d)
        if shape.diagonal:
            covariance = np.diag(np.diag(covariance))
        covariances = covariance[None].repeat(k if shape.own else 1, 0)
        at = sample.as_fitted(means, covariances) | {"shares": sizes / sizes.sum()}
        if shape.own_noise:
            at["noise"] = (
                at["noise"] * np.exp(members.T @ log_noise_variances(sample)[0] / sizes)[:, None]
            )
        if like:
            at["slopes"] = like.parameters["slopes"]
        return Mixture(at, shape)
