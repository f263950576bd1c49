"""Which columns are a wide table's id, and any table's label."""

from collections.abc import Collection
from itertools import combinations

from projclust_dash.arrays import Ints
from projclust_dash.data.reading.cells.numbers import missing_categories
from projclust_dash.data.reading.structure.profile import MOST_COLUMNS, Profile

_MOST_CLASSES = 20


def guess_wide_subject(profile: Profile, taken: Collection[int]) -> list[int]:
    """The id of a wide table: one column, or two together, or none."""
    others = [c for c in range(len(profile.table.names)) if c not in taken][:MOST_COLUMNS]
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
    for column in profile.free(taken):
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
