"""The facts about how far other methods find the same clusters."""

from dataclasses import dataclass

ALIKE = 0.65  # an adjusted Rand index under this is poor recovery (Steinley 2004)


@dataclass(frozen=True)
class Compared:
    """What the other methods found, when each was given the K of the clusters shown."""

    k: int
    band: str  # its columns, as in "2-5"
    distinct_groups: bool  # whether the clusters shown are that, or only a division
    ran: int  # how many of the other methods could be run
    alike: tuple[str, ...]  # those of them that find much the same clusters
    none_empty: bool  # whether each of those has a subject in all K clusters
    interpolated: bool  # whether any method that ran was given interpolated values
    subjects: int  # who were compared
    cohort: int  # of whom they are all, or a sample
    covariates: tuple[str, ...]

    @property
    def survives(self) -> bool:
        """Whether at least half of the other methods find much the same clusters."""
        return 2 * len(self.alike) >= max(1, self.ran)
