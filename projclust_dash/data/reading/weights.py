"""Sampling weights: checking the column that was named, and noticing one that was not."""

import re
from collections.abc import Sequence

import numpy as np

from projclust_dash.data.assemble import Coded
from projclust_dash.data.columns import Column
from projclust_dash.data.reading.cells.kinds import words
from projclust_dash.data.reading.cells.numbers import NumberReader
from projclust_dash.data.reading.table import Decisions, Table
from projclust_dash.data.wording import quoted
from projclust_dash.errors import InputError

_WEIGHT = re.compile(r"weights?|wgh?t|^wt|wts?$|^ip[tc]?w$|^[ps]w$|gewicht")
_SURVEY = re.compile(
    r"svy|surv|sampl?|design|^pw|^d_?weight|psp|post_?strat|^ip[tc]?w|final|^wt_?(mec|int|resp)"
    r"|wtresp|^per_?wt|panel|cross|long|attrit|calib|rak|hh|person"
)
_BODY = re.compile(r"body|birth|^bw|kgs?$|lbs?$|_g$|gram|pound|base|gain|loss|change|over|under")


def has_weight(table: Table, name: str, ids: Coded, numbers: NumberReader) -> np.ndarray:
    """Mark the rows whose subject has a weight above 0. Refuse what cannot be a weight."""
    cells = table.cells[:, table.position(name, "weight")]
    weights, is_text = numbers.read(cells, quoted(name))
    if (wrong := is_text | (weights < 0) | np.isinf(weights)).any():
        raise InputError(
            f"A weight must be a number from 0, but {quoted(name)} has "
            f"{quoted(cells[wrong.argmax()])} in row {table.rows[wrong.argmax()]:,}. Correct it, "
            "or name it with --missing."
        )
    own = np.full(len(ids.texts), np.nan)
    np.fmax.at(own, ids.codes, weights)
    if (differs := (weights < own[ids.codes] * (1 - 1e-6)) & ~ids.missing).any():
        raise InputError(
            f"The weight {quoted(name)} changes within subject "
            f"{quoted(ids.texts[ids.codes[differs.argmax()]])}. Choose one that is the same on all "
            "of a subject's rows, such as a survey's longitudinal or first-wave weight."
        )
    return own[ids.codes] > 0


def note_weights(columns: Sequence[Column], decisions: Decisions) -> None:
    """A body's weight is told by its name, by changing, or by varying little between people."""
    for column in columns:
        name, known = "_".join(words(column.name)), column.first[np.isfinite(column.first)]
        if column.levels or not any(map(_WEIGHT.search, words(column.name))) or _BODY.search(name):
            continue
        if len(np.unique(known)) < 2 or known.min() < 0:
            continue
        scaled = abs(known.mean() - 1) < 0.05 or known.std() > 0.5 * known.mean()
        if _SURVEY.search(name) or (column.constant and scaled):
            decisions.note(
                f"{quoted(column.name)} looks like a sampling weight, and was not used. To "
                f"describe the population and not the sample, give --weight {column.name}."
            )
            return
