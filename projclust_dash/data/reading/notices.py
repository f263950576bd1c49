"""Sentences about what was left out of a dataset, and what deserves a second look."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from projclust_dash.data.dataset import Dataset, Dropped
from projclust_dash.data.reading.cells.kinds import name_score
from projclust_dash.data.wording import counted, listed, quoted

_ROUNDED_ID = re.compile(r"\d[.,]\d+E\+\d\d")
_MISSING_CODES = (-9999, -999, -99, -9, 99, 999, 9999, 99999)


def dropped_note(dropped: Dropped) -> str:
    start = f"Left out {counted(dropped.count, dropped.unit)} with {dropped.reason}"
    if dropped.unit == "subject":
        return f"{start}: {listed(dropped.subjects)}."
    ranges = dropped.rows.split(", ", 8)
    rows = ", ".join(ranges[:8]) + (" and more" if len(ranges) > 8 else "")
    where = f"{'row' if rows.isdigit() else 'rows'} {rows}"
    whose = f", of {listed(dropped.subjects, 3)}" if dropped.subjects else ""
    return f"{start} ({where}{whose})."


def data_notes(dataset: Dataset, distinguishing: Sequence[str]) -> list[str]:
    """Notes on what looks odd in the data. ``distinguishing`` would tell repeated rows apart."""
    notes = []
    if once := [dataset.subjects[i] for i in np.flatnonzero(dataset.counts == 1).tolist()]:
        notes.append(
            f"Kept {counted(len(once), 'subject')} with only one observation: {listed(once)}. "
            "Set a minimum number of observations to leave such subjects out."
        )
    if len(repeats := repeated_rows(dataset)) and not dataset.reading.replicates:
        subject = dataset.subjects[int(np.searchsorted(dataset.offsets, repeats[0], "right")) - 1]
        addition = listed(distinguishing[:1]) or "another column"
        finer = distinguishing and name_score(distinguishing[0], "time") >= 3
        split = f" If {addition} is the time of day, give it as --clock." if finer else ""
        notes.append(
            f"Kept {counted(len(repeats), 'value')} with a repeated subject and time as "
            f"replicates, such as {quoted(subject)} at "
            f"{dataset.format_times(dataset.times[repeats[:1]])[0]}. If these are separate "
            f"series, add {addition} to the subject to make a compound id.{split}"
        )
    if dataset.labels and (
        none := [s for s, own in zip(dataset.subjects, dataset.labels, strict=True) if not own]
    ):
        notes.append(
            f"There is no {quoted(dataset.label_name)} for {counted(len(none), 'subject')}: "
            f"{listed(none)}."
        )
    spellings = Counter(subject.casefold() for subject in dataset.subjects)
    if alike := [subject for subject in dataset.subjects if spellings[subject.casefold()] > 1]:
        notes.append(f"The ids {listed(alike, 4)} differ only in case, and are separate subjects.")
    if rounded := [subject for subject in dataset.subjects if _ROUNDED_ID.fullmatch(subject)]:
        notes.append(
            f"Ids such as {quoted(rounded[0])} look like long numbers that a spreadsheet has "
            "rounded, which can merge subjects. If so, save the ids as text."
        )
    if "NA" in dataset.subjects:
        notes.append('The id "NA" is read as a subject. If it means "missing", empty those cells.')
    return notes + _suspect_codes(dataset)


def repeated_rows(dataset: Dataset) -> np.ndarray:
    """The observations that have the subject and the time of the one before."""
    same = np.r_[False, np.diff(dataset.times) == 0]
    same[dataset.offsets[:-1]] = False
    return np.flatnonzero(same)


def _suspect_codes(dataset: Dataset) -> list[str]:
    """Numbers such as -999 that lie far from all the others."""
    coded = np.isin(dataset.values, _MISSING_CODES)
    if not coded.any() or coded.all():
        return []
    low, high = dataset.values[~coded].min(), dataset.values[~coded].max()
    codes, counts = np.unique(dataset.values[coded], return_counts=True)
    return [
        f"The value {code:g} occurs {counted(count, 'time')}, far from all the others, and was "
        "kept. If it stands for a missing value, replace it with NA."
        for code, count in zip(codes.tolist(), counts.tolist(), strict=True)
        if not low - (high - low) <= code <= high + (high - low) or (code < -9 and low >= 0)
    ]
