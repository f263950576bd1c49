"""Headers that give a time and then a replicate: ZT2.1, 0h_rep1, T4_b."""

import re
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

_NAMED = re.compile(
    r"(?i)(?:^|[ ._-]+|(?<=\d)|(?<=\dh))\(?(?:(?:bio|tech)?rep(?:l|licate)?|[bt]?r)[ ._#-]?(\d+|"
    r"(?<=[ ._p])[a-z])\)?(?![a-z\d])"
)
_TRAILING = re.compile(r"(?i)(.*\d.*?)(?:[ ._#-](\d\d?)|(?:[ ._-]|(?<=\d))([a-g]))")
_DECIMAL = re.compile(r".*\d\.\d+")
_YEAR = re.compile(r"\D*(19|20)\d\d")


class Replicated(NamedTuple):
    times: list[str]  # each header without its replicate
    doubtful: bool  # whether the replicates could be decimals of the times


def replicated(headers: Sequence[str], chosen: bool | None = None) -> Replicated | None:
    """Split replicate tags from headers, or return None if the headers have none.

    Unless ``chosen`` is true, a bare tag must restart its count at most of the times.
    """
    if chosen is False:
        return None
    named = [_NAMED.sub(" ", header[:200], count=1).strip(" ._-") for header in headers]
    if all(map(_NAMED.search, headers)) and len(set(named)) > 1 and all(named):
        return Replicated(named, False)
    times, tags = [], defaultdict[str, list[int]](list)
    for header in headers:
        match = _TRAILING.fullmatch(header[:200])
        times.append(match[1] if match else header)
        tag = 0 if not match else int(match[2]) if match[2] else ord(match[3].lower()) - 96
        tags[times[-1]].append(tag)
    if len(tags) < 2 or len(tags) == len(headers):
        return None
    runs = [sorted(own) for own in tags.values()]
    counting = [len(own) > 1 and own[0] <= 1 and own[-1] - own[0] == len(own) - 1 for own in runs]
    doubtful = any(map(_DECIMAL.fullmatch, headers))
    if not chosen and (
        sum(counting) < 0.7 * len(runs)
        or max(own[-1] for own in runs) > min(max(map(len, runs)), 8 if doubtful else 99)
        or any(map(_YEAR.fullmatch, tags))  # 2010.1 is a quarter or a month
    ):
        return None
    return Replicated(times, doubtful)
