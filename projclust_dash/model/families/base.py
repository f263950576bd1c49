"""What a family declares. eta is the linear predictor, offset + X beta + Z b."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from projclust_dash.arrays import Floats, Ints
from projclust_dash.data import Dataset
from projclust_dash.data.wording import quoted
from projclust_dash.errors import InputError
from projclust_dash.model.checks.faults import Fault, Replicates


class Terms(NamedTuple):
    """An outcome's values, as ``kernels.family_terms`` and Stan take them."""

    codes: Ints
    y: Floats
    upper: Floats
    log_jacobian: Floats  # what turns the likelihood of each y into that of its value

    @classmethod
    def plain(cls, code: int, y: Floats, log_jacobian: float = 0.0) -> "Terms":
        return cls(np.full(len(y), code), y, y, np.full(len(y), log_jacobian))

    def take(self, rows: Ints) -> "Terms":
        return Terms(self.codes[rows], self.y[rows], self.upper[rows], self.log_jacobian[rows])


class Family(ABC):
    """Its parameters are positive, and each has an Exponential(1) prior."""

    name: str  # as the user types it
    words: str  # in a sentence
    label: str  # in the page's menu
    link: str  # the link's name, for the report
    passed: str  # what its check found, where there is no warning
    alternative = ""  # the name of a family that another analyst might choose for the same values
    parameters: tuple[str, ...] = ()  # their names, as a figure shows them
    answers: tuple[str, ...] = ()  # the names of those that ``answer_shares`` gives
    has_dispersion = False  # whether the first of them is the noise, or its like
    has_extra_zeros = False  # whether the last of them is the odds of a zero, whatever eta is

    prior_scale: float  # the prior standard deviation of the entries of G's Cholesky factor
    expansion_weight = 1.0  # how far Stan's coordinates rely on each subject's normal likelihood
    gradient_microseconds = 0.025  # Stan's time for one observation
    largest_default_size: int | None = 3  # of the basis; None where each value says much

    exact = False  # whether the values are normal about eta, so that cross-products say it all
    has_density = False  # whether its normal terms are densities, and not the chances of intervals
    standardised = False  # whether eta is in standard deviations of the values from their mean
    takes_exposure = takes_logarithm = takes_student_noise = False

    def for_data(self, dataset: Dataset) -> "Family":
        """This family with what it must know of the fitted outcome, such as its bounds."""
        return self

    # The likelihood

    @abstractmethod
    def scaling(self, dataset: Dataset) -> tuple[float, float]:
        """The centre and the unit of the link's scale, on which the priors are set."""

    @abstractmethod
    def terms(self, dataset: Dataset, centre: float, unit: float) -> Terms:
        """Give each value the form of its likelihood."""

    def constants(self, terms: Terms, parameters: Floats) -> Floats:
        """For each value, the part of the log likelihood of y that does not depend on eta."""
        return np.zeros(len(terms.y))

    @abstractmethod
    def mean(self, eta: Floats, parameters: Floats, variance: Floats | float = 0.0) -> Floats:
        """The expected value on the dataset's scale, where eta is normal with this variance.

        Here eta and its variance are not standardised.
        """

    @property
    def mean_range(self) -> tuple[float, float]:
        """The least and the greatest that the mean can be."""
        return -np.inf, np.inf

    def answer_shares(
        self, eta: Floats, parameters: Floats, variance: Floats
    ) -> Mapping[str, Floats]:
        """Like ``mean``, the chance of each answer by its name, where the family has a few."""
        return {}

    @abstractmethod
    def simulate(self, eta: Floats, parameters: Floats, rng: np.random.Generator) -> Floats:
        """Draw one value for each eta. They are standardised where eta is."""

    def observed(self, values: Floats, like: Dataset) -> Dataset:
        """A copy of an outcome, with simulated values as they would have been recorded."""
        return replace(like, values=values)

    # The data

    def implied_by(self, dataset: Dataset) -> bool:
        """Whether the way that the outcome was read asks for this family."""
        return False

    def takes_bounds(self, dataset: Dataset) -> bool:
        """Whether its values keep to the outcome's bounds and limits."""
        return not dataset.is_bounded

    def checked(self, dataset: Dataset) -> Dataset:
        """Return the outcome as this family takes it, or raise an error that names a bad row."""
        name = quoted(dataset.file_value_name)
        if not self.takes_logarithm and not untransformed(dataset):
            raise InputError(
                f"The {self.words} family needs {name} as it was observed. Turn off its "
                "transforms, or use the gaussian family."
            )
        if dataset.graded_words and not (self.standardised or self.implied_by(dataset)):
            raise InputError(
                f"{name} is in ordered words, which the {self.words} family cannot take. Use the "
                "ordinal family."
            )
        if not self.takes_bounds(dataset):
            raise InputError(
                f"The {self.words} family cannot use the floor, ceiling or limits of {name}. Use "
                "the censored family, or leave out --floor, --ceiling and --below-limit censor."
            )
        if dataset.exposure is None or self.takes_exposure:
            return dataset
        return replace(dataset, exposure=None)

    def checked_like(self, new: Dataset, fitted: Dataset) -> Dataset:
        """Check new subjects, and code their values as the fitted ones were coded."""
        return self.checked(new)

    @abstractmethod
    def faults(self, replicates: Replicates) -> list[Fault]:
        """Say how the family fails to suit the data, with a remedy for each fault."""

    # The recommendation

    def settled_by(self, dataset: Dataset) -> bool:
        """Whether the values alone show that this is the family, with no fit."""
        return False

    def candidates(self, dataset: Dataset) -> list[Dataset]:
        """The outcome in each form, if any, in which ``--auto`` should try this family on it."""
        return []

    def is_tried_unasked(self, dataset: Dataset) -> bool:
        """Whether ``--auto`` tries those candidates even if the user did not name this family."""
        return True

    def least_gain(self, dataset: Dataset) -> float:
        """In log likelihood for each value, what it must gain over measurements to be chosen."""
        return 0.01

    def as_measurements(self, dataset: Dataset) -> Dataset | None:
        """Values that are roughly normal about eta, if there are any, to try large bases on."""
        return None

    @abstractmethod
    def reason(self, dataset: Dataset) -> str:
        """How the values were taken, as the start of the sentence that recommends it."""

    # The report

    def description(self, dataset: Dataset) -> str:
        """The distribution, as the methods paragraph names it."""
        return f"a {self.words} distribution with a {self.link} link"

    def eta_words(self, dataset: Dataset) -> str:
        """What eta is, as a caption says it."""
        return f"the {self.link} of the mean of {dataset.file_value_title}"

    def estimates(self, parameters: Floats, unit: float) -> dict[str, Floats]:
        """Its parameters as they are reported, by name. ``unit`` is that of ``scaling``.

        Draws may lie along the leading axes.
        """
        return {}


def untransformed(dataset: Dataset) -> bool:
    reading = dataset.reading
    return not (reading.log or reading.per_subject or reading.spectrum)


def is_from_zero(dataset: Dataset) -> bool:
    """Whether the outcome's only bound, if it has one, is a floor of 0."""
    return dataset.censored is None and dataset.bounds in ((None, None), (0, None))


def normal_constants(normal: np.ndarray, sigma: float) -> Floats:
    """The constants of the values that are marked as normal."""
    return np.where(normal, -np.log(np.sqrt(2 * np.pi) * sigma), 0.0)
