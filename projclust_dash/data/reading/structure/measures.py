"""Refuses to pool different measures that are stacked in one column of values."""

import re
import shlex
from collections.abc import Set

import numpy as np

from projclust_dash.arrays import Floats, Ints
from projclust_dash.data.reading.cells.kinds import words
from projclust_dash.data.reading.structure.columns import Columns
from projclust_dash.data.reading.structure.filters import MOST_OFFERED, conditions_for
from projclust_dash.data.reading.structure.profile import Profile
from projclust_dash.data.reading.table import Decisions
from projclust_dash.data.wording import listed, quoted
from projclust_dash.errors import InputError

_SETTING = re.compile(r"(?i)[a-z]{2}(spec|pos|method)|specimen|position|posture|method")
_UNIT = {"unit", "units", "uom", "avalu", "valueuom"}
_UNITS_NAME = re.compile(r"(?i)uom|unit_(source|concept)|avalu|(or|st)resu$")  # and not of wards
_SYMBOL = re.compile(
    r"(?i)(\S{1,9}/\S{1,9}|[kmµμun]?g|lbs?|oz|st|(kilo(gram)?|gram|pound|ounce|inch(e)?)s?|[cmk]?m"
    r"|in|ft|[mdc]?l|(deg ?|°|º)?[cf]|celsius|fahrenheit|mm ?hg|kpa|kcal|kj|%)\.?"
)
_DIMENSION = {"sex", "gender", "age", "test", "series", "item", "type", "category", "channel"}
_APART = 6  # spreads within levels, between levels that share no time, for them to be two things


def check_one_measure(
    profile: Profile,
    columns: Columns,
    subjects: Ints,
    values: Floats,
    guessed_subject: bool,
    decisions: Decisions,
) -> None:
    """Refuse a value column in which different measures are stacked.

    ``subjects`` and ``values`` have an entry for each row; a wide row's value is its mean.
    """
    table = profile.table
    if decisions.options.pool or table.stacked or not columns.subject:
        return
    ids = columns.subject
    if guessed_subject and len(ids) > 1:  # a wide table's rows were told apart by their measure
        ids = [c for c in ids if not _names_measures(profile, c, {"series"})] or ids
        subjects = profile.groups(ids) if ids != columns.subject else subjects
    occasions = (
        subjects
        if columns.time is None
        else np.unique(
            subjects * profile.n_rows + table.coded(columns.time).codes, return_inverse=True
        )[1]
    )
    known = np.isfinite(values)
    repeats = int(known.sum()) - len(np.unique(occasions[known]))
    used = {
        *ids,
        *columns.values,
        *(c for own in columns.covariates for c in own),
        *columns.own_times,
        columns.time,
    }
    free = [c for c in range(len(table.names)) if c not in used][:300]
    stacked, splitting = [], []
    for column in (free := [c for c in free if _has_levels(profile, c)]):
        codes = table.coded(column).codes
        rows = known & ~table.coded(column).missing
        levels = len(np.unique((subjects * profile.n_rows + codes)[rows]))
        if levels == len(np.unique(subjects[rows])):
            continue
        told = len(np.unique((occasions * profile.n_rows + codes)[rows])) - len(
            np.unique(occasions[rows])
        )
        splits, named = (
            told > repeats / 4 and told > 0.05 * len(np.unique(occasions)),
            _names_measures(profile, column, _UNIT)
            or (decisions.strict and bool(_SETTING.fullmatch(table.headers[column]))),
        )
        if splits:
            splitting.append(column)
            if (
                named
                or _named(profile, column, _DIMENSION)
                or _differ(occasions[rows], codes[rows], values[rows])
            ):
                stacked.append(column)
        elif (
            rows.sum() >= 1.5 * levels
            and rows.sum() > known.sum() / 2
            and (named or profile.kind(column) == "text")
            and not _named(profile, column, _UNIT)
            and (named or _far_apart(subjects[rows], codes[rows], values[rows]))
        ):
            stacked.append(column)
    if stacked:
        splitting = [c for c in splitting if _is_needed(profile, c, stacked, occasions)]
        raise _refusal(profile, _distinct(profile, sorted({*stacked, *splitting})), decisions)
    for column in free:
        _check_one_unit(profile, column, columns.values[0], values, decisions)


def _is_needed(profile: Profile, column: int, stacked: list[int], occasions: Ints) -> bool:
    """Whether a column says all that the stacked ones do, or parts rows that they do not."""
    kinds = profile.groups(stacked)
    parted = np.unique(occasions * profile.n_rows + kinds, return_inverse=True)[1]
    says_all = profile.pairs(kinds, column) == len(profile.table.coded(column).texts)
    return says_all or profile.pairs(parted, column) > 1.05 * (parted.max() + 1)


def _named(profile: Profile, column: int, vocabulary: Set[str]) -> bool:
    return bool(vocabulary & set(words(profile.table.headers[column])))


def _names_measures(profile: Profile, column: int, or_else: Set[str] = frozenset()) -> bool:
    header = profile.table.headers[column]
    is_cdisc = len(header) > 4 and header.endswith(("TESTCD", "TEST"))  # as in LBTESTCD
    return is_cdisc or profile.named(column, "measure") > 0 or _named(profile, column, or_else)


def _check_one_unit(
    profile: Profile, column: int, value: int, values: Floats, decisions: Decisions
) -> None:
    """Refuse values whose size goes with a column of units, even if each subject keeps to one."""
    coded, name = profile.table.coded(column), profile.table.names[column]
    rows = np.isfinite(values) & ~coded.missing
    if not 2 <= len(codes := np.unique(coded.codes[rows])) <= 20:
        return
    texts = [coded.texts[code] for code in codes]
    # Unless the column is named for units, M and F are not metres and Fahrenheit.
    may_be = _named(profile, column, _UNIT) or set(map(str.lower, texts)) != {"m", "f"}
    is_its_own = set(words(name)) - _UNIT == set(words(profile.table.headers[value]))
    if not (
        is_its_own or _UNITS_NAME.search(name) or (may_be and all(map(_SYMBOL.fullmatch, texts)))
    ):
        return
    levels = [values[rows & (coded.codes == code)] for code in codes]
    medians = np.array([np.median(own) for own in levels])
    if np.ptp(medians) > max(0.1 * np.abs(medians).max(), max(levels, key=len).std()):
        decisions.filters += (choices := conditions_for(profile.table, column))
        raise InputError(
            f"The values are in different units: {quoted(name)} has {listed(texts, 12)}. Convert "
            "them to one, or keep the rows of one, as with --where "
            f"{shlex.quote(choices[0][:120])}. If they are all on one scale, give --pool."
        )


def _has_levels(profile: Profile, column: int) -> bool:
    if profile.kind(column) not in ("text", "number") or profile.numbers_rows(column):
        return False
    if profile.kind(column) == "number":  # a second measurement can tell rows apart too
        most = min(10 * MOST_OFFERED, profile.n_rows / 4) if _names_measures(profile, column) else 0
        is_named = most or _named(profile, column, _DIMENSION | _UNIT)
        return (
            bool(is_named)
            and not profile.has_fractions(column)
            and profile.distinct(column) <= max(most, 20)
        )
    if profile.named(column, "time") >= 3 or profile.named(column, "replicate"):
        return False
    sample = profile.sample(column)
    return (
        len(set(sample)) < 0.9 * len(sample) or _names_measures(profile, column)
    ) and 2 <= profile.distinct(column) <= 10 * MOST_OFFERED


def _differ(occasions: Ints, codes: Ints, values: Floats) -> bool:
    """Whether the level explains most of how values differ, at one occasion and in all."""
    within = values - (np.bincount(occasions, values) / np.bincount(occasions).clip(1))[occasions]
    sizes = np.bincount(codes).clip(1)
    explained = float(np.sum(np.bincount(codes, within) ** 2 / sizes))
    return explained > 0.7 * np.sum(within**2) and explained > 0.3 * len(values) * values.var()


def _far_apart(subjects: Ints, codes: Ints, values: Floats) -> bool:
    """Whether levels that take turns in time have ranges with a wide gap between them."""
    order = np.argsort(subjects, kind="stable")
    levels = [values[codes == code] for code in np.unique(codes)[:20]]
    if (
        not 2 <= len(levels) < 20
        or min(map(len, levels)) < 6
        or len(np.unique(values[order])) < 4 * len(levels)
    ):
        return False
    low, middle, high = np.array(
        sorted((np.quantile(own, [0.16, 0.5, 0.84]) for own in levels), key=lambda q: q[1])
    ).T
    return bool(
        (np.diff(middle) > _APART * np.maximum((high - middle)[:-1], (middle - low)[1:])).any()
    )


def _distinct(profile: Profile, columns: list[int]) -> list[int]:
    """Drop the columns that another determines, as a measure's code does its name and unit."""
    kept: list[int] = []
    for column in sorted(
        columns,
        key=lambda c: (
            -profile.distinct(c),
            _named(profile, c, _UNIT),
            profile.kind(c) != "text",
            len(profile.sample(c)[0]) > 12,
        ),
    ):
        if not kept or profile.pairs(groups := profile.groups(kept), column) > groups.max() + 1:
            kept.append(column)
    return sorted(kept)


def _refusal(profile: Profile, columns: list[int], decisions: Decisions) -> InputError:
    table, parts, flags = profile.table, [], []
    for column in columns:
        decisions.filters += (choices := conditions_for(table, column))
        parts.append(
            f"{quoted(table.names[column])} has "
            f"{listed([t for t in table.coded(column).texts if t], 12)}"
        )
        flags.append(f"--where {shlex.quote(choices[0][:120])}")
    return InputError(
        f"The values are of different things, which must not be pooled: {'; '.join(parts)}. "
        f"Keep the rows of one, as with {' '.join(flags)}. If they are replicates, give --pool; "
        "if they are separate series, add the column to --subject."
    )
