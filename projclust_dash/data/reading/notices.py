"""Sentences about what was left out of a dataset, and what deserves a second look."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from projclust_dash.data.columns import looks_like_codes
from projclust_dash.data.dataset import Dataset
from projclust_dash.data.options import ReadOptions
from projclust_dash.data.reading.cells.kinds import name_score
from projclust_dash.data.reading.table import Decisions
from projclust_dash.data.record import Dropped
from projclust_dash.data.wording import counted, listed, quoted

_ROUNDED_ID = re.compile(r"\d[.,]\d+E\+\d\d")


def dropped_note(dropped: Dropped) -> str:
    start = f"Left out {counted(dropped.count, dropped.unit)} with {dropped.reason}"
    if dropped.unit == "subject":
        return f"{start}: {listed(dropped.subjects)}."
    ranges = dropped.rows.split(", ", 8)
    rows = ", ".join(ranges[:8]) + (" and more" if len(ranges) > 8 else "")
    where = f"{'row' if rows.isdigit() else 'rows'} {rows}"
    whose = f", of {listed(dropped.subjects, 3)}" if dropped.subjects else ""
    return f"{start} ({where}{whose})."


def data_notes(dataset: Dataset, distinguishing: Sequence[str], *, new: bool = False) -> list[str]:
    """Notes on what looks odd in the data. ``distinguishing`` would tell repeated rows apart.

    Of ``new`` subjects, who are only placed, one observation is nothing odd.
    """
    notes = []
    once = [dataset.subjects[i] for i in np.flatnonzero(dataset.counts == 1).tolist()]
    if once and not new:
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
    if not new and _ignores_order(dataset):
        notes.append(
            "The numbers that stand for the values are assumed to be in order. But subjects "
            "jump to distant ones as often as to near ones, as they do between the codes of states "
            "with no order. Such states are not modelled: recode them as yes or no for one."
        )
    if "NA" in dataset.subjects:
        notes.append('The id "NA" is read as a subject. If it means "missing", empty those cells.')
    return notes


def _ignores_order(dataset: Dataset) -> bool:
    """Whether subjects stay at one of a few codes, and then move about as far as chance would."""
    values = dataset.values[:100_000]
    if dataset.in_words or not looks_like_codes(values):
        return False
    ranks = np.unique(values, return_inverse=True)[1]
    steps = np.abs(np.diff(ranks))[np.diff(dataset.owners[: len(values)]) == 0]
    if not 40 <= len(moves := steps[steps > 0]) <= len(steps) / 2:
        return False
    shares, places = np.bincount(ranks) / len(ranks), np.arange(ranks.max() + 1)
    chance = shares @ np.abs(places - places[:, None]) @ shares / (1 - shares @ shares)
    return bool(chance > 1.3 and moves.mean() - 1 > 0.7 * (chance - 1))


def repeated_rows(dataset: Dataset) -> np.ndarray:
    """The observations that have the subject and the time of the one before."""
    same = np.r_[False, np.diff(dataset.times) == 0]
    same[dataset.offsets[:-1]] = False
    return np.flatnonzero(same)


def unused_options(
    given: ReadOptions, decisions: Decisions, dataset: Dataset, form: str
) -> list[str]:
    """Name each option that this file left nothing to do. ``form`` is text, workbook or typed."""
    layout, is_text = decisions.options.layout, form == "text"
    idle = {
        "sheet": not decisions.sheets and form != "workbook" and "the file holds one table",
        "separator": not is_text and "the file is not text",
        "header_row": form == "typed" and "the file names its own columns",
        "clock": layout == "wide" and "a wide table has no one time to add it to",
        "replicates": layout != "wide" and given.replicates and "the table is not wide",
        "day_first": dataset.time_kind != "date" and "the times are not dates",
        "spectrum_bins": not given.spectrum and "there is no spectrum",
        "spectrum_top": not given.spectrum and "there is no spectrum",
    }
    if layout == "columns":
        reason = "each column is a subject"
        idle["subject"] = given.subject != decisions.options.subject and reason
        idle["value"] = given.value != decisions.options.value and reason
    return [
        f"{ReadOptions(**{name: choice}).flags()[0].partition('=')[0]} was not used, since "
        f"{reason}."
        for name, reason in idle.items()
        if reason and (choice := getattr(given, name)) not in (None, ())
    ]
