"""The largest input that is accepted."""

import os
import re
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields

from projclust_dash.errors import InputError

_MULTIPLES = {"": 1, "KB": 10**3, "MB": 10**6, "GB": 10**9}
_NOUNS = {"file_bytes": "", "unpacked_bytes": " unpacked", "basis_size": " basis columns"}
# What a file may hold however small it is: about 300 MB of memory, and a few seconds of reading.
_ALWAYS = {"cells": 5_000_000, "unpacked_bytes": 50 * 10**6}
# Bytes unpacked for each cell allowed. That makes 400 for each byte of the file, where gzip and zip
# give real tables 3 to 100, and one line repeated for ever about 1,000.
_CELL_BYTES = 4


@dataclass(frozen=True)
class Limits:
    """Each limit is set by the variable ``PROJCLUST_MAX_`` + its name in capitals."""

    file_bytes: int = 10**9
    unpacked_bytes: int = 10**9
    values: int = 20_000_000
    subjects: int = 1_000_000
    columns: int = 50_000
    basis_size: int = 64
    # Cells for each byte of a file. Each real value takes a bit or more, however it is packed.
    expansion: int = 100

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

    def of_file(self, size: int) -> "FileLimits":
        return FileLimits(**asdict(self), size=size)

    def room(self, limit: str) -> int:
        """The most that ``check`` accepts."""
        return int(getattr(self, limit))

    def check(
        self, limit: str, amount: int, what: str = "The file", *, held: int | None = None
    ) -> None:
        """Refuse an amount past the named limit, saying how to raise it.

        Where some of the amount is padding, ``held`` is what it all costs to hold.
        """
        most = getattr(self, limit)
        if amount <= most:
            return
        size = _size(most) if limit.endswith("bytes") else f"{most:,}"
        variable = _variable("values" if limit == "cells" else limit)
        raise InputError(
            f"{what} is over the limit of {size}{_NOUNS.get(limit, ' ' + limit)}. "
            f"Make it smaller, or raise the limit with {variable}."
        )


@dataclass(frozen=True)
class FileLimits(Limits):
    """The limits for one file, which also may not hold vastly more than its own size.

    Every format checks its cells and bytes before it spends memory on them, so this one rule
    covers compression, repeated cells, sequences, dictionaries and rows that are padded.
    """

    size: int = 0  # in bytes, on the disk

    def room(self, limit: str) -> int:
        if limit not in _ALWAYS:
            return super().room(limit)
        in_proportion = self.size * self.expansion * (1 if limit == "cells" else _CELL_BYTES)
        at_any_size = _ALWAYS[limit] * max(self.expansion, Limits.expansion) // Limits.expansion
        return min(super().room(limit), max(at_any_size, in_proportion))

    def check(
        self, limit: str, amount: int, what: str = "The file", *, held: int | None = None
    ) -> None:
        super().check(limit, amount, what)
        if (amount if held is None else held) <= (most := self.room(limit)):
            return
        raise InputError(
            f"{what} is over the limit of {most:,} {'cells' if limit == 'cells' else 'bytes'} "
            f"that a file of only {self.size:,} bytes may unpack to. It may have a cell or a row "
            "that was repeated by mistake, or one far from the rest. Remove that, or save the "
            f"table as plain CSV, or raise the limit with {_variable('expansion')}, which is "
            f"{self.expansion:,}."
        )


def _variable(limit: str) -> str:
    return f"PROJCLUST_MAX_{limit.upper()}"


def _size(count: int) -> str:
    unit = max((u for u in _MULTIPLES if count % _MULTIPLES[u] == 0), key=_MULTIPLES.__getitem__)
    return f"{count // _MULTIPLES[unit]:,} {unit or 'bytes'}"
