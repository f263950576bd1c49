"""A column of cells, or a row of headers -> times."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from projclust_dash.arrays import Floats
from projclust_dash.data.reading.cells.dates import Date, likelier_order, parse_date, parse_duration
from projclust_dash.data.reading.cells.elapsed import elapsed, in_one_unit
from projclust_dash.data.reading.cells.kinds import Kind, cell_kind, column_kind, time_unit, words
from projclust_dash.data.reading.cells.numbers import NumberReader, is_missing
from projclust_dash.data.reading.cells.signs import signed
from projclust_dash.data.reading.table import TEXT, evenly_spaced
from projclust_dash.data.wording import quoted
from projclust_dash.errors import InputError

_NUMBER = re.compile(r"(-?[0-9]{1,20}(?:[.,][0-9]{1,20})?)")
_YEAR_SPAN = re.compile(r"([12][0-9]{3}) ?[-–/] ?([0-9]{4}|[0-9]{2})")
_YEAR_MONTH = re.compile(r"^((?:19|20)[0-9]{2})(0[1-9]|1[0-2])$")
_FOOTNOTED_YEAR = re.compile(r"([12][0-9]{3}) ?(?:[*†]+|\([a-z0-9]\)|\[YR[0-9]{4}\]|[pe])")
_MONTH = re.compile("jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec")
_EXCEL_EPOCH = 25_569  # the number that a spreadsheet gives to 1970-01-01
_SHORT_UNITS = {"s": "seconds", "h": "hours", "d": "days"}


@dataclass(frozen=True, eq=False)
class Times:
    values: Floats  # NaN where there is none
    kind: Literal["number", "date"] = "number"
    unit: str = ""
    name: str = ""  # where the times came from several columns


class UnreadableTime(Exception):
    """The text at this position is not a time. The caller knows where that is in the file."""

    def __init__(self, position: int, problem: str) -> None:
        self.position, self.problem = position, problem


def read_times(
    texts: Sequence[str], name: str, numbers: NumberReader, day_first: bool | None = None
) -> Times:
    """Read texts that are all numbers, dates, clock times, or names holding a number.

    ``day_first`` is the order to fall back on where the dates fit both and none was chosen.
    """
    cells = np.array(texts, dtype=TEXT)
    sample = [text for text in evenly_spaced(cells, 200).tolist() if not is_missing(text)]
    if len(sample) > 1 and None not in map(_first_year, sample):
        return _year_spans(texts, name, numbers)
    if sample and all(_YEAR_MONTH.fullmatch(text) for text in sample):
        return _dates([_YEAR_MONTH.sub(r"\1-\2", text) for text in texts], name, numbers, None)
    kind = column_kind(sample)
    compact = bool(sample) and all(len(text) == 8 and parse_date(text, True) for text in sample)
    if kind == "date" or compact:
        if sum(parse_duration(text) is not None for text in sample) > len(sample) / 2:
            return _durations(texts, name, numbers)
        return _dates(texts, name, numbers, day_first)
    values, is_text = numbers.read(cells, name)
    if not is_text.any():
        return _numbers(np.where(np.isfinite(values), values, np.nan), name, numbers)

    present = [i for i, text in enumerate(texts) if not is_missing(text)]
    counted = signed([texts[i] for i in present]) if len(present) < 5000 else None
    if counted and len(counted.members) == len(present):
        found = read_times(counted.texts, name, numbers)
        values[present] = found.values
        numbers.decisions.note(
            f"The times in {name} count from an event, so "
            f"{quoted(texts[int(np.nanargmin(values))])} is {np.nanmin(values):g}, and the "
            "earliest."
        )
        return Times(values, unit=found.unit)
    name_groups = numbered_groups([texts[i] for i in present]) if kind == "text" else []
    if name_groups and len(name_groups[0].members) == len(present):
        values[present] = name_groups[0].numbers
        return Times(values, unit=name_groups[0].unit or time_unit(name))
    if converted := in_one_unit([texts[i] for i in present]):
        values[present] = converted.values
        if converted.note:
            numbers.decisions.note(converted.note)
        return Times(values, unit=converted.unit or time_unit(name))
    if kind == "text" and (unknown := [i for i in present if not elapsed(texts[i])]):
        raise UnreadableTime(unknown[0], "is not a number or a date")
    odd = set(np.flatnonzero(is_text).tolist())
    if name_groups:
        odd = set(present) - {present[i] for i in name_groups[0].members}
    problem = "is not a number" if kind == "number" else "is not a number or a date"
    if name_groups:
        problem = f"does not match {quoted(texts[present[name_groups[0].members[0]]])}"
    raise UnreadableTime(min(odd), problem)


def _numbers(values: Floats, name: str, numbers: NumberReader) -> Times:
    known = values[np.isfinite(values)]
    dated = {"date", "datetime", "datum", "fecha"}.intersection(words(name))
    if not dated or not len(known) or known.min() < 30_000 or known.max() > 60_000:
        return Times(values, unit=time_unit(name))
    first = np.datetime64(int(known.min()) - _EXCEL_EPOCH, "D")
    numbers.decisions.note(
        f"The numbers in {name} are read as a spreadsheet's dates, so {int(known.min())} is "
        f"{first}. To keep them as numbers, rename the column."
    )
    return Times(values - _EXCEL_EPOCH, "date", "days")


def _first_year(text: str) -> int | None:
    """2019 from a span of years such as "2019/20" or "2019-2024"."""
    if not (span := _YEAR_SPAN.fullmatch(text)):
        return None
    first, last = int(span[1]), int(span[2])
    return first if last > first or (len(span[2]) == 2 and last == (first + 1) % 100) else None


def _year_spans(texts: Sequence[str], name: str, numbers: NumberReader) -> Times:
    years = [np.nan if is_missing(text) else _first_year(text) for text in texts]
    if None in years:
        raise UnreadableTime(years.index(None), "is not a span of years like the others")
    numbers.decisions.note(f"Each span of years in {name} is read as its first year.")
    return Times(np.array(years, dtype=np.float64), unit="years")


def _durations(texts: Sequence[str], name: str, numbers: NumberReader) -> Times:
    hours = [np.nan if is_missing(text) else parse_duration(text) for text in texts]
    if None in hours:
        raise UnreadableTime(hours.index(None), "is not a clock time like the others")
    values = np.array(hours, dtype=np.float64)
    short = np.array([text.count(":") == 1 and text[-1].isdigit() for text in texts])
    known, as_minutes = np.isfinite(values), np.where(short, values / 60, values)
    if (np.diff(values[known]) < 0).any() and (np.diff(as_minutes[known]) > 0).all():
        numbers.decisions.note(
            f"Times such as {quoted(texts[int(short.argmax())])} in {name} are read as minutes "
            f"and seconds."
        )
        return Times(as_minutes, unit="hours")
    if not (values[np.isfinite(values)] % 24).any():
        return Times(values / 24, unit="days")
    numbers.decisions.note(f"Clock times in {name} are read as hours, so 1:30 is 1.5.")
    return Times(values, unit="hours")


def _dates(texts: Sequence[str], name: str, numbers: NumberReader, fallback: bool | None) -> Times:
    decisions = numbers.decisions
    readings = np.full((len(texts), 4), np.nan)
    for i, text in enumerate(texts):
        if date := parse_date(text, compact=True):
            readings[i] = date
        elif not is_missing(text):
            is_french = "jui" in words(text)
            problem = "could be in June or July" if is_french else "is not a date like the others"
            raise UnreadableTime(i, problem)
    present = np.isfinite(readings[:, 2])
    not_by_day, not_by_month = (np.isnan(readings[:, i]) & present for i in (0, 1))
    if (impossible := not_by_day & not_by_month).any():
        raise UnreadableTime(int(impossible.argmax()), "is not a real date")
    if not_by_day.any() and not_by_month.any():
        raise InputError(
            f"The dates in {name} mix two orders: {quoted(texts[not_by_month.argmax()])} has the "
            f"day first and {quoted(texts[not_by_day.argmax()])} the month. Write them in one way."
        )
    if (readings[:, 3] == 1).any():
        decisions.note(f"The times in {name} have time zones, and were converted to UTC.")
    if not (readings[:, 2] == 1).any():
        return Times(readings[:, 0].copy(), "date", "days")

    day_first = decisions.options.day_first
    if not_by_day.any() or not_by_month.any():
        needed = bool(not_by_month.any())
        if day_first not in (None, needed):
            raise InputError(
                f"The date {quoted(texts[(not_by_day | not_by_month).argmax()])} in {name} cannot "
                f"be {_order(not needed)}. Choose {_order(needed)}."
            )
        day_first = needed
    elif len(differ := np.flatnonzero(present & (readings[:, 0] != readings[:, 1]))):
        decisions.date_order_ambiguous = True
        if day_first is None:
            day_first = fallback if fallback is not None else _order_elsewhere(numbers)
            if day_first is None:
                day_first = likelier_order(texts, readings[present, 0], readings[present, 1])
            example = min(differ.tolist(), key=texts.__getitem__)
            taken = np.datetime64(int(np.floor(readings[example, 1 - day_first])), "D")
            decisions.note(
                f"The dates in {name} fit both orders, and were read {_order(day_first)}: "
                f"{quoted(texts[example])} is {taken}. If that is wrong, choose "
                f"{_order(not day_first)}."
            )
    decisions.settle(day_first=day_first)
    days = readings[:, 0 if day_first else 1].copy()
    if not re.search(r"\d{4}", texts[earliest := int(np.nanargmin(days))]):
        decisions.note(
            f"The years in {name} have two digits, and are read as 1969 to 2068: "
            f"{quoted(texts[earliest])} is {np.datetime64(int(np.floor(days[earliest])), 'D')}."
        )
    return Times(days, "date", "days")


def _order(day_first: bool) -> str:
    return "day-first" if day_first else "month-first"


def _order_elsewhere(numbers: NumberReader) -> bool | None:
    """The order that the table's other dates must have, or that goes with semicolons."""
    table = numbers.table
    dates: list[Date] = []
    for column in range(min(len(table.names), 50)):
        dates += filter(None, map(parse_date, table.sample(column)))
    orders = {
        bool(np.isnan(date.month_first))
        for date in dates
        if np.isnan(date.day_first) != np.isnan(date.month_first)
    }
    if len(orders) == 1:
        return orders.pop()
    return True if table.separator == ";" else None


@dataclass(frozen=True)
class NameGroup:
    """Names that differ only in one number, such as week_4 and week_8."""

    stem: str  # the words round the number
    members: list[int]
    numbers: list[float]
    unit: str


def numbered_groups(names: Sequence[str]) -> list[NameGroup]:
    """Group the names that differ only in one number, with the largest group first.

    A name with two numbers is in two groups.
    """
    groups: dict[tuple[str, str], list[tuple[int, str]]] = defaultdict(list)
    for position, name in enumerate(names):
        parts = _NUMBER.split(name[:200])
        for i in range(1, len(parts), 2):
            key = (_stem("".join(parts[:i])), _stem("".join(parts[i + 1 :])))
            groups[key].append((position, parts[i]))
    name_groups = []
    for (before, after), members in groups.items():
        numbers = [float(text.replace(",", ".")) for _, text in members]
        hyphens = all(text.startswith("-") for _, text in members)
        if hyphens and not re.search(r"(^|[ _(])-\d", names[members[0][0]]):
            numbers = [-number for number in numbers]  # "week-4"
        stem = f"{before} {after}".strip()
        if _MONTH.fullmatch(stem):
            continue  # "5-Jan" is a date without its year
        unit = time_unit(stem) or _SHORT_UNITS.get(after, "")
        name_groups.append(NameGroup(stem, [position for position, _ in members], numbers, unit))
    return sorted(
        name_groups, key=lambda name_group: (-len(set(name_group.numbers)), name_group.members[0])
    )


def _stem(text: str) -> str:
    ordinals = ("st", "nd", "rd", "th")
    return " ".join(time_unit(word) or word for word in words(text) if word not in ordinals)


def bare_header(header: str) -> str:
    """A header's date or year without what surrounds it: "X2020.01.31", "cases_1/2/20", "2021*"."""
    if year := _FOOTNOTED_YEAR.fullmatch(header):
        return year[1]
    match = re.fullmatch(r"[^\W\d][^\d]*(\d.*)", header)
    if match and cell_kind(header) == "text" and parse_date(match[1], compact=True):
        return match[1]
    return header


def header_kind(header: str) -> Kind:
    """Like ``cell_kind``, but for a header, where a span of years counts as a date."""
    return "date" if _first_year(header) else cell_kind(bare_header(header))
