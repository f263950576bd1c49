"""The senses in which two curves can be alike. A new one is a file here, and an entry below.

Its words are in ``writing/ways/neighbours.py``.
"""

from collections.abc import Sequence

from projclust_dash.clustering.neighbours.likenesses import changes, rhythm, shape, values
from projclust_dash.clustering.neighbours.likenesses.base import Distance, Likeness
from projclust_dash.data.wording import joined
from projclust_dash.errors import InputError
from projclust_dash.model import Band

LIKENESSES: dict[str, Likeness] = {
    each.name: each for each in (values.VALUES, changes.CHANGES, shape.SHAPE, rhythm.RHYTHM)
}


def checked_likenesses(given: object, band: Band) -> tuple[str, ...]:
    """The names in their usual order. All of them is the same as none, which is the default."""
    names = given if isinstance(given, list | tuple) else [given] if given else []
    for name in names:
        if not isinstance(name, str) or name not in LIKENESSES:
            raise InputError(
                f"The likeness {name!r} is unknown. Use {joined(list(LIKENESSES), 'or')}."
            )
    chosen = tuple(name for name in LIKENESSES if name in names)
    if not in_use(chosen, band):
        raise InputError(
            f"The band {band} holds only each subject's level, which plays no part in "
            f"{joined(chosen, 'or')}. Widen the band, or compare the values."
        )
    return () if len(chosen) == len(LIKENESSES) else chosen


def distances_of(chosen: Sequence[str], band: Band) -> list[Distance]:
    return [each for likeness in in_use(chosen, band) for each in likeness.distances]


def in_use(chosen: Sequence[str], band: Band) -> list[Likeness]:
    """The chosen likenesses, or else all, less those that can see nothing in this band."""
    every = (LIKENESSES[name] for name in chosen or LIKENESSES)
    return [each for each in every if band.hi > 0 or not each.needs_movement]
