"""A result's question put afresh to a second cohort, and what became of each of its clusters."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from projclust_dash.arrays import Floats
from projclust_dash.clustering import Result, Runner, assign
from projclust_dash.clustering.matching import matched
from projclust_dash.data import Dataset
from projclust_dash.description.curves import cluster_curves
from projclust_dash.description.uncertainty import Z
from projclust_dash.findings.described import ClusterCurve
from projclust_dash.findings.replication import (
    ABSENT,
    ANOTHER,
    CAME_BACK,
    MOVED,
    InSecondCohort,
    Line,
    NewCluster,
    Replicated,
    Resemblance,
)
from projclust_dash.notebooks import summary_html
from projclust_dash.replication.refitting import Refit, lines_of, quick_fit
from projclust_dash.replication.variations import fitted_options
from projclust_dash.writing import replication as writing

_EM_STEPS = 200
_MANY_VALUES = 50


@dataclass(frozen=True, eq=False)
class Replication:
    """What ``replicate`` found. Its table has the result's own numbers and names."""

    result: Result
    found: Replicated  # with the clusters numbered as they were found

    def to_json(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self.found).items() if name != "outline"}

    @classmethod
    def from_json(cls, result: Result, saved: dict[str, Any]) -> "Replication":
        def read(kind: Any, rows: list[Any]) -> list[Any]:
            return [kind(*row[:-1], [Line(*line) for line in row[-1]]) for row in rows]

        clusters, new = read(InSecondCohort, saved["clusters"]), read(NewCluster, saved["new"])
        found = Replicated(result.plain.outline, **saved)
        return cls(
            result,
            replace(
                found, clusters=clusters, new=new, resemblance=Resemblance(*saved["resemblance"])
            ),
        )

    @cached_property
    def findings(self) -> Replicated:
        order = self.result.naming.order_of(self.result.k)
        return replace(
            self.found,
            outline=self.result.outline,
            clusters=[self.found.clusters[i] for i in order],
            new=[each._replace(nearest=order.index(each.nearest)) for each in self.found.new],
        )

    @property
    def sentences(self) -> list[str]:
        return writing.cohort_sentences(self.findings)

    def clusters(self) -> pd.DataFrame:
        """Each cluster's share in both cohorts, its Jaccard index, and its verdict."""
        pairs = enumerate(zip(self.result.outline.shares, self.findings.clusters, strict=True), 1)
        rows = [(i, share, *own[:3], own.verdict) for i, (share, own) in pairs]
        columns = ["cluster", "share", "new_share", "placed_share", "jaccard", "verdict"]
        return self.result.with_names(pd.DataFrame(rows, columns=columns))

    def __repr__(self) -> str:
        return f"<Replication: {', '.join(each.verdict for each in self.findings.clusters)}>"

    def _repr_html_(self) -> str:
        verdicts = (each.verdict for each in self.findings.clusters)
        return summary_html(
            " ".join(self.sentences), dict(zip(self.result.outline.names, verdicts, strict=True))
        )


def replicate(result: Result, cohort: Dataset, cores: int | None = None) -> Replication:
    """``cohort`` is read as the fitted one was. Values outside the fitted times are left out."""
    result = result.instead_of or result
    first = result.plain
    whole, cohort = cohort, first.placeable(replace(cohort, copies=()))
    placed = assign(first.posterior, first.clustering, cohort, Runner(cores))
    shares = np.array(first.outline.shares)
    weights = np.ones(cohort.n_subjects) if cohort.weights is None else cohort.weights
    membership = placed.membership if first.way.latent else np.eye(first.k)[placed.partition]
    membership = _at_own_shares(membership, shares, weights)
    again = np.average(membership, 0, weights)
    present = again >= ABSENT * shares

    refit = Refit(quick_fit(cohort, fitted_options(first)), first.question, cores)
    task = refit.task if isinstance(first.choice, str) else refit.task.with_k(int(present.sum()))
    first.way.check_choice(task.choice, cohort.n_subjects)
    second = refit.result(task, first)
    partition, own = (membership * present).argmax(1), second.clustering.partition
    matches, indices = matched(partition, own, first.k, second.k)
    new_shares = np.average(second.clustering.membership(), 0, weights)
    curves, new_curves, clusters = cluster_curves(first), cluster_curves(second), []
    for cluster, (match, index) in enumerate(zip(matches.tolist(), indices.tolist(), strict=True)):
        # Where timing is ignored, a cluster's mean curve is a smear that says little of it.
        gap = 0.0 if first.likeness else _gap(curves, new_curves, cluster, match)
        share = float(again[cluster])
        if not present[cluster] or (gap >= ANOTHER and first.k > 1):
            gap *= bool(present[cluster])
            clusters.append(InSecondCohort(0.0, share, 0.0, gap, "absent", []))
            matches[cluster] = -1
            continue
        is_same = index >= CAME_BACK and gap < MOVED
        fresh = float(new_shares[match]) if match >= 0 else 0.0
        lines = lines_of(second, new_curves, match)
        clusters.append(
            InSecondCohort(fresh, share, index, gap, "replicated" if is_same else "changed", lines)
        )
    new = [
        NewCluster(
            float(new_shares[each]),
            int(np.bincount(partition[own == each], minlength=1).argmax()),
            lines_of(second, new_curves, each),
        )
        for each in range(second.k)
        if each not in matches
    ]
    about = cohort.source_name, cohort.n_subjects, second.k
    resemblance = _resemblance(first.posterior.dataset, whole, cohort)
    found = Replicated(first.outline, *about, clusters, new, list(cohort.notes), resemblance)
    return Replication(result, found)


def _resemblance(first: Dataset, whole: Dataset, kept: Dataset) -> Resemblance:
    """``kept`` is the ``whole`` second cohort, without its values outside the fitted times."""

    def beginnings(dataset: Dataset) -> set[tuple[str, float]]:
        firsts = dataset.values[dataset.offsets[:-1].clip(max=dataset.n_observations - 1)]
        return set(zip(dataset.subjects, firsts.tolist(), strict=True))

    repeated = len(beginnings(first) & beginnings(kept))
    # Numbered subjects with a few possible values agree by chance.
    is_chance = len(np.unique(first.values)) < _MANY_VALUES and repeated < 0.95 * kept.n_subjects
    low, high = np.quantile(first.values, [0.05, 0.95])
    medians = [float(np.median(each.file_values)) for each in (first, kept)]
    return Resemblance(
        0 if is_chance or repeated < kept.n_subjects / 4 else repeated,
        float(np.ptp(kept.times) / np.ptp(first.times)),
        1 - kept.n_observations / whole.n_observations,
        [] if low <= np.median(kept.values) <= high else medians,
    )


def _at_own_shares(membership: Floats, shares: Floats, weights: Floats) -> Floats:
    """The memberships, once EM has found the classes' shares among these subjects."""
    likelihoods = membership / shares.clip(1e-12)
    for _ in range(_EM_STEPS):
        membership = likelihoods * np.average(membership, 0, weights) + 1e-300
        membership /= membership.sum(1, keepdims=True)
    return membership


def _gap(first: list[ClusterCurve], second: list[ClusterCurve], cluster: int, match: int) -> float:
    """The root mean square gap between two curves, in SDs of the values, for the worst outcome.

    It is 0 unless the gap is also twice its standard error.
    """
    gaps = [0.0]
    ours, theirs = (
        [each for each in curves if each.cluster == number]
        for curves, number in ((first, cluster), (second, match))
    )
    for one, other in zip(ours, theirs, strict=False):
        if not len(other.times):
            continue
        lines = np.array(
            [np.interp(one.times, other.times, line, np.nan, np.nan) for line in other.on_axis]
        )
        if not (known := np.isfinite(lines[0] + one.on_axis[0])).any():
            continue
        apart = np.mean((lines[0] - one.on_axis[0])[known] ** 2)
        widths = np.nan_to_num([(own[2] - own[1])[known] for own in (lines, one.on_axis)])
        if apart > Z**2 * np.mean(np.sum((widths / (2 * Z)) ** 2, axis=0)):
            gaps.append(np.sqrt(apart) / (one.outcome.dataset.shown_values.std() or 1.0))
    return float(max(gaps))
