"""The settings of a fit, their defaults and their checks."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from numbers import Integral, Real
from typing import Any

import numpy as np

from projclust_dash.arrays import Floats
from projclust_dash.data import Dataset, Limits
from projclust_dash.data.wording import counted, listed, quoted
from projclust_dash.errors import InputError
from projclust_dash.model.basis import SMALLEST_SIZE, TIME_SCALES, Basis
from projclust_dash.model.families import FAMILIES, GAUSSIAN, Family
from projclust_dash.options import check_choices, option, values_of
from projclust_dash.stored import known_options

DENSE_TIMES = 15  # at which a typical subject is seen, from which the curves count as dense
FAMILY_NAMES = tuple(FAMILIES)
LARGEST_POLYNOMIAL = 6  # by default; higher degrees swing wildly at the ends
MOST_CURVE_COLUMNS = 100  # that covariates whose effects change with time may add
_RANGES = {
    "chains": ("number of chains", 1, 16),
    "warmup": ("number of warm-up iterations", 20, 20_000),
    "draws": ("number of draws", 20, 20_000),
    "seed": ("seed", 0, 2**31 - 1),
}

_model = partial(option, group="model")
_count = partial(_model, value="N", kind=int, always=True)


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

    basis: str = _model(
        "cosine", "the functions that curves are made of", choices=tuple(SMALLEST_SIZE), always=True
    )
    size: int | None = _model(None, "basis columns (default: from the data)", "Q", kind=int)
    time_range: tuple[float, float] | None = _model(
        None, "default: the observed range", ("LO", "HI")
    )
    quick: bool = _model(False, "use the posterior mode instead of sampling")
    engine: str = _model("embedded", "what runs Stan", choices=("embedded", "cmdstan"), always=True)
    chains: int = _count(4, "how many chains to run")
    warmup: int = _count(1000, "warm-up iterations in each chain")
    draws: int = _count(1000, "draws from each chain")
    seed: int = _count(1, "fixes the fit and the clusters")
    mean: str = _model("constant", "what subjects depart from", choices=("constant", "curve"))
    time_scale: str = _model("linear", "how the basis is laid over time", choices=TIME_SCALES)
    noise: str = _model("normal", "student resists wild values", choices=("normal", "student"))
    family: str | tuple[str, ...] = _model(
        GAUSSIAN.name,
        ", ".join(FAMILY_NAMES),
        "[COL=]NAME",
        repeated=True,
        control="Kind of values",
    )
    knots: tuple[float, ...] = _model(
        (),
        "a time at which the lines of the piecewise basis bend",
        "T",
        flag="--knot",
        repeated=True,
        control="Knots",
    )

    def __post_init__(self) -> None:
        check_choices(self)
        checked: dict[str, Any] = {
            name: whole_number(getattr(self, name), *rule) for name, rule in _RANGES.items()
        }
        checked |= {"quick": bool(self.quick), "family": _checked_family(self.family)}
        if self.size is not None:
            checked["size"] = whole_number(self.size, "basis size", SMALLEST_SIZE[self.basis], 1000)
        if self.time_range is not None:
            checked["time_range"] = _checked_range(self.time_range)
        checked["knots"] = _checked_knots(self)
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    def to_json(self) -> dict[str, Any]:
        return values_of(self)

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "ModelOptions":
        return cls(**known_options(cls, stored))


def _checked_knots(options: ModelOptions) -> tuple[float, ...]:
    given: Any = options.knots
    times = list(given) if isinstance(given, list | tuple) else [given]
    if not all(isinstance(time, Real) and math.isfinite(time) for time in times):
        raise InputError(f"The knots are {given!r}. Give each as a time.")
    knots = tuple(sorted(set(map(float, times))))
    if options.basis != "piecewise":
        if knots:
            raise InputError(
                f"A knot is for the piecewise basis, and not the {options.basis} one. Choose that "
                "basis, or leave the knots out."
            )
    elif not knots:
        raise InputError("The piecewise basis needs a time at which its lines bend. Give --knot T.")
    elif options.size not in (None, 2 + len(knots)):
        raise InputError(
            f"With {counted(len(knots), 'knot')}, the piecewise basis has {2 + len(knots)} columns "
            f"and not {options.size}. Leave the size out."
        )
    elif options.time_scale != "linear":
        raise InputError(
            "The piecewise basis is of straight lines in time as it is. Leave the time scale out."
        )
    return knots


def _checked_family(family: Any) -> str | tuple[str, ...]:
    if isinstance(family, Mapping):
        family = [f"{column}={name}" for column, name in family.items()]
    entries = list(family) if isinstance(family, list | tuple) else [family]
    for entry in entries:
        if not isinstance(entry, str) or entry.rpartition("=")[2] not in FAMILY_NAMES:
            raise InputError(f"The family {entry!r} is unknown. Use {' or '.join(FAMILY_NAMES)}.")
    if sum("=" not in entry for entry in set(entries)) > 1:
        raise InputError("Several families are given. Say whose each is, as in COL=poisson.")
    return tuple(entries) if len(entries) > 1 else entries[0] if entries else GAUSSIAN.name


def named_families(dataset: Dataset, family: str | tuple[str, ...]) -> list[Family | None]:
    """Each outcome's family, or None where none is named.

    An entry with no column applies to every outcome whose values are numbers. The normal family
    is the default, so it gives way to one that the reading implies.
    """
    names = [outcome.file_value_name for outcome in dataset.outcomes]
    chosen: dict[str, Family] = {}
    for entry in [family] if isinstance(family, str) else family:
        column, _, name = entry.rpartition("=")
        if column and column.casefold() not in map(str.casefold, names):
            raise InputError(
                f"There is no outcome {quoted(column)} to give a family. Choose among "
                f"{listed(names)}."
            )
        chosen[column.casefold()] = FAMILIES[name]
    general, found = chosen.get(""), []
    for name, outcome in zip(names, dataset.outcomes, strict=True):
        passed_by = outcome.categories or (outcome.in_words and dataset.others)
        implied = passed_by or general is GAUSSIAN or (outcome.in_words and not general)
        found.append(chosen.get(name.casefold(), (implied and _implied(outcome)) or general))
    return found


def _implied(outcome: Dataset) -> Family | None:
    return next((each for each in FAMILIES.values() if each.implied_by(outcome)), None)


def families_of(dataset: Dataset, options: ModelOptions) -> list[Family]:
    """Each outcome's family, which is the normal one unless another is named or implied."""
    named = zip(named_families(dataset, options.family), dataset.outcomes, strict=True)
    return [family or _implied(outcome) or GAUSSIAN for family, outcome in named]


def family_option(dataset: Dataset, families: Sequence[Family]) -> str | tuple[str, ...]:
    """The value of ``ModelOptions.family`` that gives the outcomes these families."""
    if named_families(dataset, families[0].name) == list(families):
        return families[0].name
    return tuple(
        f"{outcome.file_value_name}={family.name}"
        for outcome, family in zip(dataset.outcomes, families, strict=True)
    )


def largest_default_size(families: Sequence[Family]) -> int | None:
    """The least of the families' limits on the size of the basis, if any has one."""
    return min(filter(None, (family.largest_default_size for family in families)), default=None)


def largest_with_curves(dataset: Dataset) -> int:
    """The largest basis that the covariates' curves leave room for."""
    width = sum(each.width for each in dataset.covariate_columns if each.curve)
    return 1 + MOST_CURVE_COLUMNS // width if width else 1000


def _checked_range(ends: Any) -> tuple[float, float]:
    if not (
        isinstance(ends, tuple | list)
        and len(ends) == 2
        and all(isinstance(end, Real) and math.isfinite(end) for end in ends)
        and ends[0] < ends[1]
    ):
        raise InputError(f"The time range is {ends!r}. Give a start and a later end.")
    return float(ends[0]), float(ends[1])


def parse_time(text: object, dataset: Dataset, role: str = "Each end of the time range") -> float:
    """A typed time on the data's scale: a number, or an ISO date where the times are dates."""
    try:
        if dataset.time_kind == "date":
            moment = np.datetime64(str(text).strip().replace(" ", "T").removesuffix("Z"), "us")
            return float(moment.astype("int64") / 86_400e6) if "-" in str(text) else float("")
        return float(str(text))
    except ValueError:
        form = "a date such as 2024-03-31" if dataset.time_kind == "date" else "a number"
        raise InputError(f"{role} must be {form}, and not {text!r}.") from None


def is_dense(dataset: Dataset) -> bool:
    """Whether some outcome is seen often enough for its curves to have a timing of their own."""
    seen = (np.median(distinct_times(each.alone())) for each in dataset.outcomes)
    return bool(max(seen) >= DENSE_TIMES)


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
    families = families_of(dataset, options)
    usual = max(default_size(outcome.alone(), options.basis) for outcome in dataset.outcomes)
    most = largest_default_size(families) or largest // len(families)
    most = min(most, largest_with_curves(dataset))
    size = options.size or min(usual, max(most, SMALLEST_SIZE[options.basis]), largest)
    if options.knots:
        size = 2 + len(options.knots)
        _check_pieces(dataset, options.knots)
    if size > largest_with_curves(dataset):
        raise InputError(
            f"With a basis of size {size}, the covariates' curves would take over "
            f"{MOST_CURVE_COLUMNS} columns. Choose a size up to {largest_with_curves(dataset)}, or "
            "merge some categories."
        )
    if options.noise == "student" and not any(family.takes_student_noise for family in families):
        raise InputError(
            "Student-t noise is for the gaussian family, with no bounds. Leave it out, or use "
            "negative-binomial for counts."
        )
    if dataset.reading.exposure and not any(family.takes_exposure for family in families):
        names = " or ".join(name for name, family in FAMILIES.items() if family.takes_exposure)
        raise InputError(f"An exposure is for counts. Give --family {names}, or leave it out.")
    if size * len(families) > largest:
        times = f" times {len(families)} outcomes" if dataset.others else ""
        raise InputError(
            f"The basis size {size}{times} is above the limit of {largest}. "
            "Choose a smaller one, or raise PROJCLUST_MAX_BASIS_SIZE."
        )
    ends = options.time_range or dataset.time_range
    resolved = replace(options, size=size, time_range=ends, family=family_option(dataset, families))
    check_times(dataset, basis_of(resolved, dataset), "Widen the time range, or leave it out.")
    return resolved


def _check_pieces(dataset: Dataset, knots: Sequence[float]) -> None:
    """Refuse knots that leave a piece whose slope the times cannot show."""
    for outcome in dataset.outcomes:
        times = np.unique(outcome.times)
        lines = np.column_stack([0 * times + 1, times, (times[:, None] - knots).clip(0)])
        lines[:, 1:] = (lines[:, 1:] - lines[0, 1:]) / (np.ptp(times) or 1.0)
        if np.linalg.matrix_rank(lines, 1e-6) < lines.shape[1]:
            first, last = dataset.format_times(times[[0, -1]])
            raise InputError(
                f"{quoted(outcome.file_value_name)} was measured from {first} to {last}, so knots "
                f"at {listed(dataset.format_times(knots))} leave a piece with too few times for a "
                "slope. Put each knot inside that range, with a time in every piece."
            )


def in_range(times: Floats, basis: Basis) -> np.ndarray:
    """Mark the times in the basis's range, outside which its columns mean nothing."""
    slack = 1e-6 * (basis.end - basis.start)
    return (basis.start - slack <= times) & (times <= basis.end + slack)


def check_times(dataset: Dataset, basis: Basis, remedy: str) -> None:
    ends = np.array([*dataset.time_range, basis.start, basis.end])
    if not in_range(ends, basis).all():
        first, last, start, end = dataset.format_times(ends)
        raise InputError(
            f"The times run from {first} to {last}, outside the time range {start} to {end}. "
            + remedy
        )


def basis_of(options: ModelOptions, dataset: Dataset) -> Basis:
    """The basis that resolved options describe."""
    assert options.size is not None and options.time_range is not None
    basis = Basis(options.basis, options.size, *options.time_range, knots=options.knots)
    return basis.on_scale(
        options.time_scale, np.concatenate([each.times for each in dataset.outcomes])
    )
