"""Who is in which group, with the uncertainty of the fit and of the mixture.

For a sample of posterior draws, the mixture is refitted from its best solution with random
Dirichlet(1) weights on the subjects. Memberships are averaged over those refits.
"""

import time
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from projclust_dash.arrays import Floats, Ints
from projclust_dash.clustering.mixtures.mixture import (
    FULL_SHAPES,
    SHAPES,
    Mixture,
    candidates,
    start_spaces,
    unfitted,
)
from projclust_dash.clustering.mixtures.support import Support, searched_subjects
from projclust_dash.clustering.mixtures.views import Sample, View
from projclust_dash.clustering.parallel import Runner
from projclust_dash.clustering.partitions import Clustering, agreement_with_labels, size_ranks
from projclust_dash.clustering.streams import Stream, generator, spread_draws
from projclust_dash.model import Band, Posterior
from projclust_dash.model.evidence.source import EvidenceSource
from projclust_dash.threads import serial_blas

REFITS = (20, 100)  # fewest and most
REFIT_BUDGET = 3_000_000  # entries of the subjects' information, over all refits
REFIT_STEPS = 25
PARTITIONS = 10  # drawn from each refit


@dataclass(frozen=True, eq=False)
class Refits:
    view: View
    group_of: Ints  # each component's cluster
    mixtures: tuple[Mixture, ...]
    numbers: tuple[int, ...]  # the posterior draw of each
    converged: bool  # whether the mixture that they start from did

    def thinned(self, most: int) -> "Refits":
        step = -(-len(self.mixtures) // most)
        return replace(self, mixtures=self.mixtures[::step], numbers=self.numbers[::step])

    def memberships(self, subjects: EvidenceSource, runner: Runner) -> Iterator[Floats]:
        """The subjects' memberships under each refit in turn, shape (n, k)."""

        def under(refit: int) -> Floats:
            sample = self.view.of(subjects.draw(self.numbers[refit]))
            return _grouped(self.mixtures[refit], self.group_of, sample)

        return runner.map(under, range(len(self.mixtures)))


def _grouped(mixture: Mixture, group_of: Ints, sample: Sample) -> Floats:
    return mixture.membership(sample).T @ np.eye(group_of.max() + 1)[group_of]


@serial_blas()
def find_groups(
    posterior: Posterior,
    band: Band,
    support: Support,
    k: int | None = None,
    *,
    runner: Runner | None = None,
    rough: bool = False,
) -> Clustering:
    """The supported groups, or with ``k`` that many components, of which none are joined."""
    started, runner, n = time.perf_counter(), runner or Runner(), posterior.dataset.n_subjects
    searched, view = searched_subjects(posterior, band), support.view
    mixture, group_of = support.mixture, support.group_of
    if k is not None:
        mixture, group_of = _with_components(posterior, searched, support, k), np.arange(k)
    count = int(group_of.max()) + 1
    entries = n * (view.size if searched.shared else searched.shape[0] ** 2 // 2 + 1)
    repeats = REFITS[0] if rough else int(np.clip(REFIT_BUDGET // entries, *REFITS))
    numbers = spread_draws(posterior, repeats if count > 1 else 1)

    def refit(row: int) -> tuple[Mixture, Floats, np.ndarray]:
        rng, sample = generator(posterior, Stream.REFIT, row), view.of(searched.draw(numbers[row]))
        again = mixture.fitted(sample, REFIT_STEPS, rng.dirichlet(np.ones(sample.n)) * sample.n)
        everyone = sample if sample.n == n else view.of(posterior.evidence.draw(numbers[row]))
        membership = _grouped(again, group_of, everyone)
        marks = rng.random((PARTITIONS, n, 1), dtype=np.float32)
        return again, membership, (marks > membership.cumsum(1)[:, :-1]).sum(2, dtype=np.uint8)

    mixtures, membership, drawn = [], np.zeros((n, count)), []
    for again, own, partitions in runner.map(refit, range(len(numbers))):
        mixtures.append(again)
        drawn.append(partitions)
        membership += own / len(numbers)
    partition = membership.argmax(1)
    if len(np.unique(partition)) < count:  # a faint component is nobody's likeliest on average
        partition = _grouped(mixture, group_of, view.of(posterior.evidence.central())).argmax(1)
    rank = size_ranks(partition, count)
    partition, partitions = rank[partition], rank.astype(np.uint8)[np.concatenate(drawn)]
    return Clustering(
        band,
        count,
        partition,
        partitions,
        0.0,
        agreement_with_labels(posterior.dataset, partitions, partition),
        time.perf_counter() - started,
        "groups",
        membership[:, np.argsort(rank)].clip(0, 1),
        Refits(view, rank[group_of], tuple(mixtures), tuple(numbers), mixture.converged),
    )


def _with_components(
    posterior: Posterior, searched: EvidenceSource, support: Support, k: int
) -> Mixture:
    """The best mixture in which every component is somebody's likeliest."""
    sample, rng = (
        support.view.of(searched.central()),
        generator(posterior, Stream.MIXTURE_STARTS, k),
    )
    spaces = start_spaces(sample)
    found = candidates(sample, spaces, FULL_SHAPES if support.view.rotated else SHAPES, k, rng)
    if support.mixture.k == k:
        found.append(support.mixture)
    for mixture in sorted(found, key=lambda each: each.bic(sample.n)):
        if len(np.unique(mixture.membership(sample).argmax(0))) == k:
            return mixture
    return unfitted(sample, spaces[0], k, rng)


def likeliest_groups(
    posterior: Posterior, clustering: Clustering, new: EvidenceSource, runner: Runner
) -> Floats:
    """New subjects' memberships, averaged over the refits; shape (n, k)."""
    refits: Refits = clustering.solution
    total = sum(refits.memberships(new, runner), np.zeros((new.shape[1], clustering.k)))
    return (total / len(refits.mixtures)).clip(0, 1)
