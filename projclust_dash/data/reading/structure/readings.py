"""Scores whole readings of a long table: its subject, time and value together.

A reading gains points for each way in which it looks like longitudinal data, and its columns' names
are one such way. A name that all but settles a role is worth 4.
"""

from collections.abc import Collection, Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from projclust_dash.data.reading.cells.answers import MOST_WORDS, distinct_words
from projclust_dash.data.reading.cells.dates import parse_duration
from projclust_dash.data.reading.cells.kinds import words
from projclust_dash.data.reading.structure.courses import Courses
from projclust_dash.data.reading.structure.profile import Profile

CLOSE = 1.5  # points, within which a second reading is a rival to the best
_SHORTLIST, _HOPELESS = 5, 7  # candidates for a role, and points behind the best of them
_BEST_VALUE = 21.4  # the most points that a value and its smoothness can have
_REMARKS = set(words("comment comments note notes remark remarks description narrative kommentar"))

Subject = tuple[int, ...]


class Reading(NamedTuple):
    points: float
    subject: Subject
    time: int
    value: int | None  # None where no column is left for it


class Restart(NamedTuple):
    column: int
    is_sure: bool


class Readings:
    """The readings of one table that use none of the ``taken`` columns."""

    def __init__(self, profile: Profile, taken: Collection[int]) -> None:
        self.profile, self.free = profile, profile.free(taken)
        self._has_value = False  # whether the value is given, and so is not among those
        self.courses = cache(lambda subject: Courses(profile, subject))

    def ranked(self, subject: Subject, time: int | None, value: int | None) -> list[Reading]:
        """The best reading with whichever of these roles are given, and then its rivals."""
        found: list[Reading] = []
        self._has_value = value is not None
        for own_points, own in [(0.0, subject)] if subject else self._subjects():
            times = [(0.0, time)] if time is not None else self._times(own)
            for time_points, column in times:
                ids = own
                if not subject and (outer := self.restart(own, column)) and outer.is_sure:
                    ids = (outer.column, *own)
                    time_points = self._as_time_of(ids, column) if time is None else 0
                told = self.uniqueness(ids, column)
                points = own_points + time_points + 6 * told + 1.5 * (told > 0.97)
                if found and points + _BEST_VALUE < max(found).points - CLOSE:
                    continue
                values = [(0.0, value)] if value is not None else self._values(ids, column)
                if values:  # Smoothness speaks for the subject and time, and for no one value.
                    points += 3 * self.courses(ids).smoothness(values[0][1], column)
                else:
                    found.append(Reading(points, ids, column, None))
                found += [Reading(points + more, ids, column, c) for more, c in values]
        kept: list[Reading] = []
        for each in sorted(found, key=lambda each: -each.points):
            is_close = not kept or each.points > kept[0].points - CLOSE
            if is_close and not any(self._amount_to_one(each, other) for other in kept):
                kept.append(each)
        return kept

    def has_sound_one(self) -> bool:
        """Whether the cells alone show subjects with several rows each, at shared times."""
        for _, subject, time, _ in self.ranked((), None, None)[:1]:
            courses = self.courses(subject)
            is_timed = courses.order(time) > 0.9 and courses.shared(time) > 0.5
            return is_timed and courses.sizes.mean() >= 3 and self.uniqueness(subject, time) > 0.95
        return False

    def uniqueness(self, subject: Subject, time: int) -> float:
        """The share of the rows that a subject and a time tell apart."""
        return self.profile.pairs(self.courses(subject).groups, time) / self.profile.n_rows

    def _subjects(self) -> list[tuple[float, Subject]]:
        """Subjects are many. Each has a few rows that stand together, and constants of its own."""
        profile, found = self.profile, []
        for points, column in _best((_as_id(profile, c), c) for c in self.free):
            courses = self.courses((column,))
            points -= 6 * np.sum(courses.sizes == 1) / profile.n_rows
            own = [c for c in self.free[:30] if not courses.varies(c) and profile.distinct(c) > 1]
            found.append((points + 0.5 * min(len(own), 3), (column,)))
        return sorted((each for each in found if each[0] > max(found)[0] - _HOPELESS), reverse=True)

    def _times(self, subject: Subject) -> list[tuple[float, int]]:
        """A count of the visits gives way to a time that has one start for all the subjects."""
        courses = self.courses(subject)
        found = _best((self._as_time_of(subject, c), c) for c in self.free if c not in subject)
        for points, visit in found[:2]:
            for column in self._finer_clocks(subject, visit):
                if courses.has_one_start(column, visit):
                    found.append(
                        (points + CLOSE + 0.01 * self.profile.named(column, "time"), column)
                    )
        return sorted(found, reverse=True)

    def _as_time_of(self, subject: Subject, column: int) -> float:
        """A time changes within subjects, rises down their rows, and is often shared by them."""
        courses, profile = self.courses(subject), self.profile
        found, kind = _as_time(profile, column), profile.kind(column)
        found -= 3 * (1 - profile.filled(column) / profile.n_rows)
        if kind == "text" and not profile.is_numbered(column):
            return found - (1 if profile.named(column, "time") >= 2 else 6)
        if not courses.varies(column):
            return found - 2
        shared = 1 if kind == "date" else courses.shared(column)
        order = max(courses.order(column), 0.7 * courses.counts_visits(column))
        rising = order * (5 + 1.5 * courses.starts_alike(column))
        return found + rising + 2 * shared - (kind == "text")

    def other_clocks(self, best: Reading) -> list[int]:
        """An age beside a count of the visits, or the reverse. Each aligns subjects its way."""
        courses = self.courses(best.subject)
        return [
            visit if column == best.time else column
            for visit in self.free[:30]
            for column in self._finer_clocks(best.subject, visit)
            if best.time in (visit, column) and best.value not in (visit, column)
            if not courses.has_one_start(column, visit)
        ]

    def _finer_clocks(self, subject: Subject, visit: int) -> list[int]:
        """If this only numbers the visits, the columns that may say how far apart they were."""
        courses, profile = self.courses(subject), self.profile
        if not courses.counts_visits(visit):
            return []
        moving = [c for c in self.free if c not in (*subject, visit) and courses.varies(c)]
        rising = [c for c in moving if courses.follows(c, visit, strictly=True)]
        return [
            c
            for c in rising
            if profile.kind(c) == "number"
            and not (
                profile.named(c, "value") or profile.counts_rows(c) or courses.keeps_pace(c, visit)
            )
            and (profile.named(c, "time") or (courses.starts_alike(c) and rising != moving))
            and (len(moving) > 1 or self._has_value)
        ]

    def _values(self, subject: Subject, time: int) -> list[tuple[float, int]]:
        """A value is a measurement or an answer that changes within subjects, and is no clock."""
        courses, profile = self.courses(subject), self.profile
        free = [c for c in self.free if c not in (*subject, time) and not is_prose(profile, c)]
        is_after = profile.named(time, "time") > 0

        def points(column: int) -> float:
            found = _as_value(profile, column) + 8 * courses.varies(column)
            if not profile.named(column, "value") and courses.follows(column, time):
                found -= 3 * courses.starts_alike(column) + 4 * bool(profile.named(column, "time"))
            return (
                found
                + 0.4 * (is_after and column > time)
                - 6 * self.is_clock(subject, time, column)
            )

        return _best((points(column), column) for column in free)

    def is_clock(self, subject: Subject, time: int, column: int) -> bool:
        """Whether a column only tells the time again, in some other way."""
        courses = self.courses(subject)
        if self.profile.named(column, "value") or not courses.varies(column):
            return False
        return (
            courses.counts_visits(column)
            or courses.determines(time, column)
            or (courses.follows(column, time) and courses.keeps_pace(column, time))
        )

    def restart(self, subject: Subject, time: int | None) -> Restart | None:
        """A column such as a centre, in which the ids may start again. A wide table has no time."""
        profile, inner = self.profile, self.courses(subject)

        def told_apart(ids: Subject) -> float:
            if time is None:
                return len(self.courses(ids).sizes) / profile.n_rows
            return self.uniqueness(ids, time)

        before = told_apart(subject)
        for column in sorted(self.free[:30], key=lambda c: -profile.named(c, "place")):
            is_place = profile.named(column, "place") > 0
            if column in (*subject, time) or not (is_place or before < 0.97):
                continue
            is_other = profile.named(column, "measure") or profile.named(column, "replicate")
            if is_other or profile.has_fractions(column) or len(set(profile.sample(column))) > 50:
                continue
            both, outer = self.courses(ids := (column, *subject)), self.courses((column,))
            if time is not None and not (both.sizes.mean() >= 2 and both.varies(time)):
                continue
            resolves = told_apart(ids) > max(0.98, before + 0.01)
            # Two people who share an id differ in things of their own, such as their ages.
            own = (c for c in self.free[:30] if c not in ids and outer.varies(c))
            differ = any(inner.varies(c) and not both.varies(c) for c in own)
            is_sure = (is_place and (resolves or differ)) or (
                resolves and differ and outer.together > 0.9
            )
            if is_sure or resolves or (is_place and len(both.sizes) > 1.5 * len(inner.sizes)):
                return Restart(column, is_sure)
        return None

    def _amount_to_one(self, one: Reading, other: Reading) -> bool:
        """Whether they have the same subjects and values, in the same order of time."""
        own, theirs = self.courses(one.subject), self.courses(other.subject)
        if not np.array_equal(own.groups, theirs.groups):
            return False
        if one.value != other.value and not (
            one.value is not None
            and other.value is not None
            and self.profile.match(one.value, other.value)
        ):
            return False
        steps = own.steps(other.time, one.time)
        return one.time == other.time or bool(np.sum(steps >= 0) > 0.95 * len(steps))


def _best(scored: Iterator[tuple[float, int]]) -> list[tuple[float, int]]:
    """A shortlist. Of equal columns, the one on the left comes first."""
    found = sorted(((points - 0.01 * min(c, 30), c) for points, c in scored), key=lambda s: -s[0])
    return [each for each in found[:_SHORTLIST] if each[0] > found[0][0] - _HOPELESS]


def _as_id(profile: Profile, column: int) -> float:
    """The points of a column's name and cells, whatever the other columns are."""
    kind, named = profile.kind(column), profile.named(column, "subject")
    against = (
        profile.named(column, "time") >= max(named, 2),
        profile.named(column, "value") == 4,
        profile.named(column, "measure") > 0,
        kind == "missing" or profile.holds_times(column),
        profile.has_fractions(column),
    )
    many = 0.5 * np.log2(min(len(set(profile.sample(column))) or 1, 64))
    named += many + 2 * min(1, 2 * profile.repeats(column))
    return named + 0.5 * (kind == "text") - 3 * sum(against) - (profile.named(column, "label") >= 2)


def _as_time(profile: Profile, column: int) -> float:
    kind, named = profile.kind(column), profile.named(column, "time")
    against = (
        profile.named(column, "subject") > max(named, 1.5),
        profile.named(column, "value") == 4,
        profile.named(column, "place") > 0,
        kind == "missing",
        not named and kind == "number" and profile.is_clock(column),
    )
    is_counter = not named and profile.counts_rows(column)
    return named + 2.5 * profile.holds_times(column) - 3 * sum(against) - 8 * is_counter


def _as_value(profile: Profile, column: int) -> float:
    texts, named = set(profile.sample(column)), profile.named(column, "value")
    if profile.kind(column) == "number" and not profile.is_clock(column):
        points = 4.0 + 2 * (len(texts) > min(12, profile.n_rows / 2))
    elif (
        any(parse_duration(text) is not None for text in texts)
        and profile.named(column, "time") == 3
    ):
        points = 6.0  # as a finishing time is, though it must be given as a number
    else:
        is_answer = 2 <= len(distinct_words(texts)) <= MOST_WORDS
        points = 4 * (is_answer and named > 0) or 2.5 * (is_answer or profile.is_coded(column))
    if named < 3:
        points -= 3 * (profile.named(column, "subject") >= 3) + (profile.named(column, "time") >= 2)
    return points + named - 6 * (not named and profile.counts_rows(column))


def is_prose(profile: Profile, column: int) -> bool:
    """Whether a column is free text, such as comments."""
    if profile.kind(column) != "text" or profile.is_coded(column):
        return False
    texts = set(profile.sample(column))
    if _REMARKS & set(words(profile.table.headers[column])):
        return True
    sentences = sum(text.count(" ") for text in texts) > 6 * len(texts)
    return sentences or len(distinct_words(texts)) > MOST_WORDS
