"""The settings of a fit, their defaults and their checks."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from numbers import Integral, Real
from typing import Any

import numpy as np

from projclust_dash.data import Dataset, Limits
from projclust_dash.errors import InputError
from projclust_dash.model.basis import SMALLEST_SIZE, TIME_SCALES, Basis
from projclust_dash.stored import known_options

CHOICES = {
    "basis": tuple(SMALLEST_SIZE),
    "mean": ("constant", "curve"),
    "time_scale": TIME_SCALES,
    "noise": ("normal", "student"),
    "engine": ("embedded", "cmdstan"),
}
LARGEST_POLYNOMIAL = 6  # by default; higher degrees swing wildly at the ends
_RANGES = {
    "chains": ("number of chains", 1, 16),
    "warmup": ("number of warm-up iterations", 20, 20_000),
    "draws": ("number of draws", 20, 20_000),
    "seed": ("seed", 0, 2**31 - 1),
}


def whole_number(value: object, what: str, least: int, most: int) -> int:
    """``value`` as an int, or an error that gives the allowed range."""
    if (
        isinstance(value, bool)
        or not isinstance(value, Integral)
        or not least <= int(value) <= most
    ):
        given = "empty" if value is None else repr(value)
        raise InputError(f"The {what} is {given}. Give a whole number from {least} to {most:,}.")
    return int(value)


@dataclass(frozen=True, kw_only=True)
class ModelOptions:
    """How to fit. ``size`` and ``time_range`` are taken from the data where they are None."""

    basis: str = "cosine"
    size: int | None = None
    time_range: tuple[float, float] | None = None
    quick: bool = False
    engine: str = "embedded"
    chains: int = 4
    warmup: int = 1000
    draws: int = 1000
    seed: int = 1
    mean: str = "constant"
    time_scale: str = "linear"
    noise: str = "normal"

    def __post_init__(self) -> None:
        for name, allowed in CHOICES.items():
            if getattr(self, name) not in allowed:
                raise InputError(
                    f"The {name.replace('_', ' ')} {getattr(self, name)!r} is unknown. "
                    f"Use {' or '.join(allowed)}."
                )
        checked: dict[str, Any] = {
            name: whole_number(getattr(self, name), *rule) for name, rule in _RANGES.items()
        }
        checked["quick"] = bool(self.quick)
        if self.size is not None:
            checked["size"] = whole_number(self.size, "basis size", SMALLEST_SIZE[self.basis], 1000)
        if self.time_range is not None:
            checked["time_range"] = _checked_range(self.time_range)
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    def to_json(self) -> dict[str, Any]:
        return asdict(self) | {"time_range": self.time_range and list(self.time_range)}

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "ModelOptions":
        return cls(**known_options(cls, stored))


def _checked_range(ends: Any) -> tuple[float, float]:
    if not (
        isinstance(ends, tuple | list)
        and len(ends) == 2
        and all(isinstance(end, Real) and math.isfinite(end) for end in ends)
        and ends[0] < ends[1]
    ):
        raise InputError(f"The time range is {ends!r}. Give a start and a later end.")
    return float(ends[0]), float(ends[1])


def parse_time(text: object, dataset: Dataset) -> float:
    """A typed time on the data's scale: a number, or an ISO date where the times are dates."""
    try:
        if dataset.time_kind == "date":
            moment = np.datetime64(str(text).strip().replace(" ", "T").removesuffix("Z"), "us")
            return float(moment.astype("int64") / 86_400e6) if "-" in str(text) else float("")
        return float(str(text))
    except ValueError:
        form = "a date such as 2024-03-31" if dataset.time_kind == "date" else "a number"
        raise InputError(f"The time range holds {text!r}. Give {form} at each end.") from None


def distinct_times(dataset: Dataset) -> np.ndarray:
    """How many different times each subject was seen at, shape (n,)."""
    new = np.diff(dataset.times, prepend=np.nan) != 0
    new[dataset.offsets[:-1]] = True
    return np.add.reduceat(new, dataset.offsets[:-1], dtype=np.int64)


def default_size(dataset: Dataset, basis: str = "cosine") -> int:
    """About two thirds of a typical subject's times, which leaves some over to estimate noise.

    It stops at 31, and at a quarter of the subjects, beyond which G is mostly its prior.
    """
    seen = distinct_times(dataset)
    size = min(2 * int(np.median(seen)) // 3 + 1, 31, max(4, dataset.n_subjects // 4))
    if basis == "polynomial":
        size = min(size, LARGEST_POLYNOMIAL)
    return max(min(max(size, 3), int(seen.max()) - 1), SMALLEST_SIZE[basis])


def with_defaults(
    dataset: Dataset, options: ModelOptions, limits: Limits | None = None
) -> ModelOptions:
    """Fill in the defaults, and check the options against the data."""
    largest = (limits or Limits.from_environment()).basis_size
    size = options.size or min(default_size(dataset, options.basis), largest)
    if size > largest:
        raise InputError(
            f"The basis size {size} is above the limit of {largest}. "
            "Choose a smaller one, or raise PROJCLUST_MAX_BASIS_SIZE."
        )
    ends = options.time_range or (float(dataset.times.min()), float(dataset.times.max()))
    resolved = replace(options, size=size, time_range=ends)
    check_times(dataset, basis_of(resolved, dataset), "Widen the time range, or leave it out.")
    return resolved


def check_times(dataset: Dataset, basis: Basis, remedy: str) -> None:
    """Refuse times outside the basis's range, where its columns mean nothing."""
    ends = np.array([dataset.times.min(), dataset.times.max(), basis.start, basis.end])
    slack = 1e-9 * (basis.end - basis.start)
    if ends[0] < basis.start - slack or ends[1] > basis.end + slack:
        first, last, start, end = dataset.format_times(ends)
        raise InputError(
            f"The times run from {first} to {last}, outside the time range {start} to {end}. "
            + remedy
        )


def basis_of(options: ModelOptions, dataset: Dataset) -> Basis:
    """The basis that resolved options describe."""
    assert options.size is not None and options.time_range is not None
    basis = Basis(options.basis, options.size, *options.time_range)
    return basis.on_scale(options.time_scale, dataset.times)
