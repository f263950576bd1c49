"""Who is in which class or group, with the uncertainty of the mixture.

The mixture is refitted from its best solution with random Dirichlet(1) weights on the subjects,
and, where it rests on the fit of one population, on a sample of posterior draws. The refits give
the partitions, the intervals of the parameters, and the memberships of groups.
"""

import time
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from projclust_dash.arrays import Floats, Ints
from projclust_dash.clustering.conditional import evidence_among
from projclust_dash.clustering.mixtures.audit import as_asked
from projclust_dash.clustering.mixtures.constants import LIKELIHOOD_REFITS, REFITS
from projclust_dash.clustering.mixtures.fit.lbfgs import ROUND
from projclust_dash.clustering.mixtures.fit.starts import Starts
from projclust_dash.clustering.mixtures.imputations import NOT_IN_EVERY_COPY
from projclust_dash.clustering.mixtures.kernels.maximisation import FLOOR
from projclust_dash.clustering.mixtures.mixture import Mixture
from projclust_dash.clustering.mixtures.refitting import search_of
from projclust_dash.clustering.mixtures.support import Support, joined
from projclust_dash.clustering.mixtures.table import Fit, Table
from projclust_dash.clustering.mixtures.valleys import Grouping
from projclust_dash.clustering.mixtures.views import BandView, Sample
from projclust_dash.clustering.nesting import random_weights
from projclust_dash.clustering.parallel import Runner
from projclust_dash.clustering.partitions import Clustering, agreement_with_labels, size_ranks
from projclust_dash.clustering.streams import Stream, generator, spread_draws
from projclust_dash.data.wording import listed, quoted
from projclust_dash.errors import InputError
from projclust_dash.model import Band, Posterior
from projclust_dash.model.evidence.source import EvidenceSource
from projclust_dash.numerics.threads import serial_blas

PARTITIONS = 10  # drawn from each refit
_REFIT_BUDGET = 3_000_000  # entries of the subjects' information, over all refits
_REFIT_CYCLES, _REFIT_LOOSER = 30, 40  # a refit needs only to move well within its own error


@dataclass(frozen=True, eq=False)
class Solution:
    """The row of the table that is shown, and its refits."""

    view: BandView
    subjects: Ints  # those that it was fitted to
    table: Table  # as far as this row's K
    fit: Fit
    grouping: Grouping  # how the valleys part its classes, whether or not they were joined
    cluster_of: Ints  # each class's cluster
    averaged: bool  # whether memberships are averaged over the refits, or are the row's own
    refits: tuple[Mixture, ...] = ()
    draws: tuple[int, ...] = ()  # the posterior draw of each

    def renumbered(self, numbers: Ints) -> "Solution":
        """The same, where cluster c is now ``numbers[c]``."""
        return replace(self, cluster_of=numbers[self.cluster_of])

    def thinned(self, most: int) -> "Solution":
        """The same, with at most this many of its refits."""
        step = -(-len(self.refits) // most)
        return replace(self, refits=self.refits[::step], draws=self.draws[::step])

    def under(self, mixture: Mixture, sample: Sample) -> Floats:
        """The subjects' memberships of the clusters, shape (n, k)."""
        return mixture.membership(sample).T @ np.eye(self.cluster_of.max() + 1)[self.cluster_of]

    def memberships(self, subjects: EvidenceSource, runner: Runner) -> Iterator[Floats]:
        """The subjects' memberships under each refit in turn."""
        sample = self.view.of(subjects) if self.view.whole else None

        def under(refit: int) -> Floats:
            seen = sample or self.view.of(subjects, self.draws[refit])
            return self.under(self.refits[refit], seen)

        return runner.map(under, range(len(self.refits)))


@serial_blas()
def find_classes(
    posterior: Posterior,
    band: Band,
    support: Support,
    k: int | None = None,
    *,
    join: bool,
    row: str = "",
    runner: Runner | None = None,
    rough: bool = False,
) -> Clustering:
    """The best row's classes, which ``join`` makes groups of; or those of a row with ``k``.

    That is the best such row, unless ``row`` names another.
    """
    started, runner, n = time.perf_counter(), runner or Runner(), posterior.dataset.n_subjects
    searched, view = evidence_among(posterior, support.subjects), support.view
    central = view.of(searched)
    everyone = central if central.n == n else view.of(posterior.evidence)
    table, fit, valleys = support.table, support.table.best, support.grouping
    if k is not None:
        if row not in table.rows_by_name(k):
            table, fit = _with_classes(searched, central, support, k, join, runner)
        fit = _named_row(table, k, row) if row else fit
        valleys = valleys if fit is table.best else joined(view, central, table, fit)
    cluster_of = valleys.group_of if join and k is None else np.arange(fit.k)
    solution = Solution(view, support.subjects, table, fit, valleys, cluster_of, join)
    count = cluster_of.max() + 1
    entries = n * (view.size if searched.shared else searched.shape[0] ** 2 // 2 + 1)
    fewest, most = REFITS
    repeats = fewest if rough else min(max(_REFIT_BUDGET // entries, fewest), most)
    if not (fit.mixture.by_em or view.by_class):  # an effect by class is tested, so needs them all
        repeats = min(repeats, LIKELIHOOD_REFITS * (1 if fit.mixture.has_family else 2))
    numbers = spread_draws(posterior, 1 if count == 1 and rough else repeats)

    cycles = _REFIT_CYCLES if fit.mixture.by_em else ROUND

    def refit(row: int) -> tuple[Mixture, Floats, np.ndarray]:
        rng, sample, whole = generator(posterior, Stream.REFIT, row), central, everyone
        if not (view.whole or posterior.quick):
            sample = view.of(searched, numbers[row])
            whole = sample if sample.n == n else view.of(posterior.evidence, numbers[row])
        weights = random_weights(rng, sample.n, sample.parents) * sample.weights
        again = fit.mixture.fitted(sample, cycles, weights, _REFIT_LOOSER)
        membership = solution.under(again, whole)
        marks = rng.random((PARTITIONS, n, 1), dtype=np.float32)
        return again, membership, (marks > membership.cumsum(1)[:, :-1]).sum(2, dtype=np.uint8)

    mixtures, average, drawn = [], np.zeros((n, count)), []
    for again, own, partitions in runner.map(refit, range(len(numbers))):
        mixtures.append(again)
        drawn.append(partitions)
        average += own / len(numbers)
    fitted = solution.under(fit.mixture, everyone)
    membership = average if join else fitted
    partition = membership.argmax(1)
    if len(np.unique(partition)) < count:  # a faint class is nobody's likeliest on average
        partition = fitted.argmax(1)
    rank = size_ranks(partition, count)
    partition, partitions = rank[partition], rank.astype(np.uint8)[np.concatenate(drawn)]
    return Clustering(
        band,
        int(count),
        partition,
        partitions,
        0.0,
        agreement_with_labels(posterior.dataset, partitions, partition),
        time.perf_counter() - started,
        "groups" if join else "classes",
        membership[:, np.argsort(rank)].clip(0, 1),
        replace(
            solution, cluster_of=rank[cluster_of], refits=tuple(mixtures), draws=tuple(numbers)
        ),
    )


def _named_row(table: Table, k: int, name: str) -> Fit:
    if (fit := (rows := table.rows_by_name(k)).get(name)) is None:
        raise InputError(
            f"The table of fits has no row {quoted(name)} with K = {k}. Choose among "
            f"{listed(list(rows))}, or leave the row out."
        )
    if fit.mixture.smallest_size < 1 < k:
        raise InputError(
            f"In the row {quoted(name)} with K = {k}, one class is nobody's likeliest, so it does "
            f"not give {k} clusters. Choose another row."
        )
    return fit


def _with_classes(
    source: EvidenceSource, sample: Sample, support: Support, k: int, diagonal: bool, runner: Runner
) -> tuple[Table, Fit]:
    """The best row with k classes, each of which is somebody's likeliest.

    ``diagonal`` lets a narrow band have diagonal covariances too. The method groups always did, and
    a saved analysis with a K of its own must keep its clusters.
    """
    table, search = support.table, search_of(source, support.view, sample, support.table.options)
    if k > table.largest_k:
        further = search.further(table, k, runner)
        if table.best.mean_log_likelihood is not None:
            further = [replace(fit, withheld=NOT_IN_EVERY_COPY) for fit in further]
        table = search.repaired(replace(table, fits=(*table.fits, *further)), runner)
    if diagonal and support.view.narrow and k > 1 and sample.d > 1 and table.best.mixture.by_em:
        rows = [search.made_diagonal(fit.mixture) for fit in table.shown if fit.k == k]
        fits = sorted((*table.fits, *rows), key=lambda fit: fit.k)
        table = search.repaired(replace(table, fits=tuple(fits)), runner)
    if (fit := table.at(k)).mixture.smallest_size >= 1 or k == 1:
        return as_asked(table, fit)
    # EM lets spare classes merge or die. K-means keeps them apart, but is no maximum.
    start = next(Starts(sample).by_k_means(k, table.at(k).shape, np.random.default_rng(0)))
    tight = 0 * start.covariances + FLOOR * np.eye(sample.d)
    start = start.changed(shares=np.full(k, 1 / k), covariances=tight)
    start = start if table.best.mixture.by_em else start.for_lbfgs(sample)
    return as_asked(table, search.row(start.fitted(sample, 0)))


def place(clustering: Clustering, new: EvidenceSource, runner: Runner) -> Floats:
    """New subjects' memberships, found as the fitted subjects' were; shape (n, k)."""
    solution: Solution = clustering.solution
    if not solution.averaged:
        return solution.under(solution.fit.mixture, solution.view.of(new)).clip(0, 1)
    total = sum(solution.memberships(new, runner), np.zeros((new.shape[1], clustering.k)))
    return (total / len(solution.refits)).clip(0, 1)
