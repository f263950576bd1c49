"""Times in words: "baseline", "month_3_arm_1", "30 min" and "1 h 30 min"."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from projclust_dash.data.reading.cells.kinds import time_unit
from projclust_dash.data.wording import SECONDS

_LETTERS = {"s": "seconds", "h": "hours", "d": "days", "w": "weeks", "y": "years", "m": "m"}
_ARM = re.compile(r"[ _(]+arm[ _]\d+(\)?$|:.*)")  # as REDCap ends its events' names
_START = re.compile(
    r"(?<![a-z])(base[ _-]?line|bl|base|basal|pre[ ._-]?(dose|test|op|treatment)|pre$)(?![a-z])"
)
_TOKEN = re.compile(r"(?:(?<![^ _(])-)?\d{1,20}(?:[.,]\d{1,20})?|[^\W\d_]+")
_FILLERS = {
    "visit",
    "follow",
    "up",
    "followup",
    "fu",
    "post",
    "dose",
    "postdose",
    "assessment",
    "at",
}


class Elapsed(NamedTuple):
    rest: tuple[str, ...]  # the words that are not the time, such as a measure's name
    amounts: tuple[tuple[float, str], ...]  # none at the start; a bare number's unit is ""


def elapsed(text: str) -> Elapsed | None:
    plain = _ARM.sub("", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text[:200]).lower())
    plain, at_start = _START.subn(" ", plain)
    tokens, rest, amounts = _TOKEN.findall(plain), list[str](), []
    units = [time_unit(token) or _LETTERS.get(token, "") for token in tokens]
    used: set[int] = set()
    for i, token in enumerate(tokens):
        sides = [j for j in (i - 1, i + 1) if 0 <= j < len(tokens) and units[j] and j not in used]
        if token[-1].isdigit() and sides:
            used |= {i, sides[0]}
            amounts.append((float(token.replace(",", ".")), units[sides[0]]))
    rest = [token for i, token in enumerate(tokens) if i not in used and token not in _FILLERS]
    if at_start:
        return Elapsed(tuple(rest), ())
    if not amounts and rest and rest[-1][-1].isdigit():
        amounts.append((float(rest.pop().replace(",", ".")), ""))
    sizes = [SECONDS.get(unit, 0) for _, unit in amounts if unit != "m"]
    in_order = sizes == sorted(set(sizes), reverse=True)
    return Elapsed(tuple(rest), tuple(amounts)) if amounts and in_order else None


class Converted(NamedTuple):
    values: list[float]
    unit: str  # the smallest that occurs
    note: str


def in_one_unit(texts: Sequence[str]) -> Converted | None:
    """Convert times in words to their smallest unit.

    The result is None if any is not a time, if their other words differ, or if both "baseline"
    and a time of 0 occur.
    """
    found = [each for text in texts if (each := elapsed(text))]
    timed = [each for each in found if each.amounts]
    if len(found) < len(texts) or not timed or len({each.rest for each in timed}) > 1:
        return None
    if any(not set(each.rest) <= set(timed[0].rest) for each in found):
        return None
    units = {unit for each in timed for amount, unit in each.amounts if amount or unit}
    short = bool(units & {"seconds", "hours", "minutes"})
    meant = {unit: ("minutes" if short else "months") if unit == "m" else unit for unit in units}
    if ("" in units and len(units) > 1) or (
        "m" in units and short and units & {"weeks", "months", "years"}
    ):
        return None
    unit = min(meant.values(), key=lambda each: SECONDS.get(each, 0), default="")
    values = [
        sum(
            amount * (SECONDS[meant[own]] / SECONDS[unit] if own else 1)
            for amount, own in each.amounts
        )
        for each in found
    ]
    starts = [text for text, each in zip(texts, found, strict=True) if not each.amounts]
    if starts and values.count(0) > len(starts):
        return None
    notes = [f'"{starts[0][:60]}" is read as time 0.'] if starts else []
    if len(names := sorted(set(meant.values()), key=lambda each: SECONDS.get(each, 0))) > 1:
        month = " (a month is 30.44 days)" if "months" in names[1:] else ""
        notes.append(f"Times in {' and in '.join(names)} were all put in {unit}{month}.")
    return Converted(
        [float(value) for value in values], "" if units == {"m"} else unit, " ".join(notes)
    )
