"""Numbers with something beside them: a limit's sign, a unit, or a statistics office's flag."""

import re
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from projclust_dash.arrays import Floats
from projclust_dash.data.reading.cells.kinds import time_unit
from projclust_dash.data.reading.cells.numbers import NumberReader, is_missing, number
from projclust_dash.data.reading.table import TEXT, code
from projclust_dash.data.wording import counted, listed, quoted
from projclust_dash.errors import InputError

_PARTS = re.compile(
    r"(?:([<>≤≥])=? ?)?([-+−]?[.,]?\d(?:[\d.,' ]*\d)?(?:[eE][-+]?\d+)?)"
    r" ?((?:[^\W\d_]|[°‰/*†(\[])[^\s,;]{0,15}(?: [^\W\d_]{1,8})?)?"
)
_FLAG = re.compile(r"[bcdefnprsuv]{1,3}|[*†]+|\([a-z]\)|\[[a-z]\]")
_OUT_OF_RANGE = re.compile(
    r"[<>] ?[lu]?lo[dq]|bl?o?q|bql|bdl|blloq|aloq|over|ovrflw|overflow|#sat|#low|out of range|"
    r"undetectable",
    re.IGNORECASE,
)


class Annotated(NamedTuple):
    sign: str  # "<", ">" or ""
    digits: str  # "" where a word such as OVER gives no limit
    suffix: str


def annotated(text: str) -> Annotated | None:
    if _OUT_OF_RANGE.fullmatch(text):
        return Annotated("<", "", "")
    if len(text) > 60 or not (match := _PARTS.fullmatch(text)) or number(match[2]) is None:
        return None
    return Annotated({"≤": "<", "≥": ">"}.get(match[1], match[1] or ""), match[2], match[3] or "")


def are_measurements(texts: Iterable[str]) -> bool:
    """Whether cells are numbers but for their annotations, and so not ids or times."""
    present = [text for text in texts if not is_missing(text)]
    found = [each for text in present if (each := annotated(text))]
    suffixes = {each.suffix for each in found} - {""}
    if len(found) < 0.9 * len(present) or any(time_unit(f"in {suffix}") for suffix in suffixes):
        return False
    spaced = all(
        " " in text or "." in text for text in present if text[-1].isalpha() and text[0].isdigit()
    )
    return any(each.digits for each in found) and (
        spaced or (len(suffixes) == 1 and len(min(suffixes)) > 1)
    )


def read_annotated(
    cells: np.ndarray, name: str, numbers: NumberReader
) -> tuple[Floats, np.ndarray, np.ndarray]:
    """As ``NumberReader.read``, and -1 or 1 for each cell that is below or above a limit.

    ``below_limit`` fills those cells.
    """
    values, is_text = numbers.read(cells, name)
    if not is_text.any():
        return values, is_text, np.zeros(len(cells), np.int8)
    decisions, odd = numbers.decisions, code(cells[is_text])
    parts = [annotated(text) or Annotated("", text, "") for text in odd.texts]
    counts, suffixes = np.bincount(odd.codes), Counter[str]()
    for each, count in zip(parts, counts.tolist(), strict=True):
        if each.suffix:
            suffixes[each.suffix] += count
    bare = int(np.isfinite(values).sum())
    if len(suffixes) == 1 and not bare:
        decisions.note(
            f"Every value in {name} is in {listed(list(suffixes))}, which was taken off."
        )
    elif suffixes and bare and all(map(_FLAG.fullmatch, suffixes)):
        decisions.note(
            f"Read {counted(suffixes.total(), 'value')} in {name} without the flag after it: "
            f"{listed(sorted(suffixes))}."
        )
    elif suffixes and not bare and suffixes.total() > is_text.sum() / 2:
        raise InputError(
            f"The values in {name} are in different units: {listed(sorted(suffixes))}. Convert "
            "them to one, or keep the rows of one measure with --where."
        )
    elif suffixes:
        parts = [
            Annotated("", text, "") if each.suffix else each
            for each, text in zip(parts, odd.texts, strict=True)
        ]
    stripped, signs = cells.copy(), np.zeros(len(cells), "U1")
    stripped[is_text] = np.array([each.digits for each in parts], dtype=TEXT)[odd.codes]
    signs[is_text] = np.array([each.sign for each in parts])[odd.codes]
    values, is_text = numbers.read(stripped, name)
    if (signs != "").any() and decisions.options.below_limit:
        _fill(values, signs, cells, name, numbers)
    return values, is_text, (signs == ">").astype(np.int8) - (signs == "<")


def _fill(
    values: Floats, signs: np.ndarray, cells: np.ndarray, name: str, numbers: NumberReader
) -> None:
    rule, beyond = numbers.decisions.options.below_limit, signs != ""
    if rule == "drop":
        values[beyond] = np.nan
        return
    if (unstated := beyond & np.isnan(values)).any():
        raise InputError(
            f"{quoted(cells[unstated.argmax()])} in {name} does not say what the limit is. Write "
            "it, as in <0.5, or leave such values out with --below-limit drop."
        )
    if rule == "half":
        values[signs == "<"] /= 2
    for sign, side in (("<", "below"), (">", "above")):
        if (own := signs == sign).any() and rule == "censor":
            numbers.decisions.note(
                f"Took {counted(int(own.sum()), 'value')} in {name}, such as "
                f"{quoted(cells[own.argmax()])}, as known only to lie {side} its limit."
            )
        elif own.any():
            first, taken = (
                own.argmax(),
                "half of it" if (rule, sign) == ("half", "<") else "the limit",
            )
            numbers.decisions.note(
                f"Took {counted(int(own.sum()), 'value')} {side} a limit as {taken}, so "
                f"{quoted(cells[first])} is {values[first]:g}."
            )
