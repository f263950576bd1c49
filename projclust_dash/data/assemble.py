"""Observations in any order -> a Dataset in its one canonical order."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from projclust_dash.arrays import Floats, Ints
from projclust_dash.data.columns import Covariate
from projclust_dash.data.dataset import Dataset
from projclust_dash.data.record import AsRead, Dropped
from projclust_dash.data.wording import counted, in_order, listed, quoted
from projclust_dash.errors import InputError

MIN_SUBJECTS = 3
MAX_LEVELS = 50


@dataclass(frozen=True, eq=False)
class Coded:
    """A column of text in which entry i is ``texts[codes[i]]``. Empty text is missing."""

    codes: Ints
    texts: Sequence[str]
    order: Sequence[str] = ()  # of the texts, where the file gives one

    @classmethod
    def of(cls, entries: ArrayLike) -> "Coded":
        seen: dict[str, int] = {}
        codes = [seen.setdefault(str(entry), len(seen)) for entry in np.asarray(entries).tolist()]
        return cls(np.array(codes, dtype=np.intp), list(seen))

    def __getitem__(self, entries: np.ndarray) -> "Coded":
        return Coded(self.codes[entries], self.texts, self.order)

    @property
    def missing(self) -> np.ndarray:
        return np.array([not text for text in self.texts], dtype=bool)[self.codes]

    def present(self) -> list[str]:
        """The distinct texts that occur, in the file's order or else in natural order."""
        occurs = np.flatnonzero(np.bincount(self.codes))
        return in_order({self.texts[code] for code in occurs.tolist()} - {""}, self.order)

    def positions(self, texts: Sequence[str]) -> Ints:
        """Each entry's position in ``texts``, or -1."""
        position = {text: i for i, text in enumerate(texts)}
        return np.array([position.get(text, -1) for text in self.texts], dtype=np.intp)[self.codes]


@dataclass(frozen=True, eq=False)
class Observations:
    """Complete observations, one entry each, in any order."""

    subjects: Coded
    times: Floats
    values: Floats
    labels: Coded | None
    covariates: Mapping[str, Floats | Coded]
    rows: Ints | None = None
    exposure: Floats | None = None
    censored: Ints | None = None


def assemble(
    observations: Observations,
    columns: Sequence[Covariate] | None = None,
    label_name: str = "label",
) -> Dataset:
    """Sort the observations and encode their covariates, as in ``columns`` if that is given."""
    subjects = observations.subjects.present()
    owner = observations.subjects.positions(subjects)
    if columns is None:
        columns = [_describe_covariate(*item) for item in observations.covariates.items()]
    encoded: list[tuple[str, Floats]] = []
    for column, entries in zip(columns, observations.covariates.values(), strict=True):
        encoded += _encode(column, entries)
    covariates = np.empty((len(owner), len(encoded)))
    for position, (_, numbers) in enumerate(encoded):
        covariates[:, position] = numbers + 0.0
    times, values = observations.times + 0.0, observations.values + 0.0  # -0.0 becomes 0.0

    order = np.lexsort((times, owner))
    if ((np.diff(owner[order]) == 0) & (np.diff(times[order]) == 0)).any():
        extras = [
            each for each in (observations.exposure, observations.censored) if each is not None
        ]
        order = np.lexsort((*extras, *covariates.T[::-1], values, times, owner))
    return Dataset(
        subjects=tuple(subjects),
        offsets=np.r_[0, np.cumsum(np.bincount(owner))].astype(np.int64),
        times=times[order],
        values=values[order],
        covariates=covariates[order],
        covariate_names=tuple(name for name, _ in encoded),
        covariate_columns=tuple(columns),
        labels=_subject_labels(observations.labels, owner, subjects, label_name),
        label_name=label_name,
        file_rows=None if observations.rows is None else observations.rows[order],
        exposure=None if observations.exposure is None else observations.exposure[order],
        censored=None if observations.censored is None else observations.censored[order],
    )


def _describe_covariate(name: str, entries: Floats | Coded) -> Covariate:
    if not isinstance(entries, Coded):
        return Covariate(name)
    levels = entries.present()
    if len(levels) > MAX_LEVELS:
        raise InputError(
            f"The covariate {quoted(name)} has {len(levels):,} different texts, and at most "
            f"{MAX_LEVELS} categories can be used. Merge some, or leave this covariate out."
        )
    return Covariate(name, tuple(levels))


def _encode(column: Covariate, entries: Floats | Coded) -> list[tuple[str, Floats]]:
    if not isinstance(entries, Coded):
        return [(column.name, entries)]
    levels = column.levels or ()
    position = entries.positions(levels)
    if (position < 0).any():
        raise InputError(
            f"The covariate {quoted(column.name)} has {listed(entries[position < 0].present())}, "
            f"which the fit never saw. Use only its categories: {listed(levels, 10)}."
        )
    return [
        (f"{column.name}={level}", (position == i).astype(np.float64))
        for i, level in enumerate(levels[1:], start=1)
    ]


def _subject_labels(
    labels: Coded | None, owner: Ints, subjects: Sequence[str], name: str
) -> tuple[str, ...] | None:
    if labels is None or not (classes := labels.present()):
        return None
    position = labels.positions(classes)
    chosen = np.full(len(subjects), -1)
    np.maximum.at(chosen, owner, position)
    conflict = (position >= 0) & (position != chosen[owner])
    if conflict.any():
        first = owner[conflict].min()
        raise InputError(
            f"The label {quoted(name)} changes within subject {quoted(subjects[first])} "
            f"({listed(labels[owner == first].present())}). Choose a label that is the same on "
            "all of a subject's rows, or add this column to the subject id."
        )
    return tuple(classes[i] if i >= 0 else "" for i in chosen.tolist())


def drop_subjects(dataset: Dataset, unwanted: np.ndarray, reason: str) -> Dataset:
    """Leave out the subjects marked in ``unwanted``, shape (n,), and record why."""
    if not unwanted.any():
        return dataset
    if unwanted.all():
        raise InputError(f"No subject is left: every one has {reason}. Check the settings.")
    names = tuple(dataset.subjects[i] for i in np.flatnonzero(unwanted).tolist())
    dropped = Dropped("subject", reason, len(names), names)
    return replace(dataset.take(np.flatnonzero(~unwanted)), dropped=(*dataset.dropped, dropped))


def exclude(dataset: Dataset, ids: Sequence[str]) -> Dataset:
    """Leave out subjects by their ids."""
    if unknown := sorted(set(ids) - set(dataset.subjects)):
        raise InputError(
            f"There is no subject {listed(unknown)} to exclude. Give ids as they are typed, "
            f"such as {quoted(dataset.subjects[0])}."
        )
    unwanted = np.array([subject in ids for subject in dataset.subjects])
    return drop_subjects(dataset, unwanted, "an id that is excluded")


def with_summary(dataset: Dataset) -> Dataset:
    """Record what was read, before a transform changes it."""
    if not dataset.n_observations:
        return dataset
    if max(np.abs(dataset.values).max(), np.abs(dataset.times).max()) > 1e150:
        raise InputError("Some numbers are too large to work with (over 1e150). Rescale them.")
    summary = AsRead(
        observations=dataset.n_observations,
        mean=math.fsum(dataset.values) / dataset.n_observations,
        time_min=float(dataset.times.min()),
        time_max=float(dataset.times.max()),
        time_kind="date" if dataset.time_kind == "date" else "number",
        time_unit=dataset.time_unit,
    )
    return replace(dataset, as_read=summary)


def check_can_be_fitted(dataset: Dataset) -> None:
    """Refuse data in which there is nothing to cluster, and say what was left out of it."""
    try:
        for outcome in dataset.outcomes:
            _check_contents(outcome.alone())
    except InputError as error:
        lost = [f"{counted(d.count, d.unit)} with {d.reason}" for d in dataset.dropped]
        if not lost:
            raise
        raise InputError(
            f"Too little is left after leaving out {', '.join(lost)}. {error}"
        ) from None


def _check_contents(dataset: Dataset) -> None:
    if dataset.n_subjects < MIN_SUBJECTS:
        raise InputError(
            f"Clustering needs at least {MIN_SUBJECTS} subjects, and {quoted(dataset.subject_name)}"
            f" gives {counted(dataset.n_subjects, 'subject')}. "
            "Check the subject column, or add subjects."
        )
    if np.ptp(dataset.times) == 0:
        raise InputError(
            f"Every observation has the same time, {dataset.format_times(dataset.times[:1])[0]}. "
            f"Check that {quoted(dataset.time_name)} is the time column."
        )
    if np.ptp(dataset.values) == 0:
        raise InputError(
            f"The values are constant: {quoted(dataset.value_name)} is always "
            f"{dataset.values[0]:g}. Choose a value column that varies."
        )
    first = 0
    for column in dataset.covariate_columns:
        block, first = dataset.covariates[:, first : first + column.width], first + column.width
        if not np.ptp(block, axis=0).any():
            raise InputError(
                f"The covariate {quoted(column.name)} is the same everywhere. Leave it out."
            )


def from_arrays(
    subjects: ArrayLike,
    times: ArrayLike,
    values: ArrayLike,
    *,
    labels: ArrayLike | None = None,
    covariates: Mapping[str, ArrayLike] | None = None,
) -> Dataset:
    """A Dataset from arrays with one entry an observation. Text covariates are categories.

    Nothing is guessed or dropped, so every number must be finite. One subject is enough.
    """
    given = {name: np.asarray(entries) for name, entries in (covariates or {}).items()}
    observations = Observations(
        subjects=Coded.of(subjects),
        times=np.asarray(times, dtype=np.float64),
        values=np.asarray(values, dtype=np.float64),
        labels=None if labels is None else Coded.of(labels),
        covariates={
            name: entries.astype(np.float64) if entries.dtype.kind in "biuf" else Coded.of(entries)
            for name, entries in given.items()
        },
    )
    columns = [observations.times, observations.values, observations.labels]
    for column in [*columns, *observations.covariates.values()]:
        if column is None:
            continue
        entries = column.codes if isinstance(column, Coded) else column
        if entries.shape != observations.subjects.codes.shape or not entries.size:
            raise InputError("Every array must have one entry for each observation.")
        if not np.isfinite(entries).all():
            raise InputError("Times, values and covariates must be finite. Leave out the gaps.")
    if observations.subjects.missing.any():
        raise InputError("Every observation needs a subject id that is not empty.")
    return with_summary(assemble(observations))
