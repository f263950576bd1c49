"""A result as it is being shown: which subjects are drawn, and who stands out."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from projclust_dash.arrays import Floats, Ints
from projclust_dash.clustering import Result, replicate_coefficients
from projclust_dash.clustering.scores import label_levels
from projclust_dash.data import Dataset
from projclust_dash.figures import style
from projclust_dash.findings.described import ClusterCurve
from projclust_dash.model import Posterior
from projclust_dash.model.outcome import Outcome

SHOWN = 200  # subjects drawn at most


def stratified_sample(strata: Ints, size: int) -> Ints:
    """Up to ``size`` positions, from every stratum in proportion to its size.

    Each position has a fixed priority, so the sample changes little when the strata do.
    """
    n = len(strata)
    if n <= size:
        return np.arange(n)
    shuffled = np.random.default_rng(0).permutation(n)
    order = shuffled[np.argsort(strata[shuffled], kind="stable")]
    _, first, counts = np.unique(strata[order], return_index=True, return_counts=True)
    depth = (np.arange(n) - first.repeat(counts)) / counts.repeat(counts)
    return np.sort(order[np.argsort(depth, kind="stable")[:size]])


def drawing_times(posterior: Posterior) -> Floats:
    """Times close enough together to draw the fastest basis column."""
    basis, ends = posterior.basis, np.array(posterior.dataset.time_range)
    first, last = basis.to_unit(ends)
    # Three times a column, but enough for a smooth line and few enough to send quickly
    count = np.clip(3 * basis.size, 48 if basis.size < 8 else 72, 128)
    times = basis.from_unit(np.linspace(first, last, count))
    times[[0, -1]] = ends
    return times


def fitted_lines(outcome: Outcome, coefficients: Floats, subjects: Ints, times: Floats) -> Floats:
    """These subjects' curves, from everyone's coefficients. Each is NaN outside its follow-up."""
    curves, spans = outcome.curves(coefficients[subjects], times), outcome.dataset.spans[subjects]
    return np.where((times >= spans[:, :1]) & (times <= spans[:, 1:]), curves, np.nan)


def sample_note(shown: Ints, dataset: Dataset) -> str:
    """What a figure says if it draws only some of the subjects."""
    n = dataset.n_subjects
    return f"A sample of {len(shown)} of {n:,} subjects" if len(shown) < n else ""


@dataclass(frozen=True, eq=False)
class View:
    result: Result
    subject: int | None = None  # the one that is highlighted
    # Whether the arcs' blocks are the label's levels. By default they are if the user chose it.
    by_label: bool | None = None
    similar: Sequence[Sequence[int]] = ()  # sets of levels marked as similar
    band_only: bool = False  # whether to leave out what the band predicts of the other columns
    narrow: bool = False  # whether it is for a phone
    known_effects: Floats | None = None
    problem: str = ""  # why some of the user's words are not in use

    @cached_property
    def effects(self) -> Floats:
        """Each subject's posterior mean effects on every column, shape (n, q)."""
        posterior = self.result.posterior
        if self.known_effects is None:
            return replicate_coefficients(posterior, posterior.basis.band())
        return self.known_effects

    @cached_property
    def filtered(self) -> Floats:
        """Coefficients that leave of each curve only the band, about the average level."""
        posterior = self.result.posterior
        average = np.concatenate([[0, *outcome.average[1:]] for outcome in posterior.outcomes])
        kept = np.isin(np.arange(len(average)), posterior.columns(self.result.band))
        return np.where(kept, self.effects, -average)

    @property
    def coefficients(self) -> Floats:
        return self.filtered if self.band_only else self.result.coefficients

    @property
    def dataset(self) -> Dataset:
        return self.result.posterior.dataset

    @property
    def partition(self) -> Ints:
        return self.result.clustering.partition

    @cached_property
    def levels(self) -> tuple[list[str], Ints]:
        return label_levels(self.dataset)

    @property
    def level_titles(self) -> list[str]:
        """The label's levels. Bare numbers would pass for clusters, so they get its name."""
        names = [self.dataset.level_title(self.dataset.label_name, name) for name in self.levels[0]]
        if len(names) <= 8 and all(name.isdigit() for name in names):
            return [f"{self.dataset.label_title} {name}" for name in names]
        return names

    def name(self, cluster: int, most: int = 28, *, short: bool = False) -> str:
        """A cluster's name, escaped. With ``short``, one that has no name is its bare number."""
        names = self.result.outline.short_names if short else self.result.outline.names
        return style.text(names[cluster], most)

    @cached_property
    def shown(self) -> Ints:
        """The subjects that are drawn: all, or a sample stratified by cluster and label."""
        names, codes = self.levels
        within = codes + 1 if len(names) * self.result.k <= SHOWN else 0
        sample = stratified_sample(self.partition * (len(names) + 1) + within, SHOWN)
        return sample if self.subject is None else np.union1d(sample, [self.subject])

    @property
    def sample_note(self) -> str:
        return sample_note(self.shown, self.dataset)

    def members_drawn(self, curve: ClusterCurve, most: int) -> Ints:
        """The members of a curve's cluster who have values of its outcome, or a sample of them."""
        seen = curve.outcome.dataset.counts > 0
        members = np.flatnonzero((self.partition == curve.cluster) & seen)
        return members[stratified_sample(np.zeros_like(members), most)]
