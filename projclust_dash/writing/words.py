"""Numbers and bands in plain words, in the user's own units. The results are plain text."""

import re

import numpy as np

from projclust_dash.arrays import Floats
from projclust_dash.data import Dataset
from projclust_dash.data.wording import SECONDS, joined
from projclust_dash.findings.quantities import Quantity
from projclust_dash.model import Band, Basis

COUNTED_TIMES = ("step", "visit", "trial", "sample", "frame", "session", "period", "quarter")
_SHAPES = ("level", "slope", "bend", "S-shape")


def number(value: float) -> str:
    """Write a number to two or three significant figures, with no exponent."""
    if abs(value) >= 100:
        return f"{value:,.0f}"
    return np.format_float_positional(value + 0.0, 2, fractional=False, trim="-")


def fixed(value: float, decimals: int = 2) -> str:
    """Write a number to fixed decimals, never as "-0.00". A missing value is a dash."""
    return f"{value:z,.{decimals}f}" if np.isfinite(value) else "–"


def decimals(values: Floats) -> int:
    """The places that give a typical value three figures, but no more than the values have."""
    sizes = np.abs(values[values != 0])
    if not len(sizes):
        return 0
    spread = float(np.subtract(*np.quantile(values, [0.75, 0.25])))
    size = min(float(np.median(sizes)), 10 * spread or np.inf)
    places = int(np.clip(2 - np.floor(np.log10(size)), 0, 12))
    while places and np.allclose(values.round(places), values.round(places - 1), 1e-12, 0):
        places -= 1
    return places


def with_interval(found: Quantity) -> str:
    """Write an estimate and its interval, as in "1.25 (0.80 to 1.95)"."""
    estimate, lower, upper = found.value, found.lower, found.upper
    if not np.isfinite(estimate):
        return "–"
    if np.isnan(upper - lower):
        return f"{number(estimate)} (no interval)"
    # To the second figure of the interval's width, so that the bounds differ from each other.
    width = min(upper - lower, 10 * abs(estimate) or np.inf)
    decimals = int(np.clip(1 - np.floor(np.log10(width)), 0, 12)) if width > 0 else 2
    decimals = max(decimals, 2 * (abs(estimate) < 10), 1 * (abs(estimate) < 100))
    if 1e-4 < lower < 0.005:  # which would pass for 0
        decimals = max(decimals, int(-np.floor(np.log10(lower))))
    return "{} ({} to {})".format(*(fixed(value, decimals) for value in (estimate, lower, upper)))


def p_words(p_value: float) -> str:
    if not p_value >= 0:
        return "–"
    return "p < 0.001" if p_value < 0.001 else f"p = {p_value:.{3 if p_value < 0.1 else 2}f}"


def significant_interval(found: Quantity) -> str:
    """Write an estimate and its interval to the places that give the margin two figures."""
    estimate, lower, upper = found.value, found.lower, found.upper
    if np.isnan(upper - lower):
        return with_interval(found)
    margin = (upper - lower) / 2 or abs(estimate) or 1.0
    places = max(0, 1 - int(np.floor(np.log10(margin)))) if np.isfinite(margin) else 2
    if places > 6 and margin < 0.005 * abs(estimate):  # three figures could not tell them apart
        return f"{estimate:.3g}"
    form = "{:.2e}".format if places > 6 else lambda value: fixed(value, places)
    return f"{form(estimate)} ({form(lower)} to {form(upper)})"


def split_interval(cell: str) -> tuple[str, str]:
    """“3 (2 to 5)” as “3 ” and “(2 to 5)”. Any other text is all in the first part."""
    found = re.fullmatch(r"(\S+ )(\(\S+ to \S+\)(?:, p . \S+)?)", cell)
    return (found[1], found[2]) if found else (cell, "")


def length_unit(dataset: Dataset, basis: Basis) -> tuple[str, float]:
    """The unit that cycle lengths are given in, and its size on the data's time scale."""
    own, span = (
        "days" if dataset.time_kind == "date" else dataset.time_unit,
        basis.end - basis.start,
    )
    if own in SECONDS and dataset.time_factor == 1 and (span > 400 or dataset.time_kind == "date"):
        units = [
            unit for unit in reversed(SECONDS) if unit not in ("weeks", "months", "milliseconds")
        ]
        unit = next((unit for unit in units if span * SECONDS[own] >= 2 * SECONDS[unit]), "seconds")
        return unit, SECONDS[unit] / SECONDS[own]
    name = dataset.time_title.lower()
    plain = "time units" if name in ("t", "time") else f"units of {dataset.time_title}"
    return own or (f"{name}s" if name in COUNTED_TIMES else plain), 1.0


def _by_shape(basis: Basis) -> bool:
    """Whether columns are named by how often they turn, having no one length of cycle."""
    return basis.kind != "bspline" and (basis.kind, basis.scale) != ("cosine", "linear")


def time_mark(dataset: Dataset, time: float) -> str:
    """A time as a name has it. Converted to another unit, it keeps five figures."""
    if dataset.time_kind == "date":
        return dataset.format_times([time])[0]
    return f"{time:.{10 if dataset.time_factor == 1 else 5}g}"


def column_mark(dataset: Dataset, basis: Basis, column: int) -> str:
    """What a column stands for: a shape, a cosine's cycle length, or a B-spline's centre."""
    if basis.knots and column > 1:
        return f"bend at {time_mark(dataset, basis.knots[column - 2])}"
    if column == 0 or _by_shape(basis):
        return _SHAPES[column] if column < len(_SHAPES) else f"{column - 1} turns"
    if basis.kind == "cosine":
        return (
            "trend"
            if column == 1
            else number(basis.period(column) / length_unit(dataset, basis)[1])
        )
    centre, spacing = basis.centre(column), (basis.end - basis.start) / basis.size
    if dataset.time_kind == "date":
        grain = 1 if spacing >= 1 else 86400
        return dataset.format_times([round(centre * grain) / grain])[0].replace("T", " ")
    return fixed(centre, max(0, int(np.ceil(-np.log10(spacing / 2))))).replace(",", "")


def marks_caption(dataset: Dataset, basis: Basis) -> str:
    if _by_shape(basis):
        return "Features of a curve, from broad to fine"
    if basis.kind == "cosine":
        return f"Cycle length in {length_unit(dataset, basis)[0]}, from slow to fast"
    return f"Position along {dataset.time_title}"


def band_words(dataset: Dataset, basis: Basis, band: Band) -> str:
    """Describe a band, as in "cycles of 9.2 to 23 days", or "the slope and bend"."""
    if band.hi == 0:
        return "the overall level alone"
    if band.width == basis.size:
        return "the whole curve"
    if basis.kind == "bspline":
        first, last = (column_mark(dataset, basis, end) for end in (max(band.lo, 1), band.hi))
        where = f"near {first}" if first == last else f"from {first} to {last}"
        return (
            f"{'the level and ' if band.lo == 0 else ''}the shape for {dataset.time_title} {where}"
        )
    named = basis.size if basis.knots else len(_SHAPES) if _by_shape(basis) else 2
    parts = [column_mark(dataset, basis, j) for j in range(band.lo, min(band.hi + 1, named))]
    parts[:1] = [f"the {part}" for part in parts[:1]]
    if band.hi >= named:
        first, last = (column_mark(dataset, basis, end) for end in (max(band.lo, named), band.hi))
        if _by_shape(basis):
            fewest = max(band.lo, named) - 1  # turns
            parts.append(f"wiggles of {last if first == last else f'{fewest} to {last}'}")
        else:
            unit = length_unit(dataset, basis)[0]
            span = f"{last} {unit} or longer" if parts else f"{last} to {first} {unit}"
            parts.append(f"cycles of {f'{last} {unit}' if first == last else span}")
    return joined(parts)


def turns(line: Floats, least: float) -> list[int]:
    """The positions at which each of a curve's rises and falls ends. None is under ``least``."""
    found, direction = [0], 0.0
    for position, value in enumerate(line):
        if direction * (change := value - line[found[-1]]) > 0:
            found[-1] = position
        elif abs(change) >= least and change:
            found.append(position)
            direction = np.sign(change)
    return found[1:]
