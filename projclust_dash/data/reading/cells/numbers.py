"""Text -> numbers, with either decimal mark, and the spellings of a missing value."""

import math
import re
from collections.abc import Iterable

import numpy as np

from projclust_dash.arrays import Floats
from projclust_dash.data.reading.table import BLOCK, Decisions, Table, evenly_spaced
from projclust_dash.data.wording import quoted

_NEVER_A_CATEGORY = re.compile(
    r"|n/?a|n\.a\.?|<na>|[-+]?nan|nat|null|\\n|\.{1,3}|\.[a-z]|na_(real|integer|character)_"
    r"|#(n/a|n/a n/a|na|nv|n/d|n/b|#+)|#[¡¿]?[\w/]+[!?]|#getting_data|err:\d+|-?1\.#(ind|qnan)\d*",
    re.IGNORECASE,
)
_NOT_A_NUMBER = re.compile(
    r"none|nil|missing|miss|unknown|unk|undefined|nd|n\.d\.?|n/d|nr|k\.a\.|no data|\(?blank\)?"
    r"|\(null\)|empty|not (available|applicable|done|measured|recorded)|[-–—−?*_:…/]+"
    r"|: ?@?[a-z]{1,3}|\[[a-z]\]|\(na\)|\([dsxz]\)|n\. ?a\.",  # statistics offices' marks
    re.IGNORECASE,
)
_SIGNS = str.maketrans({"−": "-", "–": "-", "’": "'", "\xa0": " ", "\u202f": " ", "\u2009": " "})
_SIGNS |= {code + 0xFEE0: chr(code) for code in range(0x21, 0x3A)}  # full-width digits and marks
_DRESSED = re.compile(r"'?(\()?([-+]?) ?(?:(?:R|US)?[$€£¥₹] ?)?(.+?)(?: ?[%$€£¥])?(?(1)\))")
_PLAIN = re.compile(r"[-+]?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)(?:[eE][-+]?[0-9]+)?")
_GROUPED = re.compile(
    r"([-+]?[1-9][0-9]{0,2}([.,' ])(?:[0-9]{2,3}\2)*[0-9]{3})(?:(?!\2)([.,])([0-9]*))?"
)
_TWO_WAYS = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_OTHER = {".": ",", ",": "."}
_NAMES = {".": "point", ",": "comma"}


def is_missing(text: str) -> bool:
    """Whether a cell that should hold a number says that there is none."""
    return bool(_NEVER_A_CATEGORY.fullmatch(text) or _NOT_A_NUMBER.fullmatch(text))


def missing_categories(texts: Iterable[str]) -> set[str]:
    """The texts that mean "missing" in a column of classes, where "None" can be a class."""
    distinct = set(texts)
    missing = {text for text in distinct if _NEVER_A_CATEGORY.fullmatch(text)}
    if all(re.fullmatch("[A-Z]{2}", text) for text in distinct - missing) and distinct - missing:
        missing.discard("NA")  # North America or Namibia, among other two-letter codes
    return missing


def _without_symbols(text: str) -> str:
    """Remove a currency or percent sign, and turn an accountant's brackets into a minus."""
    match = _DRESSED.fullmatch(text.translate(_SIGNS))
    return text if not match else ("-" if match[1] else match[2]) + match[3]


def number(text: str, decimal: str | None = ".") -> float | None:
    """The number in a cell, or None.

    ``decimal`` settles only cells such as "1,234" that can be read in two ways. With None,
    either mark is a decimal mark.
    """
    if not _PLAIN.fullmatch(text):
        text = _without_symbols(text)
        if grouped := _GROUPED.fullmatch(text):
            if not _PLAIN.fullmatch(text):
                return float(f"{grouped[1].replace(grouped[2], '')}.{grouped[4] or 0}")
        elif not _PLAIN.fullmatch(text):
            infinite = text.lower().lstrip("+-") in ("inf", "infinity", "∞")
            return math.inf if infinite else None
    if decimal and _OTHER[decimal] in text and _TWO_WAYS.fullmatch(text):
        return float(text.replace(_OTHER[decimal], ""))
    return float(text.replace(",", "."))


def _decimal_marks(texts: Iterable[str]) -> tuple[set[str], str | None]:
    """The marks that must be decimal marks, and a cell that could be read in two ways."""
    marks: set[str] = set()
    doubtful = None
    for cell in texts:
        text = cell if _PLAIN.fullmatch(cell) else _without_symbols(cell)
        if _TWO_WAYS.fullmatch(text):
            doubtful = min(doubtful or text, text)
        elif _PLAIN.fullmatch(text):
            marks.update(mark for mark in ".," if mark in text)
        elif (grouped := _GROUPED.fullmatch(text)) and (grouped[3] or grouped[2] in _OTHER):
            marks.add(grouped[3] or _OTHER[grouped[2]])
    return marks, doubtful


def _marks_in(cells: np.ndarray) -> tuple[set[str], str | None]:
    """``_decimal_marks`` for a whole column, looking no further for a mark than it has to."""
    marks: set[str] = set()
    doubtful = []
    for mark in ".,":
        holders = np.flatnonzero(np.strings.find(cells, mark) >= 0)
        for start in range(0, len(holders), 2000):
            found, example = _decimal_marks(set(cells[holders[start : start + 2000]].tolist()))
            marks |= found
            doubtful += [example] if example else []
            if found:
                break
    return marks, min(doubtful, default=None)


class NumberReader:
    """Reads the numeric columns of one table, and settles what its marks mean."""

    def __init__(self, table: Table, decisions: Decisions) -> None:
        self.table, self.decisions = table, decisions
        self.chosen = decisions.options.decimal

    def read(self, cells: np.ndarray, name: str) -> tuple[Floats, np.ndarray]:
        """Numbers, with NaN for any cell that is not one, and which of those cells are text."""
        decimal = self._decimal(cells, name)
        numbers, text = np.empty(len(cells)), np.zeros(len(cells), dtype=bool)
        for start in range(0, len(cells), BLOCK):
            block = slice(start, start + BLOCK)
            numbers[block], text[block] = _read_block(cells[block], decimal)
        if np.strings.endswith(cells, "%").any():
            self.decisions.note(f"Percentages in {name} are read as written, so 12% is 12.")
        return numbers, text

    def _decimal(self, cells: np.ndarray, name: str) -> str | None:
        marks, doubtful = _marks_in(cells)
        in_sheet = self.table.separator is None
        decimal: str | None = self.chosen or "."
        if len(marks) == 2:
            self.decisions.note(f"Both points and commas are read as decimal marks in {name}.")
            return None
        if marks:
            decimal = marks.pop()
        elif doubtful and not self.chosen:
            decimal = self._resolve_ambiguous(cells, doubtful, name)
        if not self.decisions.options.decimal or (doubtful and not self.chosen):
            self.decisions.settle(decimal=decimal)
        if (
            in_sheet
            and decimal == ","
            and not np.any((np.strings.find(cells, ".") >= 0) & (np.strings.find(cells, ",") >= 0))
        ):
            return None  # a sheet's own numbers come with points, beside the typed commas
        return decimal

    def _resolve_ambiguous(self, cells: np.ndarray, example: str, name: str) -> str:
        """Choose the decimal mark of a column in which three digits follow every mark."""
        mark = "," if "," in example else "."
        separator = self.table.separator
        if mark == "." and separator is None:
            return "."
        columns = evenly_spaced(np.arange(len(self.table.names)), 50).tolist()
        elsewhere, _ = _decimal_marks(text for c in columns for text in self.table.sample(c))
        bare = (np.strings.find(cells, mark) < 0) & np.strings.isdigit(cells)
        hundreds = bool((np.strings.str_len(cells[bare]) == 3).any())  # 987 beside 1,023
        if mark == "." and separator != ";" and "," not in elsewhere and not hundreds:
            return "."
        if len(elsewhere) == 1:
            decimal = elsewhere.pop()
        elif hundreds and (mark == "," or separator != ","):
            decimal = _OTHER[mark]
        else:
            decimal = "," if mark == "," and separator == ";" else "."
        self.decisions.note(
            f"{quoted(example)} in {name} could have a decimal {_NAMES[mark]} or a thousands "
            f"separator, and was read as {number(example, decimal):g}. If that is wrong, set the "
            f"decimal mark to {_NAMES[_OTHER[decimal]]}."
        )
        return decimal


def _read_block(cells: np.ndarray, decimal: str | None) -> tuple[Floats, np.ndarray]:
    texts = cells.tolist()
    joined = "\n".join(texts)
    # Python's own parser is exact and quick, but would take "1_2" and a thousands point.
    quick = "_" not in joined and not (decimal == "," and "." in joined)
    plain = texts
    if quick and decimal != "." and joined.count("\n") == len(texts) - 1:
        plain = joined.replace(",", ".").split("\n")
    numbers, is_text = [], np.zeros(len(texts), dtype=bool)
    known: dict[str, float | None] = {"": math.nan}
    for text, simple in zip(texts, plain, strict=True):
        if text not in known:
            if quick:
                try:
                    numbers.append(float(simple))
                    continue
                except ValueError:
                    pass
            known[text] = math.nan if is_missing(text) else number(text, decimal)
        value = known[text]
        if value is None:
            is_text[len(numbers)] = True
        numbers.append(math.nan if value is None else value)
    return np.array(numbers), is_text
