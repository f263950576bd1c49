"""The parameters of a mixture that rest on a bound, where the usual intervals do not hold."""

from typing import NamedTuple

import numpy as np

from projclust_dash.arrays import Floats
from projclust_dash.clustering.mixtures import constants as tuned
from projclust_dash.clustering.mixtures.mixture import Mixture
from projclust_dash.clustering.mixtures.views import Sample


class Bounds(NamedTuple):
    """Each field but the last has the numbers of the classes that it applies to."""

    singular: tuple[int, ...] = ()
    least_noise: tuple[int, ...] = ()
    no_events: tuple[int, ...] = ()
    at_an_end: tuple[int, ...] = ()
    least_family: bool = False

    @classmethod
    def of(cls, mixture: Mixture, sample: Sample, membership: Floats) -> "Bounds":
        """``membership`` is the mixture's of these subjects, (k, n)."""

        def classes(marked: np.ndarray) -> tuple[int, ...]:
            return tuple(np.flatnonzero(np.resize(marked, mixture.k)).tolist())

        root = np.linalg.cholesky(sample.typical_information)
        least = np.linalg.eigvalsh(root.T @ mixture.covariances @ root)[:, 0]
        floors = sample.residuals.floors.clip(tuned.LEAST_OWN_NOISE * (len(mixture.noise) > 1))
        found = cls(
            singular=classes(least < tuned.SINGULAR),
            least_noise=classes((mixture.noise < tuned.AT_FLOOR * floors).any(1)),
            at_an_end=mixture.at_bound,
        )
        if (likelihood := sample.likelihood) and (at := mixture.classes):
            found = found._replace(least_family=likelihood.curves.has_least_parameter(at))
            if likelihood.event:
                events = membership @ likelihood.event.happened
                found = found._replace(no_events=classes(events < tuned.NO_EVENTS))
        return found

    @property
    def words(self) -> tuple[str, ...]:
        """A sentence for each kind of bound that is met."""
        return tuple(words for met, words in zip(self, WORDS, strict=True) if met)


WORDS = (
    "A covariance is singular: some combination of the effects does not vary within a class.",
    "A noise variance is at the least that is allowed.",
    "A class has no events, so its hazard is 0.",
    "A class is always at one end of the scale.",
    "A parameter of the family is at 0, where a simpler family fits as well.",
)
