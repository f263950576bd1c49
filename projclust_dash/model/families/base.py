"""What a family declares. eta is the linear predictor, offset + X beta + Z b."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np

from projclust_dash.arrays import Floats, Ints
from projclust_dash.data import Dataset
from projclust_dash.data.wording import quoted
from projclust_dash.errors import InputError
from projclust_dash.model.families.kernels import EXACT

Statistic = Callable[[Floats, Floats], float]  # of the values, and of their expected values


class Contrast(NamedTuple):
    """A statistic of the observed values, and its mean over values simulated from the fit."""

    observed: float
    simulated: float
    beyond_chance: bool


class Replicates(Protocol):
    """Simulations from the fit of one outcome, which a family compares with the data."""

    @property
    def dataset(self) -> Dataset: ...

    def parameter_draws(self) -> Floats:
        """A few posterior draws of the family's parameters, shape (draws, parameters)."""

    def new_values(self) -> Floats:
        """The values of new subjects at the observed times, pooled over those draws."""

    def contrasts(self, *statistics: Statistic, own_effects: bool) -> list[Contrast]:
        """Simulate from each subject's own effects, or else from those of new subjects."""


class Family(ABC):
    """Its parameters are positive, and each has an Exponential(1) prior."""

    name: str  # as the user types it
    words: str  # in a sentence
    label: str  # in the page's menu
    link: str  # the link's name, for the report
    passed: str  # what its check found, where there is no warning
    parameters: tuple[str, ...] = ()  # their names, as a figure shows them

    code: int  # its branch of ``family_terms``, and its block in ``joint.stan``
    approximation: int  # how a subject's likelihood is made normal: a constant in ``kernels``
    prior_scale: float  # the prior standard deviation of the entries of G's Cholesky factor
    expansion_weight = 1.0  # how far Stan's coordinates rely on that normal likelihood
    gradient_microseconds = 0.025  # Stan's time for one observation
    largest_default_size: int | None = 3  # of the basis; None where each value says much

    standardised = False  # whether eta is in standard deviations of the values from their mean
    takes_exposure = takes_logarithm = takes_student_noise = takes_words = False

    @property
    def exact(self) -> bool:
        """Whether a subject's likelihood for its effects is normal, with no approximation."""
        return self.approximation == EXACT

    # The likelihood

    @abstractmethod
    def scaling(self, dataset: Dataset) -> tuple[float, float]:
        """The centre and the unit of the link's scale, on which the priors are set."""

    @abstractmethod
    def mean(self, eta: Floats, parameters: Floats) -> Floats:
        """The expected value, on the data's scale."""

    @abstractmethod
    def variance(self, mean: Floats) -> Floats:
        """The variance function of estimating equations, up to a constant factor."""

    @abstractmethod
    def simulate(self, eta: Floats, parameters: Floats, rng: np.random.Generator) -> Floats:
        """Draw one value for each eta."""

    def constant(self, y: Floats, parameters: Floats) -> float:
        """The part of the log likelihood that does not depend on eta."""
        return 0.0

    def derivatives(
        self, y: Floats, eta: Floats, parameters: Floats, weights: Floats
    ) -> list[tuple[Floats, Floats, Floats]]:
        """For each parameter, the derivatives of l, l' and -l'' by its logarithm."""
        return []

    # The data

    def checked(self, dataset: Dataset) -> Dataset:
        """Return the outcome as this family takes it, or raise an error that names a bad row."""
        if not self.takes_logarithm and not untransformed(dataset):
            raise InputError(
                f"The {self.words} family needs {quoted(dataset.file_value_name)} as it was "
                f"observed. Turn off its transforms, or use the gaussian family."
            )
        if dataset.exposure is None or self.takes_exposure:
            return dataset
        return replace(dataset, exposure=None)

    def checked_like(self, new: Dataset, fitted: Dataset) -> Dataset:
        """Check new subjects, and code their values as the fitted ones were coded."""
        return self.checked(new)

    @abstractmethod
    def warnings(self, replicates: Replicates) -> list[str]:
        """Say how the family fails to suit the data, with a remedy for each fault."""

    # The recommendation

    def settled_by(self, dataset: Dataset) -> bool:
        """Whether the values alone show that this is the family, with no fit."""
        return False

    def could_be(self, dataset: Dataset) -> bool:
        """Whether ``--auto`` should compare this family with the normal one by likelihood."""
        return False

    def reason(self, because: str) -> str:
        """The sentence that recommends it. ``because`` says how it beat the normal family."""
        return f"Used the {self.words} family, because {because}."

    # The report

    def description(self, dataset: Dataset) -> str:
        """The distribution, as the methods paragraph names it."""
        return f"a {self.words} distribution with a {self.link} link"

    def estimates(self, parameters: Floats, unit: float) -> dict[str, str]:
        """Its fitted parameters as text, by heading. ``unit`` is that of ``scaling``."""
        return {}


def untransformed(dataset: Dataset) -> bool:
    reading = dataset.reading
    return not (reading.log or reading.per_subject or reading.spectrum)


def earliest(dataset: Dataset, observations: Ints) -> int:
    """The one of these observations that comes first in the file."""
    rows = dataset.file_rows
    return int(observations[0 if rows is None else rows[observations].argmin()])
