"""Choosing K: bootstrap instability, the KL curve, and the three rules that read them."""

from dataclasses import dataclass, field

import numpy as np

from projclust_dash.arrays import Floats, Ints
from projclust_dash.clustering.conditional import evidence_among, with_effects
from projclust_dash.clustering.kernels.space import plain_space
from projclust_dash.clustering.parallel import Runner
from projclust_dash.clustering.partitions import trials
from projclust_dash.clustering.projection.ends import least_k_for_ends
from projclust_dash.clustering.projection.kernels.curves import bootstrap_partitions, kl_by_k
from projclust_dash.clustering.projection.partition import draw_space
from projclust_dash.clustering.question import EPSILON
from projclust_dash.clustering.scores import rand_indices
from projclust_dash.clustering.streams import Stream, generator, sample_subjects, spread_draws
from projclust_dash.errors import InputError
from projclust_dash.findings.quantities import Note
from projclust_dash.model import Band, Posterior
from projclust_dash.numerics.threads import serial_blas

RULES = ("auto", "stable", "kl")
MOST_IN_SUMMARY = 8  # divisions of one population
CURVE_K = 30
REPEATS = 100
BOOTSTRAP_STARTS = 3
CURVE_SUBJECTS = 2000  # with more, both curves use a random sample of this many
KL_STARTS = 3  # besides the one that extends the best centres for K - 1
KL_DRAWS = (6, 32)  # fewest and most
KL_BUDGET = 1_000_000  # numbers that describe the subjects x draws
SLACK = 0.1  # for discrete values, whose heaps of equal series make every large K look stable
ROUGH = (300, 16, 2)  # subjects, repeats and draws in a sketch of the curves


@dataclass(frozen=True)
class Suggestion:
    """A rule's K. Where no K meets the rule, ``note`` says what was taken instead."""

    k: int
    note: Note | None = None


@dataclass(frozen=True, eq=False)
class Curves:
    """The guides to K. ``kl_ratio`` starts at K = 1, and the others at K = 2.

    A graph of neighbours has guides of its own, and the first three are then empty.
    """

    instability: Floats  # the share of pairs on which two bootstrap clusterings disagree
    corrected: Floats  # 1 - their adjusted Rand index
    kl_ratio: Floats  # KL_K / KL_1
    n_subjects: int  # how many were used
    slack: float = 0.0  # "stable" takes the least K within this of the most stable
    least: int = 2  # and none below this, which keeps those who stay at an end of the scale apart
    # The "score", its two parts "modularity" and "jump", and 1 wherever the clusters are "parted"
    of_graph: dict[str, Floats] = field(default_factory=dict)

    @property
    def clearest(self) -> int:
        """For a graph, the largest K whose clusters gaps part, or else that of the best score."""
        parted = np.flatnonzero(self.of_graph["parted"])
        return 2 + int(parted[-1] if len(parted) else self.of_graph["score"].argmax())

    def suggest(self, rule: str, epsilon: float = EPSILON) -> Suggestion:
        """Apply "auto" (the paper's rule), "stable" (corrected for chance) or "kl"."""
        if rule == "auto":
            peak = int(np.argmax(self.instability))
            halved = np.flatnonzero(self.instability[peak:] <= self.instability[peak] / 2)
            if len(halved):
                return Suggestion(2 + peak + int(halved[0]))
            return Suggestion(2 + int(np.argmin(self.instability)), Note.of("never_halved"))
        if rule == "stable":
            return Suggestion(2 + self._steadiest)
        if rule == "kl":
            below = np.flatnonzero(self.kl_ratio < check_epsilon(epsilon))
            if len(below):
                return Suggestion(1 + int(below[0]))
            largest = len(self.kl_ratio)
            return Suggestion(largest, Note.of("kl_not_reached", k=largest, epsilon=epsilon))
        raise unknown_rule(rule)

    @property
    def summary_k(self) -> int:
        """The most divisions of one population: a stable K, and a small one, to be a summary."""
        if (stable := self.suggest("stable").k) <= MOST_IN_SUMMARY:
            return stable
        few = self.corrected[self.least - 2 : max(MOST_IN_SUMMARY, self.least) - 1]
        return self.least + int(np.argmax(few <= few.min() + SLACK))

    @property
    def _steadiest(self) -> int:
        allowed = self.corrected[self.least - 2 :]
        return self.least - 2 + int(np.argmax(allowed <= allowed.min() + self.slack))

    def steadier_than(self, k: int) -> int | None:
        """The most stable K, if it is far more stable than this one."""
        best = self._steadiest
        if not 2 <= k < 2 + len(self.corrected):
            return None
        own, least = self.corrected[k - 2], self.corrected[best]
        return best + 2 if own - least > 0.15 and least < own / 2 else None


def unknown_rule(rule: object, rules: tuple[str, ...] = RULES) -> InputError:
    return InputError(f"K is {rule!r}. Give a whole number, or one of: {', '.join(rules)}.")


def check_epsilon(epsilon: object) -> float:
    if isinstance(epsilon, bool) or not isinstance(epsilon, int | float) or not 0 < epsilon < 1:
        raise InputError(f"The KL threshold is {epsilon!r}. Give a number between 0 and 1.")
    return float(epsilon)


def largest_k(n_subjects: int) -> int:
    """A bootstrap sample holds about 63% of the subjects, and must have more than K."""
    return max(2, min(CURVE_K, n_subjects // 2))


def whitened_means(posterior: Posterior, coefficients: Floats) -> Floats:
    """Points (d, n) as far apart as the replicate means are at the union of all times."""
    values, vectors = np.linalg.eigh(posterior.curve_metric)
    points = (coefficients - coefficients.mean(0)) @ vectors * np.sqrt(values.clip(0))
    _, spread, axes = np.linalg.svd(points, full_matrices=False)
    return np.ascontiguousarray(axes[spread >= 1e-9 * spread[0]] @ points.T)


def instability(
    posterior: Posterior, points: Floats, runner: Runner, repeats: int = REPEATS
) -> tuple[Floats, Floats]:
    """Raw and chance-corrected instability of K-means on ``points``, from K = 2."""
    n = points.shape[1]
    largest, everyone = largest_k(n), plain_space(points, np.ones(n))

    def repeat(number: int) -> tuple[Floats, Floats]:
        rng = generator(posterior, Stream.BOOTSTRAP, number)
        partitions = np.empty((2, largest - 1, n), np.int64)
        for side in partitions:
            drawn, counts = np.unique(rng.integers(n, size=n), return_counts=True)
            uniforms = rng.random((BOOTSTRAP_STARTS, largest, trials(largest)))
            sample = np.ascontiguousarray(points[:, drawn])
            bootstrap_partitions(everyone, sample, counts.astype(np.float64), uniforms, side)
        return rand_indices(*partitions)

    raw, corrected = 1 - np.mean(list(runner.map(repeat, range(repeats))), axis=0)
    return raw, corrected


def kl_ratios(
    posterior: Posterior, band: Band, chosen: Ints, runner: Runner, draws: int | None = None
) -> Floats:
    """KL_K / KL_1 from K = 1, with the KL averaged over draws."""
    source = evidence_among(posterior, chosen)
    columns = posterior.columns(band)
    largest = min(CURVE_K, len(chosen))
    described_by = len(columns) if source.shared else len(columns) * (len(columns) + 3) // 2
    count = draws or int(np.clip(KL_BUDGET // (len(chosen) * (described_by + 20)), *KL_DRAWS))

    def curve(number: int) -> Floats:
        rng = generator(posterior, Stream.DRAW, number)
        draw = with_effects(source.draw(number), rng.standard_normal(source.shape))
        uniforms = rng.random((1 + KL_STARTS, largest, trials(largest)))
        return kl_by_k(draw_space(draw, columns, source.patterns), uniforms)

    kl = np.mean(list(runner.map(curve, spread_draws(posterior, count))), axis=0)
    # The kernel's curve can rise only by rounding, where the KL is all but zero.
    return np.minimum.accumulate(kl / kl[0]) if kl[0] > 0 else np.zeros(largest)


@serial_blas()
def k_curves(
    posterior: Posterior,
    band: Band,
    coefficients: Floats,
    runner: Runner | None = None,
    *,
    rough: bool = False,
) -> Curves:
    """Compute both curves. ``coefficients`` are the band's, from ``replicate_coefficients``.

    ``rough`` gives a sketch from a few subjects, repeats and draws, to show in the meantime.
    """
    most, repeats, draws = ROUGH if rough else (CURVE_SUBJECTS, REPEATS, None)
    runner, chosen = runner or Runner(), sample_subjects(posterior, most)
    points = whitened_means(posterior, coefficients[chosen])
    raw, corrected = instability(posterior, points, runner, repeats)
    kl = kl_ratios(posterior, band, chosen, runner, draws)
    least = 2 if rough else least_k_for_ends(posterior, band, coefficients, runner)
    return Curves(
        raw, corrected, kl, len(chosen), 0.0 if posterior.evidence.exact else SLACK, least
    )
