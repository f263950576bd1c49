"""How to read a file: the user's choices, with the rest left to be guessed."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from numbers import Integral, Real
from typing import Any, Literal, NoReturn

from projclust_dash.data.codes import parse_codes
from projclust_dash.data.wording import exact
from projclust_dash.errors import InputError
from projclust_dash.stored import known_options

SEPARATORS = {"comma": ",", "semicolon": ";", "tab": "\t", "pipe": "|", "space": " "}
DECIMALS = {"point": ".", "comma": ","}

_CHOICES = {
    "layout": ("long", "wide", "columns"),
    "below_limit": ("censor", "half", "limit", "drop"),
    "per_subject": ("centre", "standardise"),
    "decimal": tuple(DECIMALS.values()),
    "separator": tuple(SEPARATORS.values()),
}
_WORDS = {"decimal": DECIMALS, "separator": SEPARATORS}
_REPEATED = {
    "subject": "--subject",
    "covariates": "--covariate",
    "time_columns": "--time-column",
    "exclude": "--exclude",
    "where": "--where",
    "ignore": "--ignore",
    "also": "--also",
    "log_also": "--log-also",
    "order": "--order",
    "floor": "--floor",
    "ceiling": "--ceiling",
    "missing": "--missing",
    "categories": "--category",
    "covariate_curves": "--covariate-curve",
    "column_names": "--column-names",
}
_SMALLEST = {"header_row": 0, "min_observations": 1, "spectrum_bins": 2}
_SWITCHES = ("log", "since_first", "spectrum", "pool")
_EITHER = {
    "day_first": ("--month-first", "--day-first"),
    "replicates": ("--no-replicates", "--replicates"),
}


@dataclass(frozen=True)
class ReadOptions:
    """Choices for reading a table. ``None`` or an empty tuple means "guess"."""

    sheet: str | None = None
    layout: Literal["long", "wide", "columns"] | None = None
    subject: tuple[str, ...] = ()  # several columns make a compound id
    time: str | None = None  # in a wide table, a run "FIRST..LAST" of each subject's own times
    value: str | None = None
    label: str | None = None  # "" means that there is none
    covariates: tuple[str, ...] = ()  # never guessed; in a wide table, columns or runs
    day_first: bool | None = None
    decimal: str | None = None  # "." or ","
    encoding: str | None = None
    separator: str | None = None  # one of SEPARATORS, by name or as the character
    header_row: int | None = None  # counted from 1; 0 means that there is no header
    time_columns: tuple[str, ...] = ()  # wide layout only: names, or runs as "FIRST..LAST"
    min_observations: int | None = None
    log: bool = False
    per_subject: Literal["centre", "standardise"] | None = None
    since_first: bool = False
    spectrum: bool = False
    spectrum_bins: int | None = None
    spectrum_top: float | None = None  # cycles per unit of time
    exclude: tuple[str, ...] = ()  # the ids of subjects to leave out
    where: tuple[str, ...] = ()  # the rows to keep, as "COL=VALUE" or "COL!=VALUE"
    ignore: tuple[str, ...] = ()  # columns to drop
    below_limit: Literal["censor", "half", "limit", "drop"] | None = None  # for such as <0.5
    clock: str | None = None  # a column of times of day, to add to the time
    replicates: bool | None = None  # whether headers such as ZT2.1 end in a replicate's number
    pool: bool = False  # take stacked measures and further tables for replicates
    also: tuple[str, ...] = ()  # further outcomes: "COL", or "COL=VALUE" for stacked rows
    log_also: tuple[str, ...] = ()  # those of them to take logarithms of; ``log`` is the first's
    exposure: str | None = None  # what counts are counted over, such as days at risk
    event: str | None = None  # of an outcome in two words, the one that is 1
    order: tuple[str, ...] = ()  # of an outcome in more words, lowest first
    floor: tuple[str, ...] = ()  # the least value of the scale, as a number or "COL=NUMBER"
    ceiling: tuple[str, ...] = ()
    # Codes for a missing value, as "[COL=]CODE" or "[COL=]LO..HI". "auto" takes the usual ones
    # where they stand apart, and "none" keeps those.
    missing: tuple[str, ...] = ()
    categories: tuple[str, ...] = ()  # columns whose numbers are codes, and not amounts
    covariate_curves: tuple[str, ...] = ()  # covariates whose effects change with time
    weight: str | None = None  # each subject's sampling weight
    column_names: tuple[str, ...] = ()  # in place of the file's, if it has any

    def __post_init__(self) -> None:
        for option in fields(self):
            object.__setattr__(self, option.name, _checked(option.name, getattr(self, option.name)))

    @property
    def all_covariates(self) -> tuple[str, ...]:
        plain = {name.casefold() for name in self.covariates}
        return (*self.covariates, *(n for n in self.covariate_curves if n.casefold() not in plain))

    def to_json(self) -> dict[str, Any]:
        """A dictionary of plain values, ready for ``json.dumps``."""
        return {k: list(v) if isinstance(v, tuple) else v for k, v in vars(self).items()}

    @classmethod
    def from_json(cls, record: Mapping[str, Any] | None) -> "ReadOptions":
        """The inverse of ``to_json``. Absent keys are guessed, and unknown keys are refused."""
        if record is None:
            return cls()
        if not isinstance(record, Mapping):
            _refuse("reading options", "a JSON object", record)
        return cls(**known_options(cls, record))

    def flags(self) -> list[str]:
        """The command-line words that give these options, before any shell quoting."""
        words: list[str] = []
        for name, choice in vars(self).items():
            flag = _REPEATED.get(name, "--" + name.replace("_", "-"))
            if choice is None:
                continue
            if name in _SWITCHES:
                words += [flag] if choice else []
            elif name in _EITHER:
                words.append(_EITHER[name][choice])
            elif (name, choice) == ("label", ""):
                words.append("--no-label")
            elif (name, choice) == ("header_row", 0):
                words.append("--no-header")
            elif name in _WORDS:
                words += [flag, next(w for w, mark in _WORDS[name].items() if mark == choice)]
            else:
                for item in choice if name in _REPEATED else [choice]:
                    text = exact(item) if isinstance(item, float) else str(item)
                    words += flag_words(flag, text)
        return words


def flag_words(flag: str, text: str) -> list[str]:
    """A flag and its value, joined by "=" if the value would otherwise pass for a flag."""
    return [f"{flag}={text}"] if text.startswith("-") else [flag, text]


def _checked(name: str, choice: Any) -> Any:
    """One option in its normal form."""
    if name in ("floor", "ceiling"):
        return _checked_bounds(name, choice)
    if name == "missing":
        entries = choice if isinstance(choice, list | tuple | range) else [choice]
        texts = _checked_names(name, [str(each) for each in entries if each is not None])
        return tuple(dict.fromkeys(str(code) for text in texts for code in parse_codes(text)))
    if name in _REPEATED:
        return _checked_names(name, choice)
    if choice is None or (isinstance(choice, str) and not choice and name != "label"):
        return False if name in _SWITCHES else None
    if name in _SWITCHES or name in _EITHER:
        return choice if isinstance(choice, bool) else _refuse(name, "true or false", choice)
    if name in _SMALLEST or name == "spectrum_top":
        return _checked_number(name, choice)
    if not isinstance(choice, str):
        _refuse(name, "text", choice)
    if name in _CHOICES:
        choice = _WORDS.get(name, {}).get(choice, choice)
        if choice not in _CHOICES[name]:
            _refuse(name, "one of " + ", ".join(_WORDS.get(name, _CHOICES[name])), choice)
    if name == "encoding":
        try:
            "a".encode(choice)
        except (LookupError, ValueError):
            _refuse(name, "a name such as utf-8, cp1252 or shift_jis", choice)
    return choice


def _checked_names(name: str, choice: Any) -> tuple[str, ...]:
    names = () if choice is None else (choice,) if isinstance(choice, str) else choice
    if not isinstance(names, list | tuple) or not all(isinstance(item, str) for item in names):
        _refuse(name, "a list of names", choice)
    return tuple(dict.fromkeys(filter(None, names)))


def _checked_bounds(name: str, choice: Any) -> tuple[str, ...]:
    if isinstance(choice, Mapping):
        choice = [f"{column}={bound}" for column, bound in choice.items()]
    entries = []
    for entry in choice if isinstance(choice, list | tuple) else [choice]:
        if entry is None or entry == "":
            continue
        column, equals, text = str(entry).rpartition("=")
        try:
            bound = float(text)
        except ValueError:
            bound = math.nan
        if not math.isfinite(bound):
            _refuse(name, "a number, or COL=NUMBER", entry)
        entries.append(f"{column.strip()}{equals}{exact(bound)}")
    return tuple(dict.fromkeys(entries))


def _checked_number(name: str, choice: Any) -> float:
    number = math.nan
    if isinstance(choice, Real) and not isinstance(choice, bool):
        too_large = isinstance(choice, Integral) and abs(int(choice)) > 2**53
        number = math.inf if too_large else float(choice)
    if name == "spectrum_top":
        return number if 0 < number < math.inf else _refuse(name, "a number above 0", choice)
    if not number.is_integer() or not _SMALLEST[name] <= number < 2**31:
        _refuse(name, f"a whole number, {_SMALLEST[name]} or more", choice)
    return int(number)


def _refuse(name: str, expected: str, choice: Any) -> NoReturn:
    setting = name.replace("_", " ")
    raise InputError(f'The setting "{setting}" must be {expected}, not {repr(choice)[:60]}.')
