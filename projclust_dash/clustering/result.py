"""Everything found for one band, and the one call that finds it."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from projclust_dash.arrays import Floats
from projclust_dash.clustering.methods import METHODS
from projclust_dash.clustering.parallel import Runner
from projclust_dash.clustering.partitions import Agreement, Clustering, check_k
from projclust_dash.clustering.projection.choice import (
    EPSILON,
    RULES,
    Curves,
    check_epsilon,
    k_curves,
    unknown_rule,
)
from projclust_dash.clustering.replicates import replicate_coefficients
from projclust_dash.errors import InputError
from projclust_dash.model import Band, Posterior
from projclust_dash.model.prediction import at_observations

if TYPE_CHECKING:
    import pandas as pd

COINCIDENCE_SUBJECTS = 2000


@dataclass(frozen=True, eq=False)
class Result:
    """The clusters of one band. Tables number them from 1, largest first."""

    posterior: Posterior
    clustering: Clustering
    coefficients: Floats  # of the replicate means, (n, q)
    curves: Curves
    choice: int | str  # K as it was asked for: a number or a rule
    epsilon: float = EPSILON

    @property
    def band(self) -> Band:
        return self.clustering.band

    @property
    def k(self) -> int:
        return self.clustering.k

    @property
    def agreement(self) -> Agreement | None:
        """Rand indices against the labels, where there are any."""
        return self.clustering.agreement

    @property
    def instability(self) -> dict[int, float]:
        """The bootstrap instability of each K."""
        return dict(enumerate(self.curves.instability.tolist(), 2))

    @property
    def kl_ratio(self) -> dict[int, float]:
        """KL_K / KL_1 for each K."""
        return dict(enumerate(self.curves.kl_ratio.tolist(), 1))

    @property
    def note(self) -> str:
        """What was done where no K met the rule; otherwise empty."""
        if isinstance(self.choice, str):
            return self.curves.suggest(self.choice, self.epsilon).note
        return ""

    def clusters(self) -> "pd.DataFrame":
        """Each subject's cluster, and the share of draws that put it there."""
        import pandas as pd

        return pd.DataFrame(
            {
                "subject": self.posterior.dataset.subjects,
                "cluster": self.clustering.partition + 1,
                "probability": self.clustering.probability,
            }
        )

    def replicate_means(self) -> "pd.DataFrame":
        """Each subject's replicate mean at its own times and covariates, in the data's units."""
        import pandas as pd

        dataset = self.posterior.dataset
        dated = dataset.time_kind == "date"
        return pd.DataFrame(
            {
                "subject": np.array(dataset.subjects, dtype=object).repeat(dataset.counts),
                "time": dataset.format_times(dataset.times) if dated else dataset.times,
                "replicate_mean": at_observations(self.posterior, self.coefficients),
                "cluster": (self.clustering.partition + 1).repeat(dataset.counts),
            }
        )

    def coincidence(self) -> "pd.DataFrame":
        """The share of draws that put each pair together, for up to 2,000 subjects."""
        import pandas as pd

        subjects = self.posterior.dataset.subjects
        if len(subjects) > COINCIDENCE_SUBJECTS:
            raise InputError(
                f"A table of every pair is made for up to {COINCIDENCE_SUBJECTS:,} subjects, and "
                f"there are {len(subjects):,}. Use the clusters and their probabilities instead."
            )
        shares = self.clustering.coincidence(np.arange(len(subjects)))
        return pd.DataFrame(shares, pd.Index(subjects, name="subject"), subjects)


def check_choice(k: object, n_subjects: int) -> int | str:
    """K as a number or a rule's name. Text that holds a number counts as the number."""
    if not isinstance(k, str):
        return check_k(k, n_subjects)
    if k in RULES:
        return k
    try:
        number = int(k)
    except ValueError:
        raise unknown_rule(k) from None
    return check_k(number, n_subjects)


def cluster(
    posterior: Posterior,
    band: tuple[int, int] | str | None = None,
    k: int | str = "auto",
    *,
    epsilon: float = EPSILON,
    cores: int | None = None,
) -> Result:
    """Cluster the subjects by one band of basis columns. This never refits.

    ``band`` is (lo, hi), "lo-hi", or "all", "low", "middle" or "high". ``k`` is a number, or the
    rule "auto" (instability), "stable" (instability corrected for chance) or "kl" (the first K
    whose KL ratio is under ``epsilon``). The result does not depend on ``cores``.
    """
    shared, runner = posterior.basis.band(band), Runner(cores)
    choice, epsilon = check_choice(k, posterior.dataset.n_subjects), check_epsilon(epsilon)
    coefficients = replicate_coefficients(posterior, shared, runner)
    curves = k_curves(posterior, shared, coefficients, runner)
    count = curves.suggest(choice, epsilon).k if isinstance(choice, str) else choice
    clustering = METHODS["projection"].cluster(posterior, shared, count, runner=runner)
    return Result(posterior, clustering, coefficients, curves, choice, epsilon)
