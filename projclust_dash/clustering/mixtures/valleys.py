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
from projclust_dash.model.evidence.source import triangle_index

Joined = tuple[int, ...]  # the numbers of some classes that are taken together

# On the line, the two means are at -0.5 and 0.5. Subjects are counted in bins out to +-1.3, and
# the counts are smoothed and read out to +-1, which leaves a margin of bins at either end.
_REACH, _BINS_PER_UNIT, _N_BINS, _MARGIN = 1.3, 20, 53, 6
_WINDOW = np.clip(1.5 - 6 * np.abs(np.arange(-5, 6) * 0.05), 0, 1)
_BETWEEN = np.abs(np.linspace(-1, 1, _N_BINS - 2 * _MARGIN)) < 0.36  # where a valley may lie
_EM_STEPS = 40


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
    """How two groups are told apart."""

    first: _Moments
    second: _Moments
    covariance: Floats  # pooled, and widened so that a direction of tiny variance cannot decide
    distance: float  # squared, for a typical subject
    overfit: float  # the directions in which chance can seem to part them


def grouping(view: BandView, sample: Sample, mixture: Mixture, decisive: bool) -> Grouping:
    """Join the closest two groups again and again, and stop where valleys part all that are left.

    With no clear valley, a ``decisive`` mixture, far better than one class, is kept as a
    tentative answer as far as faint valleys part it. A wide band has too few subjects for its
    directions to rule a valley out, so there all of the classes are kept.
    """
    one = Grouping(np.zeros(mixture.k, np.int64), 0.0, 0.0)
    if mixture.k == 1:
        return one
    valleys, stages, wide = _Valleys(view, sample, mixture), [], not view.narrow
    groups: list[Joined] = [(component,) for component in range(mixture.k)]
    while len(groups) > 1:
        depths = np.zeros((len(groups),) * 2)
        for (i, a), (j, b) in combinations(enumerate(groups), 2):
            depths[i, j] = depths[j, i] = valleys.depth(a, b)
        weakest = float(depths[np.triu_indices(len(groups), 1)].min())
        stages.append(Grouping(_numbered(groups), _splitting_depth(depths), weakest))
        if weakest >= (tuned.CLEAR if wide else tuned.FAIR) and stages[-1].depth >= (
            tuned.WIDE_CLEAR if wide else tuned.CLEAR
        ):
            return stages[-1]
        a, b = min(combinations(groups, 2), key=lambda pair: valleys.line(*pair).distance)
        groups = [group for group in groups if group not in (a, b)] + [a + b]
    if not decisive:
        return one
    tentative = next((stage for stage in stages if wide or stage.weakest >= tuned.FAINT), one)
    return tentative._replace(depth=min(tentative.depth, tuned.FAIR))


def _numbered(groups: list[Joined]) -> Ints:
    group_of = {component: number for number, group in enumerate(groups) for component in group}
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


def _on_evidence(mixture: Mixture, sample: Sample, membership: Floats) -> tuple[Floats, Floats]:
    """The classes' means and covariances as their members lie on the sample's evidence.

    Those that were fitted on a family's own likelihood are found again by EM, with the memberships
    held, since the subjects are placed along a line by their evidence.
    """
    if not mixture.has_family:
        return mixture.means, mixture.covariances
    weights, index = membership * sample.weights + 1e-12, triangle_index(sample.d)
    weights /= weights.sum(1, keepdims=True)
    means, covariances = weights @ sample.effects, np.array([sample.covariance] * mixture.k)
    for _ in range(_EM_STEPS):
        found = sample.expected(means, covariances)
        steps = (found.shifts @ weights[..., None])[..., 0]
        apart, means = found.shifts - steps[..., None], means + steps
        covariances = apart * weights[:, None] @ apart.mT
        covariances += (found.conditionals @ weights[..., None])[:, index, 0]
        if not mixture.shape.own:
            covariances[:] = np.tensordot(mixture.shares, covariances, 1)
    return means, covariances


class _Valleys:
    def __init__(self, view: BandView, sample: Sample, mixture: Mixture) -> None:
        self._view, self._sample, self._membership = view, sample, mixture.membership(sample)
        self._means, covariances = _on_evidence(mixture, sample, self._membership)
        self._covariances = np.broadcast_to(covariances, (mixture.k, sample.d, sample.d))
        self._sizes = self._membership.sum(1) + 1e-9
        noise = mixture.parameters["noise"]
        noise = (mixture.shares @ noise)[None] if len(noise) > 1 else noise
        self._pooled = mixture.parameters | {"noise": noise}
        self._root = np.linalg.cholesky(sample.typical_information)
        self.moments, self.line = cache(self._moments), cache(self._line)
        self.depth = cache(self._depth)
        self.positions = cache(self._positions)

    def _moments(self, group: Joined) -> _Moments:
        sizes, means = self._sizes[list(group)], self._means[list(group)]
        shares = sizes / sizes.sum()
        apart = means - shares @ means
        covariance = (
            np.tensordot(shares, self._covariances[list(group)], 1) + apart.T * shares @ apart
        )
        return _Moments(
            sizes.sum(), shares @ means, covariance, self._membership[list(group)].sum(0)
        )

    def _line(self, a: Joined, b: Joined) -> _Line:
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

    def _positions(self, a: Joined, b: Joined) -> tuple[Ints, np.ndarray]:
        """Each subject's bin, and whether it says enough to be counted.

        A position is a least squares estimate, so sparse subjects do not pile up in the middle.
        Each member is moved back by the pull that it has on its own mean. Enough is a quarter of
        what is usual in the group that says less, or a class that left early would not be counted.
        """
        first, second, covariance, _, overfit = self.line(a, b)
        means = np.array([first.mean, (first.mean + second.mean) / 2, second.mean])
        along = self._pooled | {"means": means, "covariances": covariance[None]}
        low, middle, high = self._sample.curves.log_likelihoods(along)
        distances = (4 * (2 * middle - low - high)).clip(1e-9)
        members = (
            group.membership >= min(0.5, group.membership.max()) for group in (first, second)
        )
        usual = min(np.sort(distances[each])[each.sum() // 2] for each in members)
        pull = second.membership / max(second.size - 1, 1) - first.membership / max(
            first.size - 1, 1
        )
        positions = (high - low) / distances - overfit * pull / distances.mean()
        bins = np.rint((positions.clip(-_REACH, _REACH) + _REACH) * _BINS_PER_UNIT).astype(np.int64)
        return bins, distances > usual / 4

    def _closest(self, a: Joined, b: Joined) -> tuple[Joined, Joined]:
        pairs = (((i,), (j,)) for i, j in map(sorted, product(a, b)))
        return min(pairs, key=lambda pair: self.line(*pair).distance)

    def _depth(self, a: Joined, b: Joined) -> float:
        """The depth between two groups, or between their closest classes if that is greater."""
        weights, depth = self.moments(a).membership + self.moments(b).membership, 0.0
        own = self._sample.weights
        lower = min(
            (self.moments(group).membership for group in (a, b)), key=lambda each: each @ own
        )
        unit = (lower @ own**2 + 1e-9) / (lower @ own + 1e-9)  # a count's variance over the count
        for pair in {(a, b), self._closest(a, b)}:
            bins, counted = self.positions(*pair)
            binned = (
                np.bincount(bins, weights * counted * each, _N_BINS) for each in (own, own**2)
            )
            counts, variances = (
                np.convolve(each, _WINDOW, "same")[_MARGIN:-_MARGIN] for each in binned
            )
            roof = _roof(counts.astype(np.float64))
            valley = _BETWEEN & (counts < tuned.SHALLOW * roof)
            errors = np.sqrt((unit * roof + variances + unit**2) * self._sample.nesting)
            depth = max(depth, ((roof - counts) / errors)[valley].max(initial=0))
        distance = np.sqrt(self.line(*self._closest(a, b)).distance)
        if not self._view.narrow:
            return depth
        enough = round(self._sample.n / self._sample.design_effect) >= tuned.ENOUGH_SUBJECTS
        if distance > tuned.FAR and depth > tuned.FAIR and enough:
            return max(depth, tuned.CLEAR)
        return depth if distance >= self._view.least_distance else min(depth, tuned.FAINT)
