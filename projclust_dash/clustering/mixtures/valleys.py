"""Classes are not always groups: join those that no valley parts.

One skewed or curved population is fitted better by several normal classes. So each pair is
laid along the line that best tells them apart, and the subjects on that line are counted. A
valley's *depth* is the shortfall from the lower peak, in standard errors of those counts.
"""

from functools import cache
from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from projclust_dash.arrays import Floats, Ints
from projclust_dash.clustering.mixtures import constants as tuned
from projclust_dash.clustering.mixtures.mixture import Mixture
from projclust_dash.clustering.mixtures.views import BandView, Sample

Part = tuple[int, ...]  # some classes

_BINS = np.linspace(-1, 1, 41)  # along the line, where the two means are at -0.5 and 0.5
_WINDOW = np.clip(1.5 - 6 * np.abs(np.arange(-5, 6) * 0.05), 0, 1)
_BETWEEN = np.abs(_BINS) < 0.36


class Grouping(NamedTuple):
    group_of: Ints  # each class's group
    depth: float  # of the deepest valley that splits all the subjects in two; 0 for one group
    weakest: float  # the depth between the two groups that are least apart

    @property
    def k(self) -> int:
        return int(self.group_of.max()) + 1


class _Moments(NamedTuple):
    size: float
    mean: Floats
    covariance: Floats
    membership: Floats


class _Line(NamedTuple):
    """How two parts are told apart."""

    first: _Moments
    second: _Moments
    covariance: Floats  # pooled, and widened so that a direction of tiny variance cannot decide
    distance: float  # squared, for a typical subject
    overfit: float  # the directions in which chance can seem to part them


def grouping(view: BandView, sample: Sample, mixture: Mixture, decisive: bool) -> Grouping:
    """Join the closest two parts again and again, and stop where valleys part all that are left.

    With no clear valley, a ``decisive`` mixture, far better than one class, is kept as a
    tentative answer as far as faint valleys part it. A wide band has too few subjects for its
    directions to rule a valley out, so there all of the classes are kept.
    """
    one = Grouping(np.zeros(mixture.k, np.int64), 0.0, 0.0)
    if mixture.k == 1:
        return one
    valleys, stages, wide = _Valleys(view, sample, mixture), [], not view.narrow
    parts: list[Part] = [(component,) for component in range(mixture.k)]
    while len(parts) > 1:
        depths = np.zeros((len(parts),) * 2)
        for (i, a), (j, b) in combinations(enumerate(parts), 2):
            depths[i, j] = depths[j, i] = valleys.depth(a, b)
        weakest = float(depths[np.triu_indices(len(parts), 1)].min())
        stages.append(Grouping(_numbered(parts), _splitting_depth(depths), weakest))
        if weakest >= (tuned.CLEAR if wide else tuned.FAIR) and stages[-1].depth >= (
            tuned.WIDE_CLEAR if wide else tuned.CLEAR
        ):
            return stages[-1]
        a, b = min(combinations(parts, 2), key=lambda pair: valleys.line(*pair).distance)
        parts = [part for part in parts if part not in (a, b)] + [a + b]
    if not decisive:
        return one
    tentative = next((stage for stage in stages if wide or stage.weakest >= tuned.FAINT), one)
    return tentative._replace(depth=min(tentative.depth, tuned.FAIR))


def _numbered(parts: list[Part]) -> Ints:
    group_of = {component: group for group, part in enumerate(parts) for component in part}
    return np.array([group_of[component] for component in sorted(group_of)])


def _splitting_depth(depths: Floats) -> float:
    """The longest edge of the minimum spanning tree."""
    reach, inside, longest = depths[0].copy(), np.arange(len(depths)) == 0, 0.0
    while not inside.all():
        nearest = int(np.where(inside, np.inf, reach).argmin())
        longest, inside[nearest] = max(longest, float(reach[nearest])), True
        reach = np.minimum(reach, depths[nearest])
    return longest


def _roof(density: Floats) -> Floats:
    """Find, at each point, the lower of the highest peaks on either side."""
    return np.minimum(np.maximum.accumulate(density), np.maximum.accumulate(density[::-1])[::-1])


class _Valleys:
    def __init__(self, view: BandView, sample: Sample, mixture: Mixture) -> None:
        self._view = view
        self._membership, mixture = mixture.membership(sample), mixture.on_evidence(sample)
        self._sample, self._mixture, self._means = sample, mixture, mixture.means
        self._sizes = self._membership.sum(1) + 1e-9
        self._covariances = np.broadcast_to(mixture.covariances, (mixture.k, sample.d, sample.d))
        self._root = np.linalg.cholesky(sample.typical_information)
        self.moments, self.line = cache(self._moments), cache(self._line)
        self.depth = cache(self._depth)
        self.positions = cache(self._positions)

    def _moments(self, part: Part) -> _Moments:
        sizes, means = self._sizes[list(part)], self._means[list(part)]
        shares = sizes / sizes.sum()
        apart = means - shares @ means
        covariance = (
            np.tensordot(shares, self._covariances[list(part)], 1) + apart.T * shares @ apart
        )
        return _Moments(
            sizes.sum(), shares @ means, covariance, self._membership[list(part)].sum(0)
        )

    def _line(self, a: Part, b: Part) -> _Line:
        first, second = self.moments(a), self.moments(b)
        pooled = (first.size * first.covariance + second.size * second.covariance) / (
            first.size + second.size
        )
        variances, axes = np.linalg.eigh(self._root.T @ pooled @ self._root)
        leading = self._sample.outcomes
        extra = variances[-1 - leading] if len(variances) > leading else 0.0
        apart = (second.mean - first.mean) @ self._root @ axes
        widened = variances + 1 + extra
        distance, overfit = np.sum(apart**2 / widened), np.sum((variances + 1) / widened)
        return _Line(first, second, pooled + extra * self._sample.noise, distance, overfit)

    def _positions(self, a: Part, b: Part) -> tuple[Ints, np.ndarray]:
        """Each subject's bin, and whether it says enough to be counted.

        A position is a least squares estimate, so sparse subjects do not pile up in the middle.
        Each member is moved back by the pull that it has on its own mean. Enough is a quarter of
        what is usual in the part that says less, or a class that left early would not be counted.
        """
        first, second, covariance, _, overfit = self.line(a, b)
        means = np.array([first.mean, (first.mean + second.mean) / 2, second.mean])
        mixture = self._mixture
        noise = (mixture.shares @ mixture.noise)[None] if len(mixture.noise) > 1 else mixture.noise
        low, middle, high = self._sample.expected(
            means, covariance[None], noise, mixture.slopes
        ).log_likelihoods
        distances = (4 * (2 * middle - low - high)).clip(1e-9)
        members = (part.membership >= min(0.5, part.membership.max()) for part in (first, second))
        usual = min(np.sort(distances[each])[each.sum() // 2] for each in members)
        pull = second.membership / max(second.size - 1, 1) - first.membership / max(
            first.size - 1, 1
        )
        positions = (high - low) / distances - overfit * pull / distances.mean()
        bins = np.rint((positions.clip(-1.3, 1.3) + 1.3) * 20).astype(np.int64)
        return bins, distances > usual / 4

    def _closest(self, a: Part, b: Part) -> tuple[Part, Part]:
        pairs = (((i,), (j,)) for i, j in map(sorted, product(a, b)))
        return min(pairs, key=lambda pair: self.line(*pair).distance)

    def _depth(self, a: Part, b: Part) -> float:
        """The depth between two parts, or between their closest classes if that is greater."""
        weights, depth = self.moments(a).membership + self.moments(b).membership, 0.0
        own = self._sample.weights
        lower = min((self.moments(part).membership for part in (a, b)), key=lambda each: each @ own)
        unit = (lower @ own**2 + 1e-9) / (lower @ own + 1e-9)  # a count's variance over the count
        for pair in {(a, b), self._closest(a, b)}:
            bins, counted = self.positions(*pair)
            counts, variances = (
                np.convolve(np.bincount(bins, weights * counted * each, 53), _WINDOW, "same")[6:-6]
                for each in (own, own**2)
            )
            roof = _roof(counts.astype(np.float64))
            valley = _BETWEEN & (counts < tuned.SHALLOW * roof)
            errors = np.sqrt(unit * roof + variances + unit**2)
            depth = max(depth, ((roof - counts) / errors)[valley].max(initial=0))
        distance = np.sqrt(self.line(*self._closest(a, b)).distance)
        if not self._view.narrow:
            return depth
        enough = round(self._sample.n / self._sample.design_effect) >= tuned.ENOUGH_SUBJECTS
        if distance > tuned.FAR and depth > tuned.FAIR and enough:
            return max(depth, tuned.CLEAR)
        return depth if distance >= self._view.least_distance else min(depth, tuned.FAINT)
