"""The file's other columns as the terms of a regression: a number, or an indicator of a level."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from projclust_dash.arrays import Floats
from projclust_dash.data import Dataset
from projclust_dash.data.columns import Column, looks_like_codes
from projclust_dash.data.wording import listed, quoted
from projclust_dash.errors import InputError
from projclust_dash.findings.quantities import Note

RARE = 5  # subjects, fewer than which cannot give a level its own odds
_FURTHEST = (
    3  # times the fitted subjects' range, by which a new subject's number may lie outside it
)


class Term(NamedTuple):
    predictor: str
    level: str  # "" for a number
    values: Floats  # (n,), NaN where the subject is left out
    unit: float  # the step in the values that the regression works in
    phrase: str = ""  # how a sentence speaks of it, if it is no column of the file

    @property
    def name(self) -> str:
        return f"{self.predictor} = {self.level}" if self.level else self.predictor

    @property
    def key(self) -> tuple[str, str]:
        """Its column and its level, by which a note finds the user's labels."""
        return self.predictor, self.level


def terms_of(
    columns: Sequence[Column], references: Mapping[str, str], notes: list[Note]
) -> list[Term]:
    """The regression's terms. ``references`` has any level that a column is compared with."""
    return [
        term for column in columns for term in _terms(column, references.get(column.name), notes)
    ]


def _terms(column: Column, chosen: str | None, notes: list[Note]) -> list[Term]:
    name, entries = column.name, column.first
    if not column.constant:
        notes.append(Note.of("predictor_changes", column=name))
    if (
        column.levels is None
        and chosen is None
        and len(np.unique(entries[np.isfinite(entries)])) != 2
    ):
        if looks_like_codes(entries):
            notes.append(Note.of("perhaps_codes", column=name))
        return [Term(column.name, "", entries, float(np.nanstd(entries)) or 1.0)]
    levels, codes = column.categories(entries)
    common = np.bincount(codes[codes >= 0], minlength=len(levels)) >= RARE
    if not common.all():
        rare = [level for level, kept in zip(levels, common, strict=True) if not kept]
        notes.append(Note.of("rare_levels", column=name, levels=rare, fewest=RARE))
    if common.sum() < 2:
        notes.append(Note.of("one_level", column=name))
        return []
    reference, *others = sorted(np.flatnonzero(common), key=lambda i: levels[i] != chosen)
    notes.append(Note.of("reference_level", column=name, level=levels[reference]))
    counted_in = (codes >= 0) & common[codes]
    return [
        Term(column.name, levels[i], np.where(counted_in, codes == i, np.nan), 1.0) for i in others
    ]


def independent(
    terms: list[Term], known: np.ndarray, notes: list[Note]
) -> tuple[list[Term], Floats]:
    """The terms that do not follow from earlier ones, and their matrix with an intercept first."""
    kept, x = [], np.ones((int(known.sum()), 1))
    for term in terms:
        values = term.values[known] / term.unit
        wider = np.column_stack([x, values - (values.mean() if len(values) else 0)])
        if len(wider) > wider.shape[1] and np.linalg.matrix_rank(wider, 1e-8) == wider.shape[1]:
            kept.append(term)
            x = wider
        else:
            notes.append(Note.of("redundant", term=term.key))
    return kept, x


class Coding(NamedTuple):
    """How a term of a model of classes is read from any subjects, new ones among them."""

    column: str
    level: str  # "" for a number
    centre: float  # the mean among the fitted subjects
    unit: float
    common: tuple[str, ...] = ()  # the column's levels that count
    rare: tuple[str, ...] = ()  # and those that are taken as missing
    ends: tuple[float, ...] = ()  # a number's least and greatest among the fitted subjects


class Terms(NamedTuple):
    """Some subjects' values of a model's terms."""

    codings: Sequence[Coding] = ()
    values: Floats = np.empty((1, 0))  # as ``coded`` gives them, but with none missing


NO_TERMS = Terms()


def codings_of(dataset: Dataset, names: Sequence[str], role: str) -> tuple[Coding, ...]:
    """The terms of these columns. ``role`` says in an error what they are for."""
    terms = terms_of([dataset.column(name, role) for name in names], {}, [])
    known = complete(terms, dataset.n_subjects)
    terms, codings = independent(terms, known, [])[0], []
    for name in names:
        if not any(term.predictor == name for term in terms):
            raise InputError(
                f"{quoted(name)} cannot be the {role}: it does not vary, or follows from the "
                f"others, or has no two levels of {RARE} subjects each. Leave it out."
            )
    for term in terms:
        coding = Coding(term.predictor, term.level, float(term.values[known].mean()), term.unit)
        if term.level:
            column = dataset.column(term.predictor, role)
            levels, codes = column.categories(column.first)
            common = tuple(levels[code] for code in np.unique(codes[np.isfinite(term.values)]))
            rare = tuple(level for level in levels if level not in common)
            coding = coding._replace(common=common, rare=rare)
        else:
            coding = coding._replace(
                ends=(np.nanmin(term.values).item(), np.nanmax(term.values).item())
            )
        codings.append(coding)
    return tuple(codings)


def complete(terms: Sequence[Term], n: int) -> np.ndarray:
    """Mark the subjects who have a value of every term."""
    return np.isfinite(sum((term.values for term in terms), np.zeros(n)))


def coded(dataset: Dataset, codings: Sequence[Coding]) -> Floats:
    """The subjects' terms, centred and in their units, with NaN for a missing one; (n, terms)."""
    columns = [(_entries(dataset, each) - each.centre) / each.unit for each in codings]
    return np.column_stack([np.empty((dataset.n_subjects, 0)), *columns])


def _entries(dataset: Dataset, coding: Coding) -> Floats:
    name = quoted(coding.column)
    try:
        column = dataset.column(coding.column, "")
    except InputError:
        raise InputError(
            f"The classes depend on {name}, and these subjects have no value of it. Add that "
            "column to their file."
        ) from None
    levels, codes = column.categories(column.first)
    if not coding.level:
        if column.levels is not None:
            raise InputError(f"{name} must be a number, but it has {listed(levels)}. Correct it.")
        low, high = coding.ends or (-np.inf, np.inf)
        margin = _FURTHEST * (high - low)
        if len(
            far := np.flatnonzero((column.first < low - margin) | (column.first > high + margin))
        ):
            raise InputError(
                f"{name} is {column.first[far[0]]:g} for {quoted(dataset.subjects[far[0]])}, far "
                f"outside the fitted subjects' {low:.4g} to {high:.4g}. Check its unit, or leave "
                "the cell empty."
            )
        return column.first
    meanings = dict.fromkeys(coding.rare, np.nan)
    meanings |= {level: float(level == coding.level) for level in coding.common}
    meanings = {level.casefold(): own for level, own in meanings.items()} | meanings
    if unknown := [level for level in levels if not {level, level.casefold()} & meanings.keys()]:
        raise InputError(
            f"{name} has {listed(unknown)}, which no fitted subject had. Use "
            f"{listed(coding.common, 10)}, or leave the cell empty."
        )
    found = [meanings[level if level in meanings else level.casefold()] for level in levels]
    return np.array([*found, np.nan])[codes]
