"""Which columns are the subject, the time, the value and the label."""

from collections.abc import Collection, Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from projclust_dash.arrays import Ints
from projclust_dash.data.reading.cells.answers import MOST_WORDS, distinct_words
from projclust_dash.data.reading.cells.kinds import words
from projclust_dash.data.reading.cells.numbers import missing_categories
from projclust_dash.data.reading.structure.profile import Profile
from projclust_dash.data.wording import counted, listed
from projclust_dash.errors import InputError

_SHORTLIST = 5
_MOST_COLUMNS = 300
_MOST_CLASSES = 20
_REMARKS = set(words("comment comments note notes remark remarks description narrative kommentar"))


class Key(NamedTuple):
    """The columns that tell one observation of a long table from another."""

    subject: list[int]
    time: int
    uniqueness: float  # the share of rows that they tell apart


def _free(profile: Profile, taken: Collection[int]) -> list[int]:
    columns = [c for c in range(len(profile.table.names)) if c not in taken][:_MOST_COLUMNS]
    return [column for column in columns if not profile.numbers_rows(column)]


def guess_key(
    profile: Profile, subject: list[int], time: int | None, taken: Collection[int]
) -> Key | None:
    """The likeliest subject and time of a long table, by their names and by their cells."""
    free = _free(profile, {*taken, *subject, *([] if time is None else [time])})
    subjects, times = [(0.0, subject)], [(0.0, time or 0)]
    if not subject:
        subjects = [(score, [c]) for score, c in _shortlist(profile, free, as_subject=True)]
    if time is None:
        groups = profile.groups(subjects[0][1]) if subjects else None
        possible = _may_be_times(profile, free, subjects)
        times = _shortlist(
            profile, possible, as_subject=False, bonus=_order(profile, possible, groups)
        )
    best: tuple[float, Key] | None = None
    for subject_score, columns in subjects:
        for time_score, column in times:
            if column in columns or (best and subject_score + time_score + 5 <= best[0]):
                continue
            uniqueness = profile.pairs(profile.groups(columns), column) / profile.n_rows
            score = subject_score + time_score + 5 * uniqueness
            if not subject and profile.is_unique(columns[0]):
                score -= 6  # an id for each row, not for each subject
            if not profile.named(column, "time") and profile.kind(column) == "number":
                score -= 2 * profile.distinct(column) / profile.n_rows  # likelier a measurement
            if time is None and _once_a_subject(profile, profile.groups(columns), column):
                score -= 3
            if best is None or score > best[0]:
                best = score, Key(columns, column, uniqueness)
    return best[1] if best else None


def _may_be_times(
    profile: Profile, free: list[int], subjects: list[tuple[float, list[int]]]
) -> list[int]:
    """The candidates for the time. In a table of many columns, they must vary within subjects."""
    if (
        len(free) <= 2 * _SHORTLIST
        or not subjects
        or profile.named(subjects[0][1][0], "subject") < 3
    ):
        return free
    groups = profile.groups(subjects[0][1])
    return [
        c for c in free if profile.named(c, "time") == 4 or profile.varies_within(groups, c)
    ] or free


def _order(profile: Profile, columns: list[int], groups: Ints | None) -> dict[int, float]:
    """A time rises within subjects. Where some column does, one that goes up and down is not it."""
    if groups is None or not (rising := [c for c in columns[:60] if profile.rises(groups, c)]):
        return {}
    if (named := profile.table.find("time")) is not None and not profile.varies_within(
        groups, named
    ):
        return {}  # it is a time of something else, so the user is asked
    found = dict.fromkeys(rising, 3.0)
    for column in (c for c in columns[:60] if profile.kind(c) == "number"):
        falls = np.mean(profile.steps(groups, column) < 0)
        if falls > 0.3 and not {"time", "t", "date"} & set(words(profile.table.headers[column])):
            found[column] = -2.5
    return found


def _once_a_subject(profile: Profile, groups: Ints, column: int) -> bool:
    """Whether a column is filled only as often as there are subjects, as one asked at entry is."""
    return (
        profile.filled(column) <= groups.max() + 1 <= profile.n_rows / 2
        and profile.named(column, "time") < 3
    )


def _shortlist(
    profile: Profile,
    free: Sequence[int],
    as_subject: bool,
    bonus: Mapping[int, float] | None = None,
) -> list[tuple[float, int]]:
    scores = []
    for column in free:
        kind = profile.kind(column)
        subject, time = profile.named(column, "subject"), profile.named(column, "time")
        score = -0.01 * column - 3 * (profile.named(column, "value") == 4)
        if as_subject:
            score += subject - (time >= max(subject, 2)) * 3 + 0.5 * (kind == "text")
            score -= 3 * (kind in ("date", "missing")) + 2 * profile.has_fractions(column)
            score -= profile.named(column, "label") >= 2
        else:
            score += time - (subject > max(time, 1.5)) * 3 + 2.5 * (kind == "date")
            if kind == "missing" or (kind == "text" and not profile.is_numbered(column)):
                score -= 1 if time >= 2 else 5
            elif kind == "text":
                score -= 1
            if len(free) > _SHORTLIST:  # among many, one with gaps is seldom the best
                score -= 4 * (1 - profile.filled(column) / profile.n_rows) * (time < 4)
            if kind == "number" and not time:
                score -= 2 * profile.is_clock(column)
        scores.append((score + (bonus or {}).get(column, 0), column))
    scores.sort(reverse=True)
    return [item for item in scores[:_SHORTLIST] if item[0] > scores[0][0] - 6]


def guess_value(profile: Profile, key: Key, taken: Collection[int]) -> tuple[int | None, list[int]]:
    """The likeliest value column of a long table, and the others that could be it."""
    groups = profile.groups(key.subject)
    free = [
        c for c in _free(profile, {*taken, *key.subject, key.time}) if not _is_prose(profile, c)
    ]

    def score(column: int) -> tuple[bool, ...]:
        numeric = profile.kind(column) == "number" and not profile.is_clock(column)
        texts = set(profile.sample(column))
        is_answer = 2 <= len(distinct_words(texts)) <= MOST_WORDS and (
            profile.named(column, "value") > 0 or not any(profile.kind(c) == "number" for c in free)
        )
        varies = len(free) == 1 or profile.varies_within(groups, column)
        return (
            profile.named(column, "value") == 4,
            varies and (numeric or is_answer),
            varies,
            profile.is_coded(column) or numeric or is_answer,
            numeric or is_answer,
            profile.named(column, "time") < 2 and profile.named(column, "subject") < 3,
            not profile.keeps_pace(groups, column, key.time),
            numeric,
            len(texts) > min(12, profile.n_rows / 2),
            profile.named(column, "value") > 0,
            column > key.time and profile.named(key.time, "time") > 0,
        )

    scores = {column: score(column) for column in free}
    best = max(scores, key=scores.__getitem__, default=None)
    return best, [column for column in free if scores[column][1] and column != best]


def _is_prose(profile: Profile, column: int) -> bool:
    """Whether a column is free text, such as comments."""
    if profile.kind(column) != "text" or profile.is_coded(column):
        return False
    texts = set(profile.sample(column))
    if _REMARKS & set(words(profile.table.headers[column])):
        return True
    sentences = sum(text.count(" ") for text in texts) > 6 * len(texts)
    return sentences or len(distinct_words(texts)) > MOST_WORDS


def no_value(profile: Profile, key: Key, taken: Collection[int]) -> InputError:
    names = profile.table.names
    prose = [
        names[c] for c in _free(profile, {*taken, *key.subject, key.time}) if _is_prose(profile, c)
    ]
    if not prose:
        return too_few_columns(names)
    return InputError(
        f"No column will do as the value: beside the subject and the time there is only free text, "
        f"in {listed(prose)}. Add a column of measurements, or name one with --value."
    )


def is_backwards(profile: Profile, key: Key, value: int) -> bool:
    """Whether the "time" is the measurement, like a lap's, and the "value" only counts the laps."""
    if profile.kind(key.time) != "number" or profile.kind(value) != "number":
        return False
    if profile.named(value, "value") or profile.has_fractions(value):
        return False
    groups = profile.groups(key.subject)
    longest = int(np.bincount(groups).max())
    return (
        profile.distinct(value) == longest > 2
        and profile.distinct(key.time) > 2 * longest
        and profile.pairs(groups, value) == profile.n_rows
    )


def too_few_columns(names: Sequence[str]) -> InputError:
    return InputError(
        "A subject, a time and a value column are needed, or a column for each time, but "
        f"one is missing among the {counted(len(names), 'column')} {listed(names, 10)}. "
        "Add it, or check the separator and the header row."
    )


def guess_wide_subject(profile: Profile, taken: Collection[int]) -> list[int]:
    """The id of a wide table: one column, or two together, or none."""
    others = [c for c in range(len(profile.table.names)) if c not in taken][:_MOST_COLUMNS]
    others = [c for c in others if profile.distinct(c)]
    named = [c for c in others if profile.named(c, "subject") >= 3]
    plain = [c for c in others if not profile.has_fractions(c) and profile.kind(c) != "date"]
    texts = [c for c in plain if profile.kind(c) == "text"]
    hinted = [c for c in plain if profile.named(c, "subject")]
    for column in named:
        if profile.is_unique(column):
            return [column]
    if named:
        return [max(named, key=profile.distinct)]
    for column in [*texts, *hinted]:
        if profile.is_unique(column):
            return [column]
    for first, second in combinations(sorted({*texts[:5], *hinted[:5]}), 2):
        if profile.pairs(profile.groups([first]), second) == profile.n_rows:
            return [first, second]
    for column in texts:
        if profile.distinct(column) > profile.n_rows / 2 and profile.named(column, "label") < 2:
            return [column]
    return [
        c for c in others[:1] if c == 0 and not profile.has_fractions(c) and profile.is_unique(c)
    ]


def guess_label(profile: Profile, groups: Ints, taken: Collection[int]) -> int | None:
    """A column of a few classes that never changes within a subject."""
    n_subjects = int(groups.max()) + 1
    scores = {}
    for column in _free(profile, taken):
        named, is_text = profile.named(column, "label"), profile.kind(column) == "text"
        if len(set(profile.sample(column))) > 3 * _MOST_CLASSES or profile.kind(column) == "date":
            continue
        texts = profile.table.coded(column).texts
        classes = len(set(texts) - missing_categories(texts))
        most = min(3 * _MOST_CLASSES, n_subjects) if named else min(_MOST_CLASSES, n_subjects / 2)
        if not 2 <= classes <= most or profile.has_fractions(column):
            continue
        if profile.filled(column) < n_subjects / 2 or profile.named(column, "time") >= 2:
            continue
        if not profile.varies_within(groups, column):
            scores[column] = (named, is_text)
    best = max(scores, key=scores.__getitem__, default=None)
    return best if best is not None and (any(scores[best]) or len(scores) == 1) else None
