"""Times before and after an event, in names that can hold no minus sign: m3, pre6, post1, index."""

import re
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

_SIGNS = dict.fromkeys(("minus", "neg", "pre", "before", "prior"), -1)
_SIGNS |= dict.fromkeys(("plus", "pos", "post", "after"), 1)
_LETTERS = {"m": -1, "p": 1}
_EVENT = {"index", "event", "baseline", "bl"}
_TOKEN = re.compile(r"\d+(?:\.\d+)?|[^\W\d_]+")
_JOINED = re.compile(r"^(t|[dwy]|day|week|month|year)(m|p|minus|plus)$")  # as in tm3


class Signed(NamedTuple):
    members: list[int]
    texts: list[str]  # each member, with its sign written out


class _Name(NamedTuple):
    rest: tuple[str, ...]  # with "#" where the number stood
    size: float
    mark: str  # its word or letter for the sign, if it has one


def _parsed(text: str) -> _Name | None:
    tokens = _TOKEN.findall(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text[:200]).lower())
    tokens = [part for token in tokens for part in _JOINED.sub(r"\1 \2", token).split()]
    places = [i for i, token in enumerate(tokens) if token[0].isdigit()]
    if not places or (_EVENT & set(tokens) and not set(_SIGNS) & set(tokens)):
        rest = tuple(token for token in tokens if token not in _EVENT)
        return _Name(rest, 0, "") if len(rest) < len(tokens) else None
    place = places[-1]
    size, tokens[place] = float(tokens[place]), "#"
    marks = [i for i, token in enumerate(tokens) if token in _SIGNS]
    marks = marks or ([place - 1] if place and tokens[place - 1] in _LETTERS else [])
    mark = tokens.pop(marks[-1]) if marks else ""
    return (
        _Name(tuple(t for t in tokens if t not in _EVENT), size, mark) if mark or not size else None
    )


def signed(texts: Sequence[str]) -> Signed | None:
    """The largest set of names that count from an event, if any of them lies before it."""
    names = {i: found for i, text in enumerate(texts) if (found := _parsed(text))}
    groups: dict[tuple[str, ...], list[int]] = defaultdict(list)
    for position, name in names.items():
        if name.size:
            groups[name.rest].append(position)
    for rest, members in sorted(groups.items(), key=lambda item: -len(item[1])):
        zeros = [i for i, name in names.items() if not name.size and set(name.rest) <= set(rest)]
        zeros = [i for i in zeros if len(names[i].rest) == max(len(names[j].rest) for j in zeros)]
        members = sorted([*members, *zeros])
        if len(members) > 1 and _has_earlier([names[i] for i in members]):
            times = (names[i].size * (_SIGNS | _LETTERS).get(names[i].mark, 1) + 0 for i in members)
            return Signed(members, [" ".join(rest).replace("#", f"{t + 0.0:g}") for t in times])
    return None


def _has_earlier(names: list[_Name]) -> bool:
    """The letter m is more often a month. It is a minus beside p, or counting down to a 0."""
    marks = {name.mark for name in names if name.size}
    if any(_SIGNS.get(mark) == -1 for mark in marks):
        return True
    sizes = [name.size for name in names if name.mark == "m" and name.size]
    counts_down = len(sizes) > 1 and sizes == sorted(sizes, reverse=True)
    has_zero = any(not name.size and ("p" in marks or not name.mark) for name in names)
    return bool(sizes) and counts_down + has_zero + ("p" in marks) >= 2
