"""How a sentence speaks of the file's columns and times, in the user's labels and units."""

import re
from typing import NamedTuple

import numpy as np

from projclust_dash.data import Dataset
from projclust_dash.data.titles import unit_pattern
from projclust_dash.data.wording import SECONDS, exact
from projclust_dash.model import Basis
from projclust_dash.writing.words import COUNTED_TIMES, column_mark, length_unit, number

_FIRST_YEAR, _LAST_YEAR = 1800, 2200  # between which a whole number may be a year of the calendar
# What may stand in brackets after a label and be its unit, besides a rate such as "mg/dL"
_SYMBOLS = "% $ € £ USD EUR GBP kg g mg lb m cm mm L mL s ms min h mmHg kPa bpm Hz °C °F points"
_RATE = re.compile(r"\S*[a-zU]/(?:[cdkmµμ]?[Llgm][23²³]?|s|min|h|day|week|month|year)")
_UNITS = {*SECONDS, *_SYMBOLS.split()}
# The names that scales and diseases often begin with, which keep their capital inside a sentence
_NAMES = """
    Alzheimer Apgar Barthel Beck Borg Braden Charlson Crohn Edinburgh Epworth Framingham Gini
    Glasgow Gleason Hamilton Karnofsky Likert Mayo Montreal Oswestry Oxford Parkinson Pittsburgh
    Rankin Stroop Tanner Wechsler Arabic Chinese English French German Japanese Spanish
"""
_TERMS = ("level", "linear term", "quadratic term", "cubic term")


class Titled(NamedTuple):
    """A label such as "Serum bilirubin (mg/dL)", as "serum bilirubin" and "mg/dL"."""

    name: str
    unit: str = ""

    @classmethod
    def of(cls, title: str) -> "Titled":
        found = re.fullmatch(r"(.+?) *\(([^()]+)\)", title)
        if found and (found[2] in _UNITS or _RATE.fullmatch(found[2])):
            return cls(in_sentence(found[1]), found[2])
        return cls(in_sentence(title))

    @property
    def one_unit(self) -> str:
        """As in "year", for "per year"."""
        return self.unit.removesuffix("s") if self.unit in (*SECONDS, "points") else self.unit

    def amount(self, figures: str) -> str:
        """A number with this unit."""
        if self.unit in ("$", "€", "£"):
            return figures.replace("-", f"-{self.unit}") if "-" in figures else self.unit + figures
        return figures + self.unit if self.unit in ("", "%") else f"{figures} {self.unit}"


def without_unit(title: str) -> str:
    """A label as the user wrote it, less any unit in brackets at its end."""
    return title.rpartition("(")[0].strip() if Titled.of(title).unit else title


def in_sentence(title: str) -> str:
    """A title as it stands in the middle of a sentence.

    It keeps its capital if it may be a name, as "Beck score" and "Health Status Index" are.
    """
    first, *rest = re.findall(r"[^\W\d_]+", title.partition("(")[0].partition(":")[0]) or [""]
    is_name = first in _NAMES.split() or any(word.istitle() and word[1:] for word in rest)
    is_word = len(first) > 2 and first.istitle() and title.startswith(first)
    return title[0].lower() + title[1:] if is_word and not is_name else title


def event_words(title: str) -> str:
    """An event in a sentence. One that has no label is still a code, as in "status = 2"."""
    return f"the event ({title})" if " = " in title else in_sentence(title)


def is_yes_or_no(dataset: Dataset) -> bool:
    """Whether every value is 0 or 1, so that a mean is spoken of as a proportion."""
    return bool(np.isin(dataset.shown_values, (0, 1)).all())


def are_years(values: np.ndarray) -> bool:
    """Whether numbers look like years of the calendar, which take no comma."""
    return bool(len(values) and values.min() >= _FIRST_YEAR and values.max() <= _LAST_YEAR)


def _is_calendar(dataset: Dataset) -> bool:
    return dataset.time_unit == "years" and are_years(np.array(dataset.time_range))


def time_words(dataset: Dataset) -> str:
    """What the curves are functions of, as in "years since enrolment" or "time in days"."""
    title, unit = dataset.time_title, dataset.time_unit
    if dataset.time_kind == "date":
        return "calendar time"
    if _is_calendar(dataset):
        return "calendar year"
    if unit and unit_pattern(unit).fullmatch(title):
        return f"time in {unit}"
    if title.casefold() in ("t", "time") and not unit:
        return "time"
    name, own = Titled.of(title)
    unit = own or unit
    return f"{name} in {unit}" if unit and not unit_pattern(unit).search(name) else name


def time_sentence(dataset: Dataset) -> str:
    """How time is measured, where the file says more than that it is time."""
    if (words := time_words(dataset)) == "time":
        return ""
    if words == f"time in {dataset.time_unit}":
        return f"Time is measured in {dataset.time_unit}."
    return f"The time axis is {words}."


def time_figures(dataset: Dataset, time: float) -> str:
    """A recorded time exactly if it is round, and any other to a hundredth of the range."""
    if dataset.time_kind == "date":
        return dataset.format_times([round(time) if np.ptp(dataset.time_range) > 2 else time])[0]
    places = max(0, -int(np.floor(np.log10(np.ptp(dataset.time_range) / 100 or 1))))
    is_round = round(time, 2) == time and time in dataset.times
    return exact(time if is_round else round(time, places))


def when(dataset: Dataset, time: float) -> str:
    """A time with its preposition: "at 8.9 years", "at age 68", "in 1976" or "at enrolment"."""
    figures, name = time_figures(dataset, time), Titled.of(dataset.time_title).name
    unit = dataset.time_unit
    if dataset.time_kind != "number":
        return f"on {figures}" if dataset.time_kind == "date" else f"at a frequency of {figures}"
    if _is_calendar(dataset):
        return f"in {figures}"
    if re.search("(?i)(?<![a-z])age(?![a-z])", name):
        return f"at age {figures} {unit[:-1] if time == 1 else unit}".strip()
    if time == 0 and (origin := re.search(r"(?i)\b(?:since|after) (.+)", name)):
        return f"at {origin[1]}"
    if unit and not (dataset.times % 1).any():  # as in "at week 12"
        return f"at {unit.removesuffix('s')} {figures}"
    if unit:
        return f"at {figures} {unit[:-1] if time == 1 else unit}" if time else "at time 0"
    if name.casefold() in ("t", "time", *COUNTED_TIMES):
        return f"at {'time' if len(name) == 1 else name.lower()} {figures}"
    return f"when {name} was {figures}"


def term_title(dataset: Dataset, basis: Basis, column: int) -> str:
    """One function of the basis, as in "quadratic term" or "cycle of 6 days"."""
    mark = column_mark(dataset, basis, column)
    if basis.kind == "polynomial":
        return _TERMS[column] if column < len(_TERMS) else f"term of degree {column}"
    if basis.kind == "bspline" and column:
        return f"spline term at {mark}"
    if basis.kind == "cosine" and column > 1:
        if basis.scale != "linear":
            return f"cosine term {column}"
        unit, size = length_unit(dataset, basis)
        return f"cycle of {number(basis.period(column) / size)} {unit}"
    return mark


def covariate_title(dataset: Dataset, basis: Basis, name: str) -> str:
    """A covariate's term is named by its column, which "=LEVEL" and " × column J" may follow."""
    term, _, column = name.partition(" × column ")
    for each in dataset.covariate_columns:
        if (level := term.removeprefix(f"{each.name}=")) in (each.levels or ()):
            term = dataset.called(each.name, level)
            break
    else:
        term = dataset.called(term)
    return f"{term} × {term_title(dataset, basis, int(column))}" if column.isdigit() else term
