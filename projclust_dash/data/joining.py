"""Several outcomes, each read by itself -> one Dataset of everyone who has any of them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from projclust_dash.arrays import Ints
from projclust_dash.data.columns import Column
from projclust_dash.data.dataset import Dataset
from projclust_dash.data.wording import counted, in_order, listed, natural_sort, quoted
from projclust_dash.errors import InputError


def joined(outcomes: Sequence[Dataset]) -> Dataset:
    if len(outcomes) == 1:
        return outcomes[0]
    units = {each.time_unit for each in outcomes} - {""}
    if len({each.time_kind for each in outcomes}) > 1 or len(units) > 1:
        raise InputError(
            "The outcomes' times are of different kinds or units. Write them in one way."
        )
    subjects = tuple(natural_sort({subject for each in outcomes for subject in each.subjects}))
    position = {subject: i for i, subject in enumerate(subjects)}
    places = [np.array([position[s] for s in each.subjects], dtype=np.intp) for each in outcomes]
    known = {
        s: label
        for each in outcomes[::-1]
        for s, label in zip(each.subjects, each.labels or (), strict=False)
        if label
    }
    labels = tuple(known.get(subject, "") for subject in subjects) if known else None
    widened = []
    for each, own in zip(outcomes, places, strict=True):
        counts = np.zeros(len(subjects), np.int64)
        counts[own] = each.counts
        widened.append(
            replace(
                each,
                subjects=subjects,
                offsets=np.r_[0, np.cumsum(counts)],
                time_unit=outcomes[0].time_unit,
                labels=labels,
                columns=(),
            )
        )
    used = {each.reading.value for each in outcomes}
    columns = (
        _column(column.name, outcomes, places, len(subjects))
        for column in outcomes[0].columns
        if column.name not in used
    )
    return replace(Dataset.of_outcomes(widened), columns=tuple(columns))


def _column(name: str, outcomes: Sequence[Dataset], places: Sequence[Ints], n: int) -> Column:
    """Merge a column across outcomes, taking each subject's entries from the first with any."""
    parts = [
        (column, own)
        for each, own in zip(outcomes, places, strict=True)
        for column in each.columns
        if column.name == name
    ]
    parts = [part for part in parts if (part[0].levels is None) == (parts[0][0].levels is None)]
    orders = [column.levels or () for column, _ in parts]
    levels = tuple(in_order({level for own in orders for level in own}, max(orders, key=len)))
    width = max(
        (column.history.shape[1] for column, _ in parts if column.history is not None), default=0
    )
    entries = np.full((n, 2 + width), np.nan)
    for column, own in parts[::-1]:
        rows = column.last[:, None][:, :width] if column.history is None else column.history
        block, present = (
            np.column_stack([column.first, column.last, rows]),
            np.isfinite(column.first),
        )
        if column.levels:
            moved = np.array([*map(levels.index, column.levels), np.nan])
            block = moved[np.nan_to_num(block, nan=-1).astype(int)]
        entries[own[present]] = np.nan
        entries[own[present], : block.shape[1]] = block[present]
    history = entries[:, 2:] if width else None
    return Column(name, entries[:, 0], entries[:, 1], levels or None, history, parts[0][0].dated)


def gap_notes(dataset: Dataset) -> list[str]:
    notes = []
    for outcome in dataset.outcomes:
        if without := [dataset.subjects[i] for i in np.flatnonzero(outcome.counts == 0).tolist()]:
            notes.append(
                f"Kept {counted(len(without), 'subject')} with no value of "
                f"{quoted(outcome.file_value_name)}: {listed(without)}."
            )
    return notes
