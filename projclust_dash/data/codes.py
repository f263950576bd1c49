"""Codes for a missing value: as users write them, and as they stand apart from a scale."""

import math
import re
from typing import NamedTuple

import numpy as np

from projclust_dash.arrays import Floats, Ints
from projclust_dash.data.wording import exact, quoted
from projclust_dash.errors import InputError

FIND, NONE = "auto", "none"  # the entries that ask for the usual codes, and that decline them
CHANCE = 0.002  # that so many real values would jump a gap and all land on codes
FEWEST_AT_EDGE = 10  # subjects at -1, under a scale from 0, for that to be no tail

_NUMBER = r"[-+]?(?:\d+(?:\.\d+)?|\.\d+)(?:[eE][-+]?\d+)?"
_RANGE = re.compile(rf"({_NUMBER})(?: ?(?:\.{{2,3}}|to|thru|:|-) ?({_NUMBER}))?")
_USUAL = re.compile(r"-?(?:7{2,}|8{2,}|6{3,}|9+[789]|9{2,}[56]|9{2,}\.9+)|-[1-9]|-66|[789]")
_NINES = re.compile(r"-9+(?:\.9+)?|9{2,}(?:\.9+)?")
_NO_ANSWER = re.compile(
    r"(?:[-\d.r]+[ .:=)]+)?\(?(?:(?:item |system |user )?missing\b.*|refus(?:ed|al)\b.*|declined.*"
    r"|(?:do ?n[o'’]?t|does ?n[o'’]?t|did not) (?:know|answer|remember).*|dk|dk/\w+|unknown"
    r"|(?:not |in)applicable.*|not (?:asked|answered|ascertained|stated|known|in universe).*"
    r"|no (?:answer|response)|non-?response|prefer not to .*|(?:valid |legitimate )?skip(?:ped)?"
    r"|can(?:no|[’']?)t (?:say|choose)|keine angabe|wei(?:ß|ss) nicht|trifft nicht zu)\)?",
    re.IGNORECASE,
)


class Code(NamedTuple):
    column: str  # "" for every column
    text: str  # in its normal form
    low: float = math.nan  # NaN where it is a word
    high: float = math.nan

    def __str__(self) -> str:
        return f"{self.column}={self.text}" if self.column else self.text


def parse_codes(entry: str) -> list[Code]:
    """From such as "-99", "-9..-7", "97-99", "98, 99", "refused" or "age=999"."""
    column, _, text = (part.strip() for part in entry.rpartition("="))
    plain = text.replace("−", "-").replace("–", "-")
    for parts in ([plain], re.split(r" ?[,;] ?", plain), plain.split()):
        found = [_RANGE.fullmatch(part) for part in parts]
        if " -" in plain and len(parts) == 1 and re.fullmatch(rf"{_NUMBER} {_NUMBER}", plain):
            continue  # "-9 -7" is two codes, and not a range from -9 to 7
        if found and all(found):
            ends = (sorted([float(m[1]), float(m[2] or m[1])]) for m in found if m)
            return [Code(column, "..".join(dict.fromkeys(map(exact, e))), *e) for e in ends]
    if not any(map(str.isalpha, text)) and (not text or any(map(str.isdigit, text))):
        raise InputError(
            f"The code for missing {quoted(entry)} is not a number, a range or a word. Write it "
            "as in -99, -9..-7 or age=999."
        )
    return [Code(column, text)]


def means_no_answer(text: str) -> bool:
    return bool(_NO_ANSWER.fullmatch(text))


def codes_apart(values: Floats, owners: Ints) -> list[float]:
    """The usual codes that lie beyond the other values. ``owners`` are the values' subjects."""
    known = np.isfinite(values)
    distinct = np.unique(values[known])

    def subjects(codes: Floats) -> int:
        return len(np.unique(owners[np.isin(values, codes)]))

    found: list[float] = []
    for sign in (1, -1):
        ordered = np.sort(sign * distinct)
        first = len(ordered)
        while (
            first > 2
            and ordered[first - 1] > 0
            and _USUAL.fullmatch(exact(sign * ordered[first - 1]))
        ):
            first -= 1
        for cut in range(first, len(ordered)):
            scale, codes = ordered[:cut], sign * ordered[cut:]
            nearest = codes[np.abs(codes) <= 1.5 * abs(codes[0])]  # 999 says nothing of a 9
            if _jumps_a_gap(scale, nearest, subjects(nearest)):
                found, distinct = [*found, *codes.tolist()], np.sort(sign * scale)
                break
    below = distinct[distinct < 0]
    if (
        len(below)
        and np.isin(below, np.arange(-9, 0)).all()
        and distinct[-1] >= max(6, -5 * below[0])
        and subjects(below[:1]) >= FEWEST_AT_EDGE
    ):
        found += below.tolist()
    return sorted(found)


def _jumps_a_gap(scale: Floats, codes: Floats, subjects: int) -> bool:
    """``scale`` rises towards the codes, whose sizes rise from there."""
    step, (gap, reach) = np.diff(scale[-4:]).max(), np.abs(codes[[0, -1]]) - scale[-1]
    if 0 < codes[0] < 10:  # 7 to 9 are codes only beside the few answers of a question
        few_answers = (np.diff(scale) == 1).all() and scale[0] >= 0
        if not few_answers or (gap < 3 and len(codes) == 1):
            return False
    if gap < (2 if abs(codes[0]) < 10 else 3) * step:
        return False
    if codes[0] < 0 and scale[-1] <= 0 and gap >= 6 * step and np.ptp(scale) > gap / 2:
        return True  # well below a scale that is never negative
    far = gap > max(np.ptp(scale), 10 * step) and _NINES.fullmatch(exact(codes[-1]))
    return bool(far or (len(codes) * step / reach) ** subjects < CHANCE)
