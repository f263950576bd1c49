"""An outcome in two words, such as "yes" and "no" -> 1 and 0."""

from collections.abc import Iterable

import numpy as np

from projclust_dash.arrays import Floats, Ints
from projclust_dash.data.reading.cells.annotations import annotated
from projclust_dash.data.reading.cells.kinds import cell_kind, words
from projclust_dash.data.reading.cells.numbers import is_missing, missing_categories
from projclust_dash.data.reading.table import Findings, code, evenly_spaced, folded
from projclust_dash.data.wording import listed, quoted
from projclust_dash.errors import InputError

_NO = set(
    words("no n not non none false f absent negative neg normal low mild never without alive nein")
)
_YES = set(words("yes y true t present positive pos abnormal high severe any with dead ja oui si"))
_FEW = 6  # with more different words, a column is plain text


def distinct_words(texts: Iterable[str]) -> set[str]:
    """The distinct words in some texts, or an empty set if any text is a number or a date.

    "None" counts as a word only beside exactly one other word.
    """
    present = set(texts)
    present -= missing_categories(present)
    if any(annotated(text) or cell_kind(text) in ("number", "date") for text in present):
        return set()
    found = set(map(folded, present))
    sure = {word for word in found if not is_missing(word)}
    return sure | (found & {"none", "nil"} if len(sure) == 1 else set())


def read_words(
    cells: np.ndarray, rows: Ints, name: str, findings: Findings, known: tuple[str, str] | None
) -> tuple[Floats, tuple[str, str]] | None:
    """Read cells, (rows, columns), of two words as 0 and 1. Returns those and the two words.

    The result is None unless the cells hold a few words. ``known`` are the two words of a fit.
    """
    flat = cells.ravel()
    sample = flat[evenly_spaced(np.flatnonzero(flat != ""), 200)].tolist()
    if not known and not 0 < len(distinct_words(sample)) <= _FEW:
        return None
    coded = code(flat)
    keys, counts = [folded(text) for text in coded.texts], np.bincount(coded.codes)
    found = distinct_words(coded.texts)
    if not known and not 2 <= len(found) <= _FEW:
        return None
    sizes = {
        word: sum(int(n) for key, n in zip(keys, counts, strict=True) if key == word)
        for word in found
    }
    pair = known or _ordered(
        [
            min(text for text in coded.texts if folded(text) == word)
            for word in sorted(found, key=lambda w: (-sizes[w], w))[:2]
        ],
        findings.options.event,
    )
    numbers = dict(zip(map(folded, pair), (0.0, 1.0), strict=True))
    for position, key in enumerate(keys):
        if key not in numbers and not is_missing(key):
            row = rows[int((coded.codes == position).argmax()) // cells.shape[1]]
            raise InputError(
                f"The values must be numbers or two words, but {name} has {listed(pair)}, and a "
                f"third category, {quoted(coded.texts[position])}, in row {row:,}. Correct it, "
                "merge the categories into two, or number them."
            )
    note = f"In {name}, {quoted(pair[1])} is 1 and {quoted(pair[0])} is 0."
    if not known and not findings.options.event:
        note += " To swap them, name the other with --event."
    findings.note(note)
    return np.array([numbers.get(key, np.nan) for key in keys])[coded.codes].reshape(
        cells.shape
    ), pair


def _ordered(pair: list[str], event: str | None) -> tuple[str, str]:
    """Order two words as 0 and 1. Where nothing else decides, the rarer one is 1."""

    def affirms(text: str) -> tuple[bool, bool, bool]:
        parts = set(words(text))
        return folded(text) == folded(event or ""), not parts & _NO, bool(parts & _YES)

    no, yes = sorted(pair, key=affirms)
    return no, yes
