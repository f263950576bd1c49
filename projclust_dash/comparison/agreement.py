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
from projclust_dash.data.wording import listed
from projclust_dash.model import Band

ALIKE = 0.65  # an adjusted Rand index under this is poor recovery (Steinley 2004)


class Entry(NamedTuple):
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
        ours = next(iter(self._partitions.values()))
        return bool(rand_indices(partition[self.chosen], ours)[0][0] == 1)

    def numbered_as(self, partition: Ints) -> "Comparison":
        """With the numbers that our clusters have in the user's order."""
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
        """Each subject's cluster by each method, numbered to match ours, and how many move it."""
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

    @property
    def interpolated(self) -> bool:
        """Whether any method that ran was given interpolated values."""
        ran = (RIVALS.get(entry.method) for entry in self.entries if entry.partition is not None)
        needed = any(rival and rival.needs_grid for rival in ran)
        return needed and has_gaps(self.dataset.take(self.chosen))

    @property
    def alike(self) -> list[str]:
        """The paper's other methods that find much the same clusters."""
        scores = self.matrix().iloc[0]
        return [name for name in RIVALS if scores.get(name, 0) >= ALIKE]

    @property
    def survives(self) -> bool:
        return 2 * len(self.alike) >= max(1, len(RIVALS.keys() & self._partitions))

    @property
    def sentence(self) -> str:
        """Whether the grouping survives a change of method."""
        alike, ran = self.alike, len(RIVALS.keys() & self._partitions)
        what = "The grouping" if self.structure == "groups" else "This division"
        verb = "survives a change of method" if self.survives else "depends on the method"
        who = f"{len(alike) or 'none'} of the {ran} other methods"
        finds = "find" if len(alike) > 1 else "finds"
        named = f" ({', '.join(alike)})" if alike else ""
        doubt = (
            ", which does not make them distinct groups"
            if self.survives and self.structure != "groups"
            else ""
        )
        if "VC" in alike and self.interpolated and not self.survives:
            doubt = ", though VC is the only one that needs no interpolation"
        # A method that is given K may leave a cluster empty.
        filled = all(len(np.unique(self._partitions[name])) == self.k for name in alike)
        clusters = f"{self.k} clusters" if filled else f"clusters at K = {self.k}"
        return f"{what} {verb}: {who}{named} {finds} much the same {clusters}{doubt}."

    @property
    def notes(self) -> list[str]:
        """What a reader of the table should know."""
        notes = [
            f"Each method was given K = {self.k}. Ours use band {self.band}, and their time "
            "includes the fit. “Much the same” is an adjusted Rand index of at least "
            f"{ALIKE}, where 0 is chance and 1 is a perfect match."
        ]
        if len(self.chosen) < self.dataset.n_subjects:
            notes.append(
                f"The other methods took a random {len(self.chosen):,} of the "
                f"{self.dataset.n_subjects:,} subjects, and all are compared on those."
            )
        if self.interpolated:
            notes.append(
                "Methods marked “Interpolated” need common times, so gaps were bridged by straight "
                "lines, and first and last values carried outward. That blurs groups where many "
                "subjects drop out."
            )
        if names := self.dataset.covariate_names:
            notes.append(f"Only ours and VC allow for {listed(names)}.")
        return notes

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
