"""What several methods found, and how far they agree."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from projclust_dash.arrays import Ints
from projclust_dash.clustering.scores import contingency, label_levels, rand_indices
from projclust_dash.comparison.rivals import RIVALS
from projclust_dash.comparison.series import has_gaps
from projclust_dash.data import Dataset
from projclust_dash.findings.comparison import ALIKE, Compared
from projclust_dash.model import Band
from projclust_dash.writing.comparison import agreement_sentence, table_notes


class Entry(NamedTuple):
    """One method's run."""

    method: str
    partition: Ints | None  # None if it did not run
    seconds: float | None
    note: str


@dataclass(frozen=True, eq=False)
class Comparison:
    """The clusters of one band beside those of other methods."""

    dataset: Dataset
    band: Band
    k: int
    structure: str
    chosen: Ints  # the subjects compared
    entries: tuple[Entry, ...]  # the clusters shown come first

    @cached_property
    def _partitions(self) -> dict[str, Ints]:
        return {e.method: e.partition for e in self.entries if e.partition is not None}

    def starts_from(self, partition: Ints) -> bool:
        """Whether these are the clusters that were compared, however they are numbered."""
        ours = next(iter(self._partitions.values()))
        return bool(rand_indices(partition[self.chosen], ours)[0][0] == 1)

    def numbered_as(self, partition: Ints) -> "Comparison":
        """A copy in which our clusters are numbered as in ``partition``, if they are those."""
        if self.entries[0].partition is None or not self.starts_from(partition):
            return self
        first = self.entries[0]._replace(partition=partition[self.chosen])
        return replace(self, entries=(first, *self.entries[1:]))

    def matrix(self) -> pd.DataFrame:
        """The adjusted Rand index between each two methods."""
        found = np.array(list(self._partitions.values()))
        names = pd.Index(list(self._partitions), name="method")
        return pd.DataFrame([rand_indices(found, one)[1] for one in found], names, list(names))

    def table(self) -> pd.DataFrame:
        """Each method's K and time, and its agreement with any labels and with ours."""
        codes, ours = label_levels(self.dataset)[1][self.chosen], self.matrix().iloc[0]
        known, rows = codes >= 0, []
        for method, partition, seconds, note in self.entries:
            row: dict[str, Any] = {"method": method, "k": None, "seconds": seconds}
            if partition is not None:
                row["k"] = partition.max() + 1
                if known.sum() > 1:
                    scores = rand_indices(partition[known], codes[known])
                    row["rand"], row["adjusted_rand"] = (score[0] for score in scores)
            rows.append(row | {"adjusted_rand_with_ours": ours.get(method), "note": note})
        return pd.DataFrame(rows).astype({"k": "Int64"})

    def subjects(self) -> pd.DataFrame:
        """Each subject's cluster by each method, whose clusters are numbered to match ours.

        The column ``moves`` counts the methods that put the subject in another cluster than we do.
        """
        from scipy.optimize import linear_sum_assignment

        ours, matched = next(iter(self._partitions.values())), {}
        size = max(partition.max() for partition in self._partitions.values()) + 1
        for method, partition in self._partitions.items():
            overlap = contingency(partition, ours, (size, size))
            matched[method] = linear_sum_assignment(overlap, maximize=True)[1][partition] + 1
        moves = np.sum([numbers != ours + 1 for numbers in matched.values()], axis=0)
        names = [self.dataset.subjects[i] for i in self.chosen.tolist()]
        return pd.DataFrame({"subject": names, **matched, "moves": moves})

    @property
    def n_others(self) -> int:
        """How many methods ran, beside the one shown."""
        return len(self._partitions) - 1

    @cached_property
    def findings(self) -> Compared:
        """The facts that its sentence and its notes are made from."""
        ran, scores = [name for name in RIVALS if name in self._partitions], self.matrix().iloc[0]
        alike = tuple(name for name in ran if scores[name] >= ALIKE)
        needs_grid = any(RIVALS[name].needs_grid for name in ran)
        return Compared(
            k=self.k,
            band=str(self.band),
            distinct_groups=self.structure == "groups",
            ran=len(ran),
            alike=alike,
            none_empty=all(len(np.unique(self._partitions[name])) == self.k for name in alike),
            interpolated=needs_grid and has_gaps(self.dataset.take(self.chosen)),
            subjects=len(self.chosen),
            cohort=self.dataset.n_subjects,
            covariates=self.dataset.covariate_names,
        )

    @property
    def survives(self) -> bool:
        return self.findings.survives

    @property
    def sentence(self) -> str:
        """Whether the grouping survives a change of method."""
        return agreement_sentence(self.findings)

    @property
    def notes(self) -> list[str]:
        """What a reader of the table should know."""
        return table_notes(self.findings)

    def to_json(self) -> dict[str, Any]:
        entries = [
            [method, None if partition is None else partition.tolist(), seconds, note]
            for method, partition, seconds, note in self.entries
        ]
        saved = {"band": list(self.band), "k": self.k, "structure": self.structure}
        return saved | {"chosen": self.chosen.tolist(), "entries": entries}

    @classmethod
    def from_json(cls, saved: dict[str, Any], dataset: Dataset) -> "Comparison":
        entries = tuple(
            Entry(method, None if partition is None else np.array(partition), seconds, note)
            for method, partition, seconds, note in saved["entries"]
        )
        band, chosen = Band(*saved["band"]), np.array(saved["chosen"])
        return cls(dataset, band, saved["k"], saved["structure"], chosen, entries)
