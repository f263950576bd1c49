"""How to read a file: the user's choices, with the rest left to be guessed."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from numbers import Integral, Real
from typing import Any, Literal, NoReturn

from projclust_dash.data.codes import parse_codes
from projclust_dash.data.wording import exact
from projclust_dash.errors import InputError
from projclust_dash.options import Option, flags_of, option, options_of, values_of
from projclust_dash.stored import known_options

SEPARATORS = {"comma": ",", "semicolon": ";", "tab": "\t", "pipe": "|", "space": " "}
DECIMALS = {"point": ".", "comma": ","}

_SMALLEST = {"header_row": 0, "min_observations": 1, "spectrum_bins": 2}

_column = partial(option, group="columns")
_columns = partial(option, (), group="columns", repeated=True)
_form = partial(option, group="file form")
_transform = partial(option, group="transforms")


@dataclass(frozen=True)
class ReadOptions:
    """Choices for reading a table. ``None`` or an empty tuple means "guess"."""

    sheet: str | None = _form(None, "the sheet of a workbook", "NAME", control="Sheet")
    layout: Literal["long", "wide", "columns"] | None = _column(
        None,
        "a row an observation, a column a time, or a column a subject",
        choices=("long", "wide", "columns"),
        control="Layout",
    )
    subject: tuple[str, ...] = _columns(
        "the id; several columns make a compound id", "COL", control="Ids repeat within"
    )
    time: str | None = _column(
        None, "the time; in a wide table, a run FIRST..LAST of own times", "COL", control="Time"
    )
    value: str | None = _column(None, "the value column of a long table", "COL", control="Value")
    label: str | None = _column(
        None, "known kinds, to compare the clusters with", "COL", constants={"--no-label": ""}
    )
    covariates: tuple[str, ...] = _columns(
        "never guessed; in a wide table, a run", "COL", flag="--covariate", control="Covariates"
    )
    day_first: bool | None = _form(
        None,
        "whether 01/02/2024 is 1 February or 2 January",
        constants={"--day-first": True, "--month-first": False},
    )
    decimal: str | None = _form(None, " or ".join(DECIMALS), "NAME", spellings=DECIMALS)
    encoding: str | None = _form(
        None, "such as utf-8, cp1252 or shift_jis", "NAME", control="Encoding"
    )
    separator: str | None = _form(None, ", ".join(SEPARATORS), "NAME", spellings=SEPARATORS)
    header_row: int | None = _form(
        None,
        "the row of column names, counted from 1",
        "N",
        kind=int,
        constants={"--no-header": 0},
        control="Header row",
    )
    time_columns: tuple[str, ...] = _columns(
        "a time column of a wide table, or a run FIRST..LAST", "COL", flag="--time-column"
    )
    min_observations: int | None = _column(
        None,
        "leave out subjects with fewer",
        "N",
        kind=int,
        control="Fewest observations a subject",
    )
    log: bool = _transform(
        False,
        "whether to take the logarithm of the first outcome",
        constants={"--log": True, "--no-log": False},
        control="Logarithms",
    )
    per_subject: Literal["centre", "standardise"] | None = _transform(
        None, "to cluster by shape", choices=("centre", "standardise")
    )
    since_first: bool = _transform(
        False,
        "whether to count time from each subject's first value",
        constants={"--since-first": True, "--no-since-first": False},
        control="Count time from each subject's first observation",
    )
    spectrum: bool = _transform(
        False,
        "turn each signal into its log power spectrum",
        control="Turn each signal into its power spectrum",
    )
    spectrum_bins: int | None = _transform(None, "frequency bins (default: 40)", "N", kind=int)
    spectrum_top: float | None = _transform(
        None, "the top frequency, in cycles a unit of time (default: Nyquist's)", "F", kind=float
    )
    exclude: tuple[str, ...] = _columns("leave out this subject", "ID", control="Stray subjects")
    where: tuple[str, ...] = _columns(
        "keep these rows, or with != the others", "COL=VALUE", control="Keep the rows where"
    )
    ignore: tuple[str, ...] = _columns("drop this column", "COL", control="Columns to ignore")
    below_limit: Literal["censor", "half", "limit", "drop"] | None = _column(
        None,
        "what to do with a value such as <0.5",
        choices=("censor", "half", "limit", "drop"),
        control="Values beyond a limit",
    )
    clock: str | None = _column(
        None, "a column of times of day, to add to the time", "COL", control="Time of day"
    )
    replicates: bool | None = _column(
        None,
        "whether the 1 in a header such as ZT2.1 numbers a replicate",
        constants={"--replicates": True, "--no-replicates": False},
    )
    pool: bool = _column(
        False,
        "take stacked measures or tables for replicates",
        control="Take stacked measures and further tables for replicates",
    )
    also: tuple[str, ...] = _columns(
        "a further outcome, or COL=VALUE for one that is stacked", "COL", control="Further outcomes"
    )
    log_also: tuple[str, ...] = _columns(
        "take the logarithm of this further outcome", "COL", group="transforms"
    )
    exposure: str | None = _column(
        None, "what counts are counted over, such as days at risk", "COL"
    )
    event: str | None = _column(
        None, "of an outcome in two words, the one that is 1", "WORD", control="Counts as 1"
    )
    order: tuple[str, ...] = _columns(
        "ordered answers, lowest first", "[COL=]WORDS", control="Answers, lowest first"
    )
    floor: tuple[str, ...] = _columns("the scale's least value", "[COL=]X", control="Floor")
    ceiling: tuple[str, ...] = _columns("the scale's greatest value", "[COL=]X", control="Ceiling")
    missing: tuple[str, ...] = _columns(
        "a code for missing, or a range LO..HI; auto takes the usual codes, and none keeps them",
        "[COL=]CODE",
        control="Codes for missing",
    )
    categories: tuple[str, ...] = _columns(
        "its numbers are codes, as of sites, and not amounts",
        "COL",
        flag="--category",
        control="Numbers that are categories",
    )
    covariate_curves: tuple[str, ...] = _columns(
        "a covariate whose effect changes with time",
        "COL",
        flag="--covariate-curve",
        control="Effects that change with time",
    )
    weight: str | None = _column(
        None, "each subject's sampling weight", "COL", control="Sampling weight"
    )
    within: str | None = _column(
        None,
        "the patient, family or site that subjects are nested in",
        "COL",
        control="Subjects are nested in",
    )
    imputation: str | None = _column(
        None,
        "the column that numbers stacked imputations, which are then pooled",
        "COL",
        control="Pool the imputations numbered by",
    )
    column_names: tuple[str, ...] = _columns(
        'names in place of any in the file, as in "id sex y1-y5"',
        "NAMES",
        group="file form",
        control="Name its columns",
    )

    def __post_init__(self) -> None:
        for name, declared in options_of(ReadOptions).items():
            object.__setattr__(self, name, _checked(declared, getattr(self, name)))

    @property
    def all_covariates(self) -> tuple[str, ...]:
        plain = {name.casefold() for name in self.covariates}
        return (*self.covariates, *(n for n in self.covariate_curves if n.casefold() not in plain))

    def to_json(self) -> dict[str, Any]:
        """A dictionary of plain values, ready for ``json.dumps``."""
        return values_of(self)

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
        return flags_of(self)


def _checked(declared: Option, choice: Any) -> Any:
    """One option in its normal form."""
    name = declared.name
    if name in ("floor", "ceiling"):
        return _checked_bounds(name, choice)
    if name == "missing":
        entries = choice if isinstance(choice, list | tuple | range) else [choice]
        texts = _checked_names(name, [str(each) for each in entries if each is not None])
        return tuple(dict.fromkeys(str(code) for text in texts for code in parse_codes(text)))
    if declared.repeated:
        return _checked_names(name, choice)
    if choice is None or (isinstance(choice, str) and not choice and name != "label"):
        return declared.default
    if not declared.takes_value:
        return choice if isinstance(choice, bool) else _refuse(name, "true or false", choice)
    if declared.kind is not str:
        return _checked_number(name, choice)
    if not isinstance(choice, str):
        _refuse(name, "text", choice)
    if allowed := declared.choices or declared.spellings.values():
        choice = declared.spellings.get(choice, choice)
        if choice not in allowed:
            _refuse(name, "one of " + ", ".join(declared.choices or declared.spellings), choice)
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
