"""A normal value that is recorded only within a floor, a ceiling or its own limit of detection.

A value at a bound stands for the whole tail beyond it, and a whole number for an interval of width
1. After logarithms, all of that holds on their scale.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr

from projclust_dash.arrays import Floats
from projclust_dash.data import Dataset
from projclust_dash.data.transforms import revised
from projclust_dash.data.wording import exact, percent, quoted
from projclust_dash.errors import InputError
from projclust_dash.model.checks import faults
from projclust_dash.model.checks.faults import Fault, Replicates
from projclust_dash.model.checks.measurements import fit_faults
from projclust_dash.model.families import kernels
from projclust_dash.model.families.base import Family, Terms, untransformed
from projclust_dash.model.families.gaussian import Gaussian
from projclust_dash.model.families.ordinal import MOST_ANSWERS

LEAST_HEAP = 0.02  # the share of the values at an end from which ``--auto`` tries a bound there
FEWEST_VALUES = 8  # different ones; with fewer, ``--auto`` finds no bounds, and tries ordinal
_NARROW = 0.01  # standard deviations; a narrower interval has its density times its width


@dataclass(frozen=True, eq=False)
class Censored(Gaussian):
    ends: tuple[float, float] = (-np.inf, np.inf)  # the bounds, on the dataset's scale
    whole: bool = False  # whether the file has only whole numbers
    unit: float = 1.0  # that of the standardised values

    name, words, label = "censored", "censored normal", "Scores with bounds"
    passed = (
        "The model gives about as many values at each bound as there are, and no single subject "
        "dominates it."
    )
    expansion_weight, gradient_microseconds, largest_default_size = 0.7, 0.08, 3
    exact = takes_student_noise = False

    @property
    def has_density(self) -> bool:  # type: ignore[override]
        return not self.whole

    def for_data(self, dataset: Dataset) -> Family:
        floor, ceiling = dataset.bounds
        ends = np.array(
            [-np.inf if floor is None else floor, np.inf if ceiling is None else ceiling]
        )
        seen = dataset.file_values[_limits(dataset) == 0]
        low, high = _on_scale(dataset, ends)
        return Censored((low, high), not (seen % 1).any(), self.scaling(dataset)[1])

    def terms(self, dataset: Dataset, centre: float, unit: float) -> Terms:
        values, limits = dataset.values, _limits(dataset)
        half = 0.5 * (limits == 0) * self.whole
        low, high = (_on_scale(dataset, dataset.file_values + side * half) for side in (-1, 1))
        floor, ceiling = dataset.bounds
        low = np.where((limits < 0) | (dataset.file_values == floor), -np.inf, low)
        high = np.where((limits > 0) | (dataset.file_values == ceiling), np.inf, high)
        point = high - low < _NARROW * unit
        widths = np.where(point & (half > 0), high - low, 1.0)
        y, upper = (
            ((np.where(point, values, end) - centre) / unit).clip(-kernels.FAR, kernels.FAR)
            for end in (low, high)
        )
        codes = np.where(point, kernels.NORMAL, kernels.INTERVAL)
        return Terms(codes, y, upper, np.where(point, np.log(widths / unit), 0.0))

    def mean(self, eta: Floats, parameters: Floats, variance: Floats | float = 0.0) -> Floats:
        """The mean of the values as the scale records them. A limit of detection is no bound."""
        sd, mean = np.sqrt((parameters[0] * self.unit) ** 2 + variance), eta
        for sign, end in zip((1, -1), self.ends, strict=True):
            if np.isfinite(end):
                past = sign * (end - eta) / sd
                density = np.exp(-(past**2) / 2) / np.sqrt(2 * np.pi)
                mean = mean + sign * sd * (past * ndtr(past) + density)
        return np.clip(mean, *self.ends)

    @property
    def mean_range(self) -> tuple[float, float]:
        return self.ends

    def observed(self, values: Floats, like: Dataset) -> Dataset:
        """Round, clip and censor simulated values as the observed ones were.

        A value that had no limit of detection is given the most extreme limit of any value.
        """
        if self.whole:
            values = _on_scale(
                like, like.in_file_units(values).round().clip(1 if like.logged else -np.inf)
            )
        values = values.clip(*self.ends)
        if like.censored is None:
            return replace(like, values=values)
        censored = np.zeros(len(values), np.int64)
        for sign in (-1, 1):
            if (own := like.censored == sign).any():
                limits = np.where(own, like.values, sign * np.max(sign * like.values[own]))
                beyond = sign * values > sign * limits
                values, censored[beyond] = np.where(beyond, limits, values), sign
        return replace(like, values=values, censored=censored)

    def implied_by(self, dataset: Dataset) -> bool:
        return dataset.is_bounded

    def takes_bounds(self, dataset: Dataset) -> bool:
        return True

    def checked(self, dataset: Dataset) -> Dataset:
        if not dataset.is_bounded:
            values = dataset.file_values
            raise InputError(
                f"The censored family needs a bound, and {quoted(dataset.file_value_name)} has "
                f"none. Its values run from {exact(values.min())} to {exact(values.max())}. Give "
                "--floor, --ceiling or --below-limit censor, or let --auto find heaps at the ends."
            )
        return super().checked(dataset)

    def checked_like(self, new: Dataset, fitted: Dataset) -> Dataset:
        if new.n_observations and new.bounds != fitted.bounds:
            raise InputError(
                f"{quoted(new.file_value_name)} has zeros, and the fit had none to say what they "
                "are below. Empty them, or fit again with the limit as --floor."
            )
        return super().checked(new)

    def faults(self, replicates: Replicates) -> list[Fault]:
        dataset, found = replicates.dataset, []
        at_ends = replicates.contrasts(
            lambda y, _: float(np.mean(y <= self.ends[0])),
            lambda y, _: float(np.mean(y >= self.ends[1])),
            own_effects=True,
        )
        count = len(np.unique(dataset.values))
        few, remedy = count <= faults.FEW_VALUES, "Try a larger basis."
        if count <= MOST_ANSWERS:
            remedy = "The ordinal family lets the steps of the scale differ in size."
        for end, share in zip(("floor", "ceiling"), at_ends, strict=True):
            if abs(share.excess) > 2 * faults.WRONG_SHARE:
                extra = end == "floor" and share.excess > 0 and dataset.bounds == (0, None)
                words = f"{percent(share.observed)} of the values are at the {end}, and "
                words += f"{percent(share.simulated)}"
                own = "Use the two-part family, or a zero-inflated one." if extra else remedy
                found.append(Fault(f"{words} of the model's. {own}", few or extra))
        found = found or faults.wrong_shares(replicates, "Use the ordinal family.")
        return [*faults.unbounded_heaps(dataset), *found, *fit_faults(dataset)]

    def candidates(self, dataset: Dataset) -> list[Dataset]:
        """The outcome with a bound at each heap, and also its logarithm where that is possible."""
        values, bounds = dataset.file_values, list(dataset.bounds)
        if dataset.reading.per_subject or dataset.reading.spectrum:
            return []
        shares, in_waves = faults.heaps(dataset, LEAST_HEAP), faults.end_waves(dataset)
        for side, bound in enumerate(dataset.bounds):
            if (shares[side] or in_waves[side]) and bound is None:
                bounds[side] = float(values.max() if side else values.min())
        found = []
        if bounds != [None, None] or dataset.is_bounded:
            # A score that has a ceiling and no negative value is taken to start at 0.
            from_zero = bounds[0] is None and bounds[1] is not None and values.min() >= 0
            floor = 0.0 if from_zero and untransformed(dataset) else bounds[0]
            found.append(revised(dataset, bounds=[(floor, bounds[1])]))
        has_zeros = values.min() == 0 and (values % 1).any()
        if (
            untransformed(dataset)
            and not dataset.in_words
            and (has_zeros or (found and values.min() > 0))
        ):
            floor = 0.0 if has_zeros and bounds[0] is None else bounds[0]
            found.append(revised(dataset, bounds=[(floor, bounds[1])], logs=[0]))
        return found

    def is_tried_unasked(self, dataset: Dataset) -> bool:
        return dataset.is_bounded or len(np.unique(dataset.values)) >= FEWEST_VALUES

    def as_measurements(self, dataset: Dataset) -> Dataset | None:
        return replace(dataset, bounds=(None, None), censored=None)

    def reason(self, dataset: Dataset) -> str:
        return f"Took the values as censored at {_limit_words(dataset, shares=True)}"

    def description(self, dataset: Dataset) -> str:
        whole = ", with each whole number standing for an interval of width 1" if self.whole else ""
        return f"normal errors, censored at {_limit_words(dataset, shares=False)}{whole}"

    def eta_words(self, dataset: Dataset) -> str:
        return f"{dataset.value_title} as it would be with no bound or limit"


def _limit_words(dataset: Dataset, shares: bool) -> str:
    parts = []
    for end, bound in zip(("floor", "ceiling"), dataset.bounds, strict=True):
        if bound is not None:
            share = np.mean(dataset.file_values == bound)
            where = f" ({percent(share)} lie there)" if shares and share >= 0.005 else ""
            where = " (assumed)" if shares and not share and bound == 0 else where
            parts.append(f"a {end} of {exact(bound)}{where}")
    if dataset.censored is not None:
        parts.append("each value's own limit of detection")
    return " and ".join(parts)


def _limits(dataset: Dataset) -> np.ndarray:
    return np.zeros(dataset.n_observations) if dataset.censored is None else dataset.censored


def _on_scale(dataset: Dataset, values: Floats) -> Floats:
    """Values in the file's units, on the dataset's scale."""
    with np.errstate(divide="ignore"):
        return np.log(values.clip(0)) if dataset.logged else values
