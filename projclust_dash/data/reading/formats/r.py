"""R's .rds and .rda files -> a table. ``rdata`` parses them, and no R code is run."""

import io
import shutil
import tempfile
import warnings
from collections.abc import Iterator
from typing import IO, Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from rdata.parser import DEFAULT_ALTREP_MAP, CharFlags, RObject, RObjectType
from rdata.parser._parser import BYTECODE_SPECIAL_SET, parse_r_object_info
from rdata.parser._xdr import ParserXDR

from projclust_dash.data.limits import Limits
from projclust_dash.data.reading.formats.decoding import not_in_encoding
from projclust_dash.data.reading.formats.frames import (
    check_shape,
    damaged,
    frame_table,
    named_frame,
)
from projclust_dash.data.reading.table import Decisions, Table, folded
from projclust_dash.data.wording import listed, quoted
from projclust_dash.errors import InputError

_ATOMIC = (RObjectType.LGL, RObjectType.INT, RObjectType.REAL, RObjectType.STR)
# R's numbers for types of object
_WEAK_REFERENCE, _RAW, _PERSISTED, _PACKAGE, _BASE_NAMESPACE, _UNBOUND = 23, 24, 247, 248, 250, 252
_UNKNOWN = (_WEAK_REFERENCE, _RAW, _PERSISTED, _PACKAGE, _BASE_NAMESPACE, _UNBOUND)
_OBJECT_CELLS = 20  # what one of the library's objects costs in time and memory, in cells
_UNITS = {"secs": "seconds", "mins": "minutes"}
_SECONDS = {"secs": 1, "mins": 60, "hours": 3600, "days": 86_400, "weeks": 604_800}


class _Parser(ParserXDR):
    """Reads from a stream, and checks each length before anything of that length is made."""

    def __init__(self, stream: IO[bytes], limits: Limits, encoding: str) -> None:
        """``encoding`` is that of the strings which R did not mark with one."""

        def sequence(name: bytes) -> Any:
            def expand(state: RObject) -> Any:
                self._spend(int(state.value[0]))
                return DEFAULT_ALTREP_MAP[name](state)

            return expand

        def numbers_as_text(state: RObject) -> Any:
            self._spend(len(state.value[0].value), cost=_OBJECT_CELLS)
            return DEFAULT_ALTREP_MAP[b"deferred_string"](state)

        checked = {name: sequence(name) for name in (b"compact_intseq", b"compact_realseq")}
        checked[b"deferred_string"] = numbers_as_text
        super().__init__(
            memoryview(b""),
            expand_altrep=True,
            altrep_constructor_dict={**DEFAULT_ALTREP_MAP, **checked},
        )
        self.file, self._limits, self._cells = stream, limits, 0  # type: ignore[assignment]
        self._texts: dict[bytes, RObject] = {}
        self._encoding = encoding

    def _spend(self, length: int, cost: int = 1) -> None:
        if length < 0:
            raise ValueError
        self._cells += cost * length
        self._limits.check("values", length, "The table")
        self._limits.check("cells", self._cells, "The table")

    def _parse_array(self, dtype: Any) -> Any:
        self._spend(length := self.parse_int())
        return self._parse_array_values(dtype, length)

    def parse_string(self, length: int) -> bytes:
        self._cells += length // 32
        self._limits.check("cells", self._cells, "The table")
        return super().parse_string(length)

    def _parse_vector_value(self, *context: Any, **named: Any) -> list[RObject]:
        self._spend(length := self.parse_int(), cost=2)
        return [self._known_text() or self.parse_R_object(*context, **named) for _ in range(length)]

    def parse_R_object(
        self, reference_list: Any = None, bytecode_rep_list: Any = None, info_int: int | None = None
    ) -> RObject:
        """Also step over the kinds of object that the library does not know, as none is a table."""
        self._spend(1, cost=_OBJECT_CELLS)
        context = [] if reference_list is None else reference_list, bytecode_rep_list
        if info_int is not None and RObjectType(info_int) in BYTECODE_SPECIAL_SET:
            return super().parse_R_object(*context, info_int)
        flags = self.file.read(4)
        if len(flags) < 4 or flags[3] not in _UNKNOWN:
            self.file.seek(-len(flags), io.SEEK_CUR)
            return self._in_utf8(super().parse_R_object(*context, info_int))
        info = parse_r_object_info(int.from_bytes(flags[:3] + b"\0", "big", signed=True))
        if flags[3] == _RAW:
            if (length := self.parse_int()) < 0:
                raise ValueError
            self.file.seek(length, io.SEEK_CUR)
        elif flags[3] in (_PACKAGE, _PERSISTED):
            self.parse_int()
            self._parse_vector_value(*context)
        found = RObject(info, None, None, None, None)
        if flags[3] in (_PACKAGE, _PERSISTED, _WEAK_REFERENCE):
            context[0].append(found)
        if info.attributes:
            self.parse_R_object(*context)
        return found

    def _in_utf8(self, found: RObject) -> RObject:
        """Recode a string. Bytes that its encoding lacks are kept, and refused if they are read."""
        if (
            found.info.type == RObjectType.CHAR
            and found.value
            and not found.info.gp & CharFlags.UTF8
        ):
            own = "latin-1" if found.info.gp & CharFlags.LATIN1 else self._encoding
            found.value = found.value.decode(own, "surrogateescape").encode(
                "utf-8", "surrogateescape"
            )
        return found

    def _known_text(self) -> RObject | None:
        """Parse each distinct string only once, because the library is slow and most repeat."""
        start = self.file.read(8)
        length = int.from_bytes(start[4:], "big", signed=True)
        if len(start) < 8 or start[3] != RObjectType.CHAR.value or length > 1000:
            self.file.seek(-len(start), io.SEEK_CUR)
            return None
        whole = start + self.file.read(max(length, 0))
        if whole not in self._texts:
            self.file.seek(-len(whole), io.SEEK_CUR)
            self._texts[whole] = self.parse_R_object()
        return self._texts[whole]


def read_r(stream: IO[bytes], limits: Limits, decisions: Decisions) -> Table:
    """Read an R file. Several data frames in it are offered like a workbook's sheets."""
    is_workspace = stream.read(2) == b"RD"
    stream.read(5 * is_workspace)
    encoding = decisions.options.encoding or "utf-8"
    try:
        with (
            warnings.catch_warnings(action="ignore"),
            tempfile.SpooledTemporaryFile(1 << 27) as plain,
        ):
            shutil.copyfileobj(stream, plain)  # a packed stream cannot step back
            plain.seek(0)
            top = _Parser(plain._file, limits, encoding).parse_all().object
            tables = dict(_tables("data", top, is_workspace))
            frame, *about = _frame(_chosen(tables, decisions), limits, decisions)
    except (InputError, MemoryError):
        raise
    except UnicodeError as error:
        raise not_in_encoding(encoding) from error
    except Exception as error:  # the library has no error of its own
        raise damaged("an R data file") from error
    return frame_table(frame, limits, *about)


def _pairs(node: RObject | None) -> Iterator[tuple[str, RObject]]:
    while node is not None and node.info.type == RObjectType.LIST:
        tag = node.tag and (node.tag.referenced_object or node.tag)
        yield (_text(tag.value) or "" if tag else ""), node.value[0]
        node = node.value[1]


def _text(char: RObject) -> str | None:
    return None if char.value is None else str(char.value.decode())


def _plain(vector: RObject) -> Any:
    if vector.info.type == RObjectType.STR:
        texts = {key: _text(char) for key, char in {id(c): c for c in vector.value}.items()}
        return [texts[id(char)] for char in vector.value]
    return np.ma.filled(np.ma.asarray(vector.value).astype(np.float64), np.nan)


def _attributes(item: RObject) -> dict[str, Any]:
    return {
        name: _plain(each) if each.info.type in _ATOMIC else each
        for name, each in _pairs(item.attributes)
    }


def _tables(name: str, item: RObject, is_workspace: bool = False) -> Iterator[tuple[str, RObject]]:
    about = _attributes(item)
    if is_workspace:
        for pair in _pairs(item):
            yield from _tables(*pair)
    elif "data.frame" in about.get("class", ()) or (
        item.info.type in _ATOMIC and len(about.get("dim", ())) == 2
    ):
        yield name, item
    elif item.info.type == RObjectType.VEC:
        for i, part in enumerate(item.value):
            yield from _tables(f"{name}${about['names'][i] if 'names' in about else i + 1}", part)


def _chosen(tables: dict[str, RObject], decisions: Decisions) -> RObject:
    def size(name: str) -> int:
        item = tables[name]
        parts = item.value if item.info.type == RObjectType.VEC else [item]
        return sum(len(part.value) for part in parts)

    if not tables:
        raise InputError(
            "The R file holds no data frame. Save one with saveRDS(), and choose that."
        )
    wanted, name = decisions.options.sheet, max(tables, key=lambda own: ("$" not in own, size(own)))
    if len(tables) > 1 and not decisions.sheets:
        decisions.sheets = tuple(tables)
        if wanted is None:
            others = [other for other in tables if other != name]
            decisions.note(f"Read the largest table, {quoted(name)}, and not {listed(others)}.")
        elif not (name := next((each for each in tables if folded(each) == folded(wanted)), "")):
            raise InputError(
                f"There is no table {quoted(wanted)}. Choose among {listed(decisions.sheets, 20)}."
            )
        decisions.settle(sheet=name)
    return tables[name]


def _frame(
    item: RObject, limits: Limits, decisions: Decisions
) -> tuple[pd.DataFrame, dict[str, Any], dict[str, str], dict[str, str]]:
    """The table, and by column its value labels, its label, and the unit of a duration."""
    about, labels, called, units = _attributes(item), {}, {}, {}
    if item.info.type != RObjectType.VEC:  # a matrix
        height, width = map(int, about["dim"])
        check_shape(height, width, limits)
        given = about["dimnames"].value if "dimnames" in about else ()
        rows, names = [_plain(each) if each.info.type in _ATOMIC else None for each in given] or [
            None
        ] * 2
        return pd.DataFrame(np.reshape(_plain(item), (width, height)).T, rows, names), {}, {}, {}
    kept, columns = [], []
    for name, column in zip(about["names"], item.value, strict=True):
        own = _attributes(column)
        if column.info.type not in _ATOMIC or np.prod(own.get("dim", [1])[1:]) > 1:
            decisions.note(f"Left out {quoted(name)}, whose cells hold lists or matrices.")
            continue
        kept.append(name)
        columns.append(_column(column, own))
        if "POSIXct" in own.get("class", ()):
            columns[-1] = _local(columns[-1], own.get("tzone", [""])[0], name, decisions)
        if isinstance(own.get("label"), list) and own["label"]:
            called[name] = own["label"][0]
        if "difftime" in own.get("class", ()):
            units[name] = _UNITS.get(own["units"][0], own["units"][0])
        if "labels" in own:  # as the package haven keeps them
            texts = _attributes(dict(_pairs(column.attributes))["labels"])["names"]
            labels[name] = dict(zip(own["labels"], texts, strict=True))
    frame = named_frame(kept, columns)
    if isinstance(rows := about.get("row.names"), list) and not all(map(str.isdigit, rows)):
        frame.index = pd.Index(rows)
    return frame, labels, called, units


def _local(moments: pd.Series, zone: str | None, name: str, decisions: Decisions) -> pd.Series:
    """The times as the clocks of their zone showed them.

    Where the clocks changed, that would repeat an hour or skip one. So the first offset holds
    throughout, unless the schedule itself followed the clocks, as one of 8:00 every day does.
    """
    if zone in ("UTC", "GMT"):
        return moments
    try:
        local = (
            moments.dt.tz_localize("UTC").dt.tz_convert(ZoneInfo(zone or "?")).dt.tz_localize(None)
        )
    except (LookupError, ValueError, OSError):
        decisions.note(f"The times in {quoted(name)} have no known time zone, and are read as UTC.")
        return moments
    offsets, words = (
        local - moments,
        f"The times in {quoted(name)} are local to {quoted(zone or '')}",
    )
    of_day = [(each - each.dt.normalize()).nunique() for each in (local, moments)]
    if offsets.nunique() > 1 and of_day[0] > 0.75 * of_day[1]:
        local, words = (
            moments + offsets[moments.idxmin()],
            f"{words}, as if its clocks never changed",
        )
    decisions.note(f"{words}.")
    return local


def _column(column: RObject, about: dict[str, Any]) -> Any:
    values, classes = _plain(column), about.get("class", ())
    if "factor" in classes:
        codes, levels = pd.factorize(pd.Series(about["levels"]))
        return pd.Categorical.from_codes(
            np.append(-1, codes)[np.nan_to_num(values).astype(int)], levels, "ordered" in classes
        )
    series = pd.Series(values)
    series = series.mask(series.isin(about.get("na_values", [])))
    if "na_range" in about:
        series = series.mask(series.between(*about["na_range"]))
    if "Date" in classes:
        return pd.to_datetime(series, unit="D", errors="coerce")
    if "POSIXct" in classes:
        return pd.to_datetime(series, unit="s", errors="coerce").dt.round("ms")
    if "difftime" in classes:
        return pd.to_timedelta(series * _SECONDS[about["units"][0]], unit="s")
    if "integer64" in classes:  # the package bit64 keeps them in the bits of doubles
        whole = pd.Series(np.asarray(column.value).view(np.int64), dtype="Int64")
        return whole.mask(whole == -(2**63))
    return series.map({0.0: False, 1.0: True}) if column.info.type == RObjectType.LGL else series
