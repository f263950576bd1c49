"""Estimates as a paper writes them, with no more digits than their intervals support."""

from math import floor, isfinite, log10

from projclust_dash.data.wording import percent
from projclust_dash.findings.quantities import Quantity
from projclust_dash.writing.titles import Titled
from projclust_dash.writing.words import fixed

_MOST_PLACES = 12


def places_for(size: float) -> int:
    """The decimal places that show the first figure of a number of this size."""
    return min(_MOST_PLACES, max(0, -floor(log10(size)))) if 0 < size < float("inf") else 2


def has_interval(found: Quantity) -> bool:
    return isfinite(found.upper - found.lower)


def _known(found: Quantity) -> list[float]:
    """The estimate, and its bounds if it has an interval."""
    return list(found.numbers[: 3 if has_interval(found) else 1])


def amounts(
    found: Quantity, most_places: int = _MOST_PLACES, *, positive: bool = False
) -> list[str]:
    """The estimate and any bounds, to one figure of the margin, or two where the first is a 1.

    A ``positive`` quantity is never rounded to 0. Bounds that round to the estimate are left out.
    """
    numbers = _known(found)
    margin = (found.upper - found.lower) / 2 if has_interval(found) else abs(found.value) / 50
    places = min(places_for(margin / 2), most_places)
    places = max(places, places_for(min(numbers))) if positive else places
    figures = [fixed(each, places) for each in numbers]
    return figures if len(set(figures)) > 1 else figures[:1]


def ratios(found: Quantity) -> list[str]:
    """A ratio and its bounds. Each has about three figures, or more if the interval is narrow."""
    # A bound that is near 1 shows on which side of 1 it lies.
    nearest = min(abs(found.lower - 1), abs(found.upper - 1))
    least = max(places_for((found.upper - found.lower) / 4), 3 if nearest < 0.005 else 0)
    return [
        fixed(each, max(least, 2 if each < 10 else 1 if each < 100 else 0, places_for(each)))
        for each in _known(found)
    ]


def percentages(found: Quantity) -> list[str]:
    """A proportion and its bounds, none of which is rounded to all or to nothing."""
    places = int(has_interval(found) and found.upper - found.lower < 0.02 < found.value < 0.98)
    figures = [percent(each, places) for each in _known(found)]
    return figures if len(set(figures)) > 1 else figures[:1]


def in_brackets(figures: list[str], titled: Titled | None = None, *, named: bool = True) -> str:
    """As in "2.6 mg/dL (95% CI 2.2 to 3.2)". Only a ``named`` interval says what it is."""
    value, *bounds = figures
    interval = f" ({'95% CI ' * named}{' to '.join(bounds)})" if bounds else ""
    return (titled.amount(value) if titled else value) + interval


def after_comma(figures: list[str], unit: str = "") -> str:
    """As in "1.05 per year, 95% CI 1.01 to 1.09", which is to stand inside brackets."""
    value, *bounds = figures
    interval = f", 95% CI {' to '.join(bounds)}" if bounds else ""
    return f"{value} {unit}".strip() + interval
