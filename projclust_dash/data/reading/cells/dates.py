"""Text -> dates, as days since 1970-01-01."""

import datetime as dt
import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from projclust_dash.arrays import Floats

_EPOCH = dt.date(1970, 1, 1).toordinal()
# English, German, French, Spanish, Italian, Portuguese and Dutch, without accents.
_MONTH_NAMES = (
    "january januar janvier enero gennaio janeiro januari",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, start=1)
    for name in names.split()
    for length in (3, 4, None)
    if name[:length] != "jui"  # which begins both juin and juillet
}
_ZONES = {"z": 0, "utc": 0, "gmt": 0, "bst": 1, "cet": 1, "cest": 2, "est": -5, "edt": -4}
_ZONES |= {"cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}

_ISO = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d(\.\d+)?)?(Z|[-+]\d\d:?\d\d)?)?")
_CLOCK = re.compile(
    r"(?:,? at |,? +|[t_:])(\d\d?)(?::(\d\d)(?::(\d\d(?:[.,]\d+)?))?|(?= ?[ap]\.?m))"
    rf" ?(?:([ap])\.?m\.?)? ?({'|'.join(_ZONES)})? ?(?:([-+])(\d\d):?(\d\d)?)?$"
)
_WEEKDAY = re.compile(r"(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +")
_YEAR, _ANY_YEAR = r"(?P<y>[12]\d{3})", r"(?P<y>\d{4}|\d\d)"
_DAY, _NAME, _GAP = r"(?P<d>\d\d?)(?:st|nd|rd|th)?", r"(?P<name>[a-z]{3,10})", r"(?: de |[-/., ]*)"
_FORMS = [
    re.compile(form)
    for form in (
        rf"{_YEAR}(?P<s>[-/._ ])(?P<m>\d\d?)(?P=s)(?P<d>\d\d?)\.?",
        rf"(?P<a>\d\d?)(?P<s>[-/._]|\. )(?P<b>\d\d?)(?P=s){_ANY_YEAR}",
        rf"{_DAY}{_GAP}{_NAME}{_GAP}{_ANY_YEAR}",
        rf"{_NAME}{_GAP}{_DAY}[-/., ]+{_ANY_YEAR}",
        rf"{_YEAR}{_GAP}{_NAME}(?:{_GAP}{_DAY})?",
        rf"{_NAME}{_GAP}{_YEAR}",
        rf"{_NAME}[-/'._](?P<y>\d\d)",
        rf"{_YEAR}(?:[-/]|[- ]?m)(?P<m>\d\d?)",
        rf"(?P<m>\d\d?)[-/]{_YEAR}",
        rf"{_YEAR}[-_ .]?q(?P<q>[1-4])",
        rf"q(?P<q>[1-4])[-_/ ]{_YEAR}",
        rf"{_YEAR}-?w(?P<w>\d\d?)",
        rf"{_YEAR}年(?P<m>\d\d?)月(?:(?P<d>\d\d?)日)?",
    )
]
_COMPACT = re.compile(r"(?:19|20)\d{6}(?:T\d{4}(?:\d\d)?Z?)?")
_STOPWATCH = re.compile(r"(\d\d?):([0-5]\d[.,]\d+)")  # minutes, since only seconds have fractions
_DURATION = re.compile(
    r"(-)?(?:(\d+)(?: days?,? |d |\.(?=\d\d:\d\d:)))?(\d+):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))? "
    r"?([ap]m)?"
)
_ISO_DURATION = re.compile(r"(-)?P(?:(\d+)D)?T(?=\d)(?:(\d+)H)?(?:(\d+)M)?(?:(\d+(?:\.\d+)?)S)?")


class Date(NamedTuple):
    """A cell's two readings, which differ only for a form such as 01/02/2024."""

    day_first: float  # NaN where there is no such date
    month_first: float
    ordered: bool = False  # whether the form leaves the order open
    shifted: bool = False  # whether it was moved from another time zone to UTC


def parse_date(text: str, compact: bool = False) -> Date | None:
    """Parse a date, or return None if the text is not one. ``compact`` also accepts 20240131."""
    if not 5 <= len(text) <= 60:
        return None
    if _ISO.fullmatch(text) or ((compact or "T" in text) and _COMPACT.fullmatch(text)):
        try:
            moment = dt.datetime.fromisoformat(text)
        except ValueError:
            pass
        else:
            offset = (moment.utcoffset() or dt.timedelta(0)).total_seconds()
            seconds = moment.hour * 3600 + moment.minute * 60 + moment.second
            seconds_utc = seconds + moment.microsecond / 1e6 - offset
            day = moment.toordinal() - _EPOCH + seconds_utc / 86400
            return Date(day, day, shifted=bool(offset))
    plain = unicodedata.normalize("NFKD", " ".join(text.lower().split()))
    plain = "".join(letter for letter in plain if not unicodedata.combining(letter))
    if weekday := _WEEKDAY.match(plain):
        plain = plain[weekday.end() :]
    fraction, offset = 0.0, 0.0
    if clock := _CLOCK.search(plain):
        plain = plain[: clock.start()]
        offset = 3600 * _ZONES.get(clock[5], 0)
        if clock[6]:
            offset += int(f"{clock[6]}1") * (int(clock[7]) * 3600 + int(clock[8] or 0) * 60)
        fraction = (_seconds(*clock.group(1, 2, 3, 4)) - offset) / 86400
        if int(clock[1]) > 24 or int(clock[2] or 0) > 59:
            fraction = np.nan
    for form in _FORMS:
        if (match := form.fullmatch(plain)) and (days := _days(match.groupdict())):
            return Date(
                days[0] + fraction, days[1] + fraction, "a" in form.groupindex, bool(offset)
            )
    return None


def _seconds(hours: str, minutes: str | None, seconds: str | None, half: str | None) -> float:
    hour = int(hours) % 12 + 12 * half.startswith("p") if half else int(hours)
    return hour * 3600 + int(minutes or 0) * 60 + float((seconds or "0").replace(",", "."))


def _days(parts: dict[str, str]) -> tuple[float, float] | None:
    year = int(parts["y"])
    if len(parts["y"]) == 2:
        year += 1900 if year >= 69 else 2000
    if "a" in parts:
        a, b = int(parts["a"]), int(parts["b"])
        return _day(year, b, a), _day(year, a, b)
    if "w" in parts:
        week = int(parts["w"])
        monday = dt.date.fromisocalendar(year, 1, 1).toordinal() - _EPOCH + 7 * (week - 1)
        return (monday, monday) if 1 <= week <= 53 else None
    if "name" in parts:
        month = _MONTHS.get(parts["name"])
    else:
        month = 3 * int(parts["q"]) - 2 if "q" in parts else int(parts["m"])
    if month is None:
        return None
    day = _day(year, month, int(parts.get("d") or 1))
    return day, day


def _day(year: int, month: int, day: int) -> float:
    try:
        return dt.date(year, month, day).toordinal() - _EPOCH
    except ValueError:
        return np.nan


def is_month_name(text: str) -> bool:
    return text.lower().rstrip(".") in _MONTHS


def parse_duration(text: str) -> float | None:
    """The hours in a time of day or a duration: "9:30", "2:15 PM", "3 days 04:00" or "PT9H"."""
    if watch := _STOPWATCH.fullmatch(text):
        return _seconds("0", watch[1], watch[2], None) / 3600
    if len(text) <= 40 and (iso := _ISO_DURATION.fullmatch(text)):
        seconds = 86_400 * int(iso[2] or 0) + _seconds(iso[3] or "0", iso[4], iso[5], None)
        return (-seconds if iso[1] else seconds) / 3600
    if len(text) > 40 or not (match := _DURATION.fullmatch(text.lower())):
        return None
    days, hours = int(match[2] or 0), _seconds(*match.group(3, 4, 5, 6)) / 3600
    return -(24 * days + hours) if match[1] else 24 * days + hours


def likelier_order(texts: Sequence[str], day_first: Floats, month_first: Floats) -> bool:
    """Whether to put the day first, where every date fits both orders."""
    by_day, by_month = _unevenness(day_first), _unevenness(month_first)
    if max(by_day, by_month) > 3 * min(by_day, by_month):
        return by_day < by_month
    # Slashes without leading zeros, and AM or PM, are American habits.
    return not any(re.match(r"\d/|\d\d/\d/|.*[ap]m$", text.lower()) for text in texts)


def _unevenness(days: Floats) -> float:
    gaps = np.diff(np.unique(np.floor(days)))
    return float(gaps.max() / np.median(gaps)) if len(gaps) else 1.0
