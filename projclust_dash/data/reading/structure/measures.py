"""Refuses to pool different measures that are stacked in one column of values."""

import re
import shlex

import numpy as np

from projclust_dash.arrays import Floats, Ints
from projclust_dash.data.reading.cells.kinds import words
from projclust_dash.data.reading.structure.columns import Columns
from projclust_dash.data.reading.structure.filters import MOST_OFFERED, conditions_for
from projclust_dash.data.reading.structure.profile import Profile
from projclust_dash.data.reading.table import Decisions
from projclust_dash.data.wording import listed, quoted
from projclust_dash.errors import InputError

_MEASURE = set(
    words(
        "param paramcd paramn parameter testcd analyte indicator indic measure measurement "
        "variable metric assay biomarker marker statistic element pollutant component"
    )
)
_SETTING = re.compile(r"(?i)[a-z]{2}(spec|pos|method)|specimen|position|posture|method")
_UNIT = {"unit", "units", "uom", "avalu"}
_DIMENSION = {"sex", "gender", "age", "test", "series", "item", "type", "category", "channel"}
_REPLICATE = {"rep", "replicate", "repeat", "run", "trial", "reading", "seq", "duplicate"}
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
        ids = [c for c in ids if not _named(profile, c, _MEASURE | {"series"})] or ids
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
    for column in filter(lambda c: _has_levels(profile, c), free):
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
            _named(profile, column, _MEASURE | _UNIT)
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
            and profile.kind(column) == "text"
            and (named or _far_apart(subjects[rows], codes[rows], values[rows]))
        ):
            stacked.append(column)
    if stacked:
        raise _refusal(profile, _distinct(profile, sorted({*stacked, *splitting})), decisions)


def _named(profile: Profile, column: int, vocabulary: set[str]) -> bool:
    header = profile.table.headers[column]
    endings = ("TESTCD", "TEST") if "testcd" in vocabulary else ()  # CDISC's, as in LBTESTCD
    return bool(vocabulary & set(words(header))) or (len(header) > 4 and header.endswith(endings))


def _has_levels(profile: Profile, column: int) -> bool:
    if profile.kind(column) not in ("text", "number") or profile.numbers_rows(column):
        return False
    if profile.kind(column) == "number":  # a second measurement can tell rows apart too
        return (
            _named(profile, column, _MEASURE | _DIMENSION)
            and not profile.has_fractions(column)
            and profile.distinct(column) <= 20
        )
    if profile.named(column, "time") >= 3 or _named(profile, column, _REPLICATE):
        return False
    sample = profile.sample(column)
    return (
        len(set(sample)) < 0.9 * len(sample) or _named(profile, column, _MEASURE)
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
