"""An outcome in words -> numbers. Two words are 0 and 1, and ordered words count from 1."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from projclust_dash.arrays import Floats, Ints
from projclust_dash.data.assemble import Coded
from projclust_dash.data.dataset import Dataset
from projclust_dash.data.reading.cells.annotations import annotated
from projclust_dash.data.reading.cells.kinds import cell_kind, words
from projclust_dash.data.reading.cells.numbers import is_missing, missing_categories
from projclust_dash.data.reading.table import Decisions, code, evenly_spaced, folded
from projclust_dash.data.record import Grades
from projclust_dash.data.wording import listed, quoted
from projclust_dash.errors import InputError

_NO = set(
    words("no n not non none false f absent negative neg normal low mild never without alive nein")
)
_YES = set(words("yes y true t present positive pos abnormal high severe any with dead ja oui si"))
_AMOUNTS = set(words("mild moderate severe some slight little few many much lot low high all"))
MOST_WORDS = 12  # with more different words, a column is plain text


class Answers(NamedTuple):
    numbers: Floats  # shaped as the cells, with NaN for a missing answer
    categories: tuple[str, str] | None = None  # the words for 0 and 1
    grades: Grades = ()  # or else the ordered words


def distinct_words(texts: Iterable[str]) -> set[str]:
    """The distinct words in some texts, or an empty set if any text is a number or a date.

    "None" counts as a word only beside exactly one other word, or beside words for amounts.
    """
    every = set(texts)
    present = every - missing_categories(every)
    if any(annotated(text) or cell_kind(text) in ("number", "date") for text in present):
        return set()
    sure = {word for word in map(folded, present) if not is_missing(word)}
    if any(_AMOUNTS & set(words(word)) for word in sure):
        present = every
    elif len(sure) != 1:
        return sure
    return sure | (set(map(folded, present)) & {"none", "nil"})


def read_words(
    cells: np.ndarray,
    rows: Ints,
    name: str,
    decisions: Decisions,
    fitted: Dataset | None,
    file_order: Sequence[str] = (),
) -> Answers | None:
    """Read cells, (rows, columns), of a few words. The result is None if they hold anything else.

    ``fitted`` is the outcome that was fitted, when reading new subjects. ``file_order`` is that of
    an ordered factor.
    """
    flat = cells.ravel()
    sample = flat[evenly_spaced(np.flatnonzero(flat != ""), 200)].tolist()
    if fitted and fitted.in_words:
        known = Answers(np.empty(0), fitted.categories, fitted.grades)
        return _numbered(known, code(flat), cells.shape, rows, name, decisions, guessed=False)
    named = [entry.partition("=") for entry in decisions.options.order]
    own = [words for column, _, words in named if words and quoted(column) == name]
    order = _order(own or decisions.options.order, flat) or _order(file_order, flat)
    if not order and not 0 < len(distinct_words(sample)) <= MOST_WORDS:
        return None
    coded = code(flat)
    if order:
        used = [i for i, word in enumerate(order) if folded(word) in map(folded, coded.texts)]
        if decisions.options.also and not own:  # one list may hold the words of several scales
            order = order[used[0] : used[-1] + 1]
        decisions.words += [*order, *_commonest(coded)]
        if len(order) != 2:
            found = Answers(np.empty(0), None, tuple(enumerate(order, 1)))
        else:
            found = Answers(
                np.empty(0), _as_no_and_yes(order, decisions.options.event, ordered=True)
            )
        return _numbered(found, coded, cells.shape, rows, name, decisions, guessed=len(order) == 2)
    if not 2 <= len(commonest := _commonest(coded)) <= MOST_WORDS:
        return None
    if len(commonest) > 2:
        decisions.words += commonest
        row = _first_row(coded, list(coded.texts).index(commonest[-1]), cells.shape, rows)
        raise InputError(
            f"{name} has {len(commonest)} different words, {listed(commonest, MOST_WORDS)}, and "
            "the file does not say their order. Give it with --order, lowest first, as in --order "
            f"never,sometimes,often. Or correct any that is a slip: the rarest is "
            f"{quoted(commonest[-1])}, in row {row:,}. States with no order, such as work and "
            "school, are not modelled: recode them as yes or no for one of the states."
        )
    found = Answers(np.empty(0), _as_no_and_yes(commonest, decisions.options.event))
    return _numbered(found, coded, cells.shape, rows, name, decisions, guessed=True)


def _commonest(coded: Coded) -> list[str]:
    """One spelling of each distinct word, from the commonest."""
    sizes, spellings = dict.fromkeys(distinct_words(coded.texts), 0), dict[str, str]()
    for text, count in zip(coded.texts, np.bincount(coded.codes).tolist(), strict=True):
        if (word := folded(text)) in sizes:
            sizes[word], spellings[word] = sizes[word] + count, min(text, spellings.get(word, text))
    return [spellings[word] for word in sorted(sizes, key=lambda word: (-sizes[word], word))]


def _order(given: Sequence[str], flat: np.ndarray) -> list[str]:
    """The words of an order, if it is that of these cells. Commas part an entry that is no word."""
    if not given:
        return []
    present = set(map(folded, code(flat).texts))
    order = [
        word.strip()
        for entry in given
        for word in ([entry] if folded(entry) in present or len(given) > 2 else entry.split(","))
        if word.strip()
    ]
    order = list({folded(word): word for word in order}.values())
    is_used = any(folded(word) in present and cell_kind(word) != "number" for word in order)
    return order if is_used else []


def _numbered(
    found: Answers,
    coded: Coded,
    shape: tuple[int, ...],
    rows: Ints,
    name: str,
    decisions: Decisions,
    guessed: bool,
) -> Answers:
    """Fill in the numbers, refuse any other word, and say which number each word is."""
    pairs = tuple(enumerate(found.categories)) if found.categories else found.grades
    numbers = {folded(word): float(number) for number, word in pairs}
    keys, known = [folded(text) for text in coded.texts], [word for _, word in pairs]
    for position, key in enumerate(keys):
        if key not in numbers and not is_missing(key):
            remedy = "Correct it or empty it."
            if decisions.options.order:
                remedy = "Add it to the order (--order), or correct it."
            raise InputError(
                f"{name} has {quoted(coded.texts[position])}, in row "
                f"{_first_row(coded, position, shape, rows):,}, which is not one of its answers: "
                f"{listed(known, MOST_WORDS)}. {remedy}"
            )
    if found.categories:
        swap = guessed and not decisions.options.event
        hint = " To swap them, name the other with --event." if swap else ""
        decisions.note(f"In {name}, {quoted(known[1])} is 1 and {quoted(known[0])} is 0.{hint}")
    else:
        scale = " < ".join(map(quoted, known))
        decisions.note(f"The answers in {name} are in the order {scale}, and count from 1.")
    values = np.array([numbers.get(key, np.nan) for key in keys])[coded.codes]
    return found._replace(numbers=values.reshape(shape))


def _first_row(coded: Coded, position: int, shape: tuple[int, ...], rows: Ints) -> int:
    return int(rows[int((coded.codes == position).argmax()) // shape[1]])


def _as_no_and_yes(pair: list[str], event: str | None, ordered: bool = False) -> tuple[str, str]:
    """Order two words as 0 and 1. Where nothing else decides, they stay as they are."""

    def affirms(text: str) -> tuple[bool, bool, bool]:
        parts = set() if ordered else set(words(text))
        return folded(text) == folded(event or ""), not parts & _NO, bool(parts & _YES)

    no, yes = sorted(pair, key=affirms)
    return no, yes
