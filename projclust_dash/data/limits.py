"""The largest input that is accepted."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, fields

from projclust_dash.errors import InputError

_MULTIPLES = {"": 1, "KB": 10**3, "MB": 10**6, "GB": 10**9}
_NOUNS = {"file_bytes": "", "unpacked_bytes": " unpacked", "basis_size": " basis columns"}


@dataclass(frozen=True)
class Limits:
    """Each field is set by the variable ``PROJCLUST_MAX_`` + its name in capitals."""

    file_bytes: int = 10**9
    unpacked_bytes: int = 10**9
    values: int = 20_000_000
    subjects: int = 1_000_000
    columns: int = 50_000
    basis_size: int = 64

    @classmethod
    def from_environment(cls, environment: Mapping[str, str] | None = None) -> "Limits":
        environment = os.environ if environment is None else environment
        chosen = {}
        for limit in fields(cls):
            variable = _variable(limit.name)
            if not (text := environment.get(variable, "").strip()):
                continue
            in_bytes = limit.name.endswith("bytes")
            match = re.fullmatch(r"([1-9][0-9]{0,17}) ?([KMG]B)?", re.sub("[,_]", "", text.upper()))
            if not match or (match[2] and not in_bytes):
                example = "500MB" if in_bytes else limit.default
                raise InputError(
                    f"{variable} must be a positive whole number such as {example}, not {text!r}."
                )
            chosen[limit.name] = int(match[1]) * _MULTIPLES[match[2] or ""]
        return cls(**chosen)

    @property
    def cells(self) -> int:
        """The most cells in a table, used or not: ten for each value allowed."""
        return 10 * max(self.values, 10_000)

    def check(self, limit: str, amount: int, what: str = "The file") -> None:
        """Refuse an amount past the named limit, saying how to raise it."""
        most = getattr(self, limit)
        if amount <= most:
            return
        size = _size(most) if limit.endswith("bytes") else f"{most:,}"
        variable = _variable("values" if limit == "cells" else limit)
        raise InputError(
            f"{what} is over the limit of {size}{_NOUNS.get(limit, ' ' + limit)}. "
            f"Make it smaller, or raise the limit with {variable}."
        )


def _variable(limit: str) -> str:
    return f"PROJCLUST_MAX_{limit.upper()}"


def _size(count: int) -> str:
    unit = max((u for u in _MULTIPLES if count % _MULTIPLES[u] == 0), key=_MULTIPLES.__getitem__)
    return f"{count // _MULTIPLES[unit]:,} {unit or 'bytes'}"
