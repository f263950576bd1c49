"""Bands and findings in plain words, in the user's own units. The results are plain text."""

import numpy as np

from projclust_dash.clustering import Result
from projclust_dash.data import Dataset
from projclust_dash.model import Band, Basis

SURE = 0.8
RULE_NAMES = {"auto": "Instability halves", "stable": "Most stable", "kl": "Little detail lost"}

_COUNTED = ("step", "visit", "trial", "sample", "frame", "session", "period", "quarter")
_DATE_UNITS = (("years", 365.25), ("days", 1.0), ("hours", 1 / 24), ("minutes", 1 / 1440))


def number(value: float) -> str:
    """Two or three significant figures, with no exponent."""
    if abs(value) >= 100:
        return f"{value:,.0f}"
    return np.format_float_positional(value, 2, fractional=False, trim="-")


def length_unit(dataset: Dataset, basis: Basis) -> tuple[str, float]:
    """The unit that cycle lengths are given in, and its size on the data's time scale."""
    if dataset.time_kind == "date":
        span = basis.end - basis.start
        return next((unit for unit in _DATE_UNITS if span >= 4 * unit[1]), ("seconds", 1 / 86400))
    name = dataset.time_name.lower()
    plain = "time units" if name in ("t", "time") else f"units of {dataset.time_name}"
    return dataset.time_unit or (f"{name}s" if name in _COUNTED else plain), 1.0


def column_mark(dataset: Dataset, basis: Basis, column: int) -> str:
    """What a column stands for: a cosine's cycle length, or where a B-spline is centred."""
    if column == 0:
        return "level"
    if basis.kind == "cosine":
        return number(basis.period(column) / length_unit(dataset, basis)[1])
    centre, spacing = basis.centre(column), (basis.end - basis.start) / basis.size
    if dataset.time_kind == "date":
        grain = 1 if spacing >= 1 else 86400
        return dataset.format_times([round(centre * grain) / grain])[0].replace("T", " ")
    decimals = max(0, int(np.ceil(-np.log10(spacing / 2))))
    return f"{centre:.{decimals}f}"


def marks_caption(dataset: Dataset, basis: Basis) -> str:
    if basis.kind == "cosine":
        return f"Cycle length in {length_unit(dataset, basis)[0]}, from slow to fast"
    return f"Position along {dataset.time_name}"


def band_words(dataset: Dataset, basis: Basis, band: Band) -> str:
    """For example "cycles of 9.2 to 23 days"."""
    if band.hi == 0:
        return "the overall level alone"
    if band.width == basis.size:
        return "the whole curve"
    first, last = (column_mark(dataset, basis, end) for end in (max(band.lo, 1), band.hi))
    level = "the level and " if band.lo == 0 else ""
    if basis.kind == "bspline":
        where = f"near {first}" if first == last else f"from {first} to {last}"
        return f"{level}the shape for {dataset.time_name} {where}"
    unit = length_unit(dataset, basis)[0]
    if band.lo == 0:
        return f"the level and cycles of {last} {unit} or longer"
    return f"cycles of {last} {unit}" if first == last else f"cycles of {last} to {first} {unit}"


def finding(result: Result) -> str:
    """What was found and how sure it is."""
    posterior, found = result.posterior, result.clustering
    n, sizes = posterior.dataset.n_subjects, found.sizes
    opening = f"Judged by {band_words(posterior.dataset, posterior.basis, result.band)}"
    if result.k == 1:
        return f"{opening}, all {n:,} subjects are taken as one group, since K is 1."
    smallest, largest = int(sizes.min()), int(sizes.max())
    spread = f"{largest:,}" if smallest == largest else f"{smallest:,} to {largest:,}"
    sure = int((found.probability >= SURE).sum())
    firmness = "firm" if sure >= 0.85 * n else "partly firm" if sure >= 0.5 * n else "uncertain"
    who = f"at least {SURE:.0%} sure of {'all' if sure == n else f'{sure:,}'}"
    return (
        f"{opening}, the {n:,} subjects fall into {result.k} groups of {spread}. "
        f"The grouping is {'provisional, and so far ' * posterior.quick}{firmness}: "
        f"we are {who if sure else f'not {SURE:.0%} sure of any'} of them."
    )


def agreement_words(result: Result) -> str:
    """The Rand indices against the labels; empty without labels."""
    found = result.agreement
    if found is None:
        return ""
    scale = ((0.8, "closely"), (0.3, "in part"), (0.1, "weakly"), (-2.0, "hardly at all"))
    how = next(words for least, words in scale if found.adjusted_rand >= least)
    return (
        f"The groups match “{result.posterior.dataset.label_name}” {how} "
        f"(Rand {found.rand:.2f}, adjusted Rand {found.adjusted_rand:.2f})."
    )
