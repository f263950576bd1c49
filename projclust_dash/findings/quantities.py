"""What every kind of finding is made of: an estimate, a note, or the reason that there is none."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from math import nan
from typing import Any, Literal, NamedTuple

LEVEL = 0.05  # of every test, so that intervals are 95%


class Quantity(NamedTuple):
    """A number with its 95% interval. Any part that could not be estimated is NaN."""

    value: float
    lower: float
    upper: float
    p_value: float = nan
    unit: str = ""  # empty for a share, or for a ratio between two groups

    @classmethod
    def of(cls, row: Iterable[float], unit: str = "") -> "Quantity":
        """From a row of the value, its two bounds and any p-value."""
        value, lower, upper, *p_value = map(float, row)
        return cls(value, lower, upper, p_value[0] if p_value else nan, unit)

    @property
    def numbers(self) -> tuple[float, float, float, float]:
        return self.value, self.lower, self.upper, self.p_value


@dataclass(frozen=True)
class Absent:
    """Stands in place of a finding that a result lacks. It is false, as None is."""

    reason: Literal["not asked for", "not computed", "too few"]
    why: str = ""

    def __bool__(self) -> Literal[False]:
        return False


NOT_ASKED = Absent("not asked for")


class Note(NamedTuple):
    """Something that a reader should know. ``writing/notes.py`` has the words for each kind."""

    kind: str
    facts: Mapping[str, Any]

    @classmethod
    def of(cls, kind: str, **facts: Any) -> "Note":
        return cls(kind, facts)
