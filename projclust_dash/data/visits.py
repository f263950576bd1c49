"""When the subjects were seen, and whether those times fall into waves."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from projclust_dash.arrays import Floats, Ints
from projclust_dash.data.dataset import Dataset

SEARCHED_SUBJECTS = 2000  # among whom waves are looked for
MOST_SCATTERED_WAVES = 40  # a longer series has waves only if its times are shared exactly
STRAY_VISITS = 0.02  # the share of visits that may fall in the same wave as the one before
WAVES_A_VISIT = 1.5  # there are at most this many waves for each visit of the most seen subject


@dataclass(frozen=True, eq=False)
class Visits:
    """Each subject's distinct times, in order. Every subject has at least one."""

    owners: Ints
    times: Floats

    @classmethod
    def of(cls, dataset: Dataset) -> "Visits":
        """A visit is a time at which a subject has a value of any outcome."""
        owners = np.concatenate([outcome.owners for outcome in dataset.outcomes])
        times = np.concatenate([outcome.times for outcome in dataset.outcomes])
        if dataset.others:
            order = np.lexsort((times, owners))
            owners, times = owners[order], times[order]
        new = np.append(True, (np.diff(owners) != 0) | (np.diff(times) != 0))
        return cls(owners[new], times[new])

    @cached_property
    def is_last(self) -> np.ndarray:
        return np.diff(self.owners, append=-1) != 0

    @cached_property
    def counts(self) -> Ints:
        return np.bincount(self.owners)

    @cached_property
    def first(self) -> Floats:
        return self.times[np.roll(self.is_last, 1)]

    @cached_property
    def last(self) -> Floats:
        return self.times[self.is_last]

    @cached_property
    def numbers(self) -> Ints:
        """Each visit's place among its subject's, from 0."""
        return np.arange(len(self.owners)) - (np.cumsum(self.counts) - self.counts)[self.owners]

    @cached_property
    def gaps(self) -> tuple[Floats, Floats]:
        """When each gap between two visits of one subject starts, and its length."""
        followed = ~self.is_last[:-1]
        return self.times[:-1][followed], np.diff(self.times)[followed]

    @cached_property
    def usual_gap(self) -> float:
        return float(np.median(self.gaps[1])) if len(self.gaps[1]) else 1.0

    def since(self, origins: Floats) -> "Visits":
        """The same visits, on a clock that starts at each subject's own origin."""
        return Visits(self.owners, self.times - origins[self.owners])

    def waves(self) -> Ints | None:
        """Each visit's wave, from 0, or None if the subjects were seen at their own times.

        Waves are parted by stretches of time in which nobody was seen. The longest stretches are
        taken first, and one is kept if it parts visits of one subject that were not yet parted.
        """
        most = int(self.counts.max())
        searched = self.owners % -(-len(self.counts) // SEARCHED_SUBJECTS) == 0
        sample = Visits(self.owners[searched], self.times[searched])
        distinct, (starts, lengths) = np.unique(sample.times), sample.gaps
        cuts = (distinct[1:] + distinct[:-1]) / 2
        if len(distinct) > WAVES_A_VISIT * most:
            if most > MOST_SCATTERED_WAVES or not len(starts):
                return None
            longest = cuts[np.argsort(-np.diff(distinct), kind="stable")[: 20 * most]]
            together, kept = np.ones(len(starts), bool), []
            for cut in longest:
                parted = together & (starts < cut) & (cut < starts + lengths)
                if parted.sum() > STRAY_VISITS * len(starts) / most:
                    together &= ~parted
                    kept.append(cut)
            if together.mean() > STRAY_VISITS or len(kept) + 1 > WAVES_A_VISIT * most:
                return None
            cuts = np.sort(kept)
        return np.searchsorted(cuts, self.times)
