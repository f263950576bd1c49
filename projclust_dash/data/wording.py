"""Small pieces of English and of ordering that the reader's messages share."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from projclust_dash.arrays import Ints

SECONDS = {
    "milliseconds": 0.001,
    "seconds": 1,
    "minutes": 60,
    "hours": 3600,
    "days": 86_400,
    "weeks": 604_800,
    "months": 2_629_800,
    "years": 31_557_600,
}
_DIGITS = re.compile(r"([0-9]{1,100})")

_NUMBERS = (
    "no",
    "one",
    "two",
    "three",
    "four",
    "five",
    "six",
    "seven",
    "eight",
    "nine",
    "ten",
    "eleven",
    "twelve",
)


def spelt(count: int) -> str:
    """A count in words up to twelve, and then in figures."""
    return _NUMBERS[count] if count < len(_NUMBERS) else str(count)


def counted(count: int, noun: str) -> str:
    """For example "1 row" or "1,945 rows"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def percent(share: float, decimals: int = 0) -> str:
    """A share that is not 0 or 1 is never rounded to either."""
    step = 10 ** -(decimals + 2)
    if 0 < share <= step / 2:
        return f"under {step:.{decimals}%}"
    return f"over {1 - step:.{decimals}%}" if 1 - step / 2 <= share < 1 else f"{share:.{decimals}%}"


def quoted(text: str) -> str:
    """Text from a file, on one line, in quotes and short enough for a message."""
    text = " ".join(text.split())
    return f'"{text}"' if len(text) <= 60 else f'"{text[:57]}..."'


def listed(names: Sequence[str], most: int = 5) -> str:
    """For example '"a", "b" and 3 more'."""
    words = [quoted(name) for name in names[:most]]
    if len(names) > most:
        words.append(f"{len(names) - most:,} more")
    return joined(words)


def joined(words: Sequence[str], last: str = "and") -> str:
    """For example "a, b and c"."""
    return f" {last} ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def exact(number: float) -> str:
    """The shortest text that reads back as the same number."""
    return repr(float(number) + 0.0).removesuffix(".0")


def runs(numbers: Ints) -> list[tuple[int, int]]:
    """The first and last of each run of consecutive integers, in increasing order."""
    ordered = np.unique(numbers)
    if not len(ordered):
        return []
    breaks = np.flatnonzero(np.diff(ordered) > 1)
    firsts, lasts = ordered[np.r_[0, breaks + 1]], ordered[np.r_[breaks, -1]]
    return list(zip(firsts.tolist(), lasts.tolist(), strict=True))


def row_ranges(rows: Ints) -> str:
    """For example "2-4, 9"."""
    return ", ".join(f"{a}" if a == b else f"{a}-{b}" for a, b in runs(rows))


def natural_key(text: str) -> tuple[list[str | int], str]:
    """Sorts "s2" before "s10". The text itself breaks ties such as "7" and "007"."""
    parts = _DIGITS.split(text.casefold())
    return [int(part) if i % 2 else part for i, part in enumerate(parts)], text


def in_order(texts: Iterable[str], order: Sequence[str]) -> list[str]:
    """Sort by their places in ``order``. Any others follow, in natural order."""
    place = {text: i for i, text in enumerate(order)}
    ordered = natural_sort(texts)
    return sorted(ordered, key=lambda text: place.get(text, len(place))) if place else ordered


def natural_sort(texts: Iterable[str]) -> list[str]:
    return sorted(texts, key=natural_key)
