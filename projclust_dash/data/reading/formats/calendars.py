"""The numbers behind Stata's, SPSS's and SAS's dates and durations, by the family of a format."""

import re

import numpy as np

from projclust_dash.arrays import Floats

_DAY = 86_400
_SAS_DAYS = (
    r"date|(ddmmyy|mmddyy|yymmdd|yymm|mmyy|yyqr?)[bcdnps]?|monyy|yymon|w(eek|ord)dat[ex]|julian"
    r"|julday|(e|b|is)8601da|nldate\w*|eurdf(dd|de|my|wdx|wkx)|year|month|day|qtrr?|monname"
    r"|downame|weekday|week[uvw]|minguo|nengo"
)
_SAS_MOMENTS = (
    r"datetime|dateampm|mdyampm|dt(date|monyy|year|wkdatx|yyqc)|(e|b|is)8601(d[tnzx]|lx)"
    r"|nldatm\w*|eurdfdt"
)
# Each family's names, the day that it counts from (or none, for a duration), and its unit in
# seconds
_SAS = (
    (_SAS_DAYS, "1960-01-01", _DAY),
    (_SAS_MOMENTS, "1960-01-01", 1),
    (r"time|timeampm|hhmm|mmss|hour|tod|(e|b|is)8601(t[mxz]|lz)|nltim(e|ap)", None, 1),
)
_FAMILIES = {
    "sav": (
        (r"[aejs]?date|qyr|moyr|wkyr|datetime|ymdhms", "1582-10-14", 1),
        (r"[dm]?time", None, 1),
    ),
    "dta": ((r"%-?t?d.*", "1960-01-01", _DAY), (r"%-?tc.*", "1960-01-01", 0.001)),
    "sas7bdat": _SAS,
    "xport": _SAS,
}
_STATA_MONTHS = {"m": 1, "q": 3, "h": 6}  # in a period, counted from January 1960
_CLOCK_ONLY = re.compile(r"%-?t[cC][HhMSsAam.:_!]+")  # Stata keeps a time of day as one in 1960


def as_times(kind: str, form: str, numbers: Floats) -> np.ndarray | None:
    """Dates or durations, or None if the format is of neither."""
    if kind == "dta" and (period := re.match(r"%-?t([wmqh])", form)):
        return _stata_periods(numbers, period[1])
    for names, start, unit in _FAMILIES[kind]:
        if re.fullmatch(rf"(?:{names})\d*\.?\d*", form, re.IGNORECASE):
            known = np.abs(numbers * unit) < 2e11  # some 6,000 years
            spans = np.rint(np.where(known, numbers, 0) * unit * 1000).astype("timedelta64[ms]")
            spans[~known] = np.timedelta64("NaT", "ms")
            short = _CLOCK_ONLY.fullmatch(form) and (np.abs(numbers[known]) < 1e10).all()
            return spans if start is None or short else np.datetime64(start, "ms") + spans
    return None


def _stata_periods(counts: Floats, period: str) -> np.ndarray:
    """The first day of each Stata week, month, quarter or half-year. Its year has 52 weeks."""
    known = np.abs(counts) < 10_000
    whole = np.where(known, counts, 0).astype(np.int64)
    months = 12 * (whole // 52) if period == "w" else _STATA_MONTHS[period] * whole
    days = (np.datetime64("1960-01") + months).astype("datetime64[D]")
    if period == "w":
        days = days + 7 * (whole % 52)
    return np.where(known, days, np.datetime64("NaT", "D"))
