"""Measures a workbook before its library opens it, and finds the merged cells that it misses.

The library holds a sheet as a full rectangle, with a copy of a text in each cell that has it. So
one far cell, or one long text repeated, can make a tiny file enormous.
"""

import re
import struct
import zipfile
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import IO
from xml.parsers import expat

from projclust_dash.data.limits import Limits
from projclust_dash.errors import InputError

Merge = tuple[tuple[int, int], tuple[int, int]]  # the first and last (row, column), from 0

_CELL = re.compile(
    rb"<(?:\w+:)?c\s(?=[^>]*?\br=[\"']([A-Za-z]{1,9})([0-9]{1,18}))[^>]*(?<!/)>\s*<(?!/)"
)
_ROW = re.compile(
    rb"<(?:\w+:)?row\s[^>]*?\br=[\"']([0-9]{1,18})[^>]*(?<!/)>\s*<(?:\w+:)?c(?:\s(?![^>]*\br=)[^>]*)?>"
)
_UNNUMBERED = re.compile(rb"<(?:\w+:)?c(?:\s(?![^>]*\br=)[^>]*)?/?>")
_SHARED = re.compile(rb"\bt=[\"']s[\"'][^>]*>\s*<(?:\w+:)?v>\s*([0-9]{1,9})")
_XLS_CELLS = {0x0006, 0x00BD, 0x00FD, 0x0203, 0x0204, 0x0205, 0x027E}
_SHORT = 200  # bytes of a shared text, below which its copies are not worth counting
_EMPTY_PER_CELL = 4  # cost what one full cell does, since only the library holds them


@dataclass
class Extent:
    """The size of one sheet, checked against the limits as it grows."""

    limits: Limits
    name: str = ""
    height: int = 0
    width: int = 0
    filled: int = 0
    text_bytes: int = 0
    merges: list[Merge] = field(default_factory=list)

    def reach(self, height: int, width: int, filled: int = 1, text_bytes: int = 0) -> None:
        self.filled += filled
        if text_bytes:
            self.text_bytes += text_bytes
            self.limits.check("unpacked_bytes", self.text_bytes, "The workbook's text")
        if height > self.height or width > self.width:
            self.height, self.width = max(self.height, height), max(self.width, width)
            self.limits.check("cells", self.height * self.width, self.words, held=self.held)

    @property
    def held(self) -> int:
        """What the sheet costs in memory, in full cells."""
        return self.filled + max(0, self.height * self.width - self.filled) // _EMPTY_PER_CELL

    @property
    def words(self) -> str:
        letters, rest = "", self.width
        while rest:
            rest, letter = divmod(rest - 1, 26)
            letters = chr(65 + letter) + letters
        return f"A sheet reaching cell {letters}{self.height}"


def measure(content: IO[bytes], limits: Limits) -> list[Extent]:
    """Each sheet's extent. Raises ``InputError`` if the workbook is over a limit."""
    if not zipfile.is_zipfile(content):
        sheets = list(_xls(content, limits))
    else:
        with zipfile.ZipFile(content) as archive:
            parts = {name.lower(): name for name in archive.namelist()}
            kind = (
                _ods if "content.xml" in parts else _xlsb if "xl/workbook.bin" in parts else _xlsx
            )
            sheets = list(kind(archive, parts, limits))
    limits.check("unpacked_bytes", sum(sheet.text_bytes for sheet in sheets), "The workbook's text")
    filled = sum(sheet.filled for sheet in sheets)
    if sum(sheet.height * sheet.width - 10 * sheet.filled for sheet in sheets) > limits.cells // 10:
        largest = max(sheets, key=lambda sheet: sheet.height * sheet.width)
        raise InputError(
            f"{largest.words} is nearly empty, and over the limit for that. Clear the far cells, "
            "or raise the limit with PROJCLUST_MAX_VALUES."
        )
    limits.check("cells", filled, "The workbook", held=sum(sheet.held for sheet in sheets))
    return sheets


def _chunks(archive: zipfile.ZipFile, name: str, end: bytes) -> Iterator[bytes]:
    """A part's XML in chunks, each of which is cut only after ``end``."""
    rest = b""
    with archive.open(name) as part:
        while piece := part.read(1 << 20):
            whole, mark, rest = (rest + piece).rpartition(end)
            if len(rest) > 1 << 25:
                raise ValueError
            yield whole + mark
    yield rest


def _xlsx(archive: zipfile.ZipFile, parts: dict[str, str], limits: Limits) -> Iterator[Extent]:
    long_texts, count = {}, 0
    if name := parts.get("xl/sharedstrings.xml"):
        for piece in _chunks(archive, name, b"si>"):
            for text in re.split(rb"</(?:\w+:)?si>|<(?:\w+:)?si\s*/>", piece)[:-1]:
                if len(text) > _SHORT:
                    long_texts[b"%d" % count] = len(text)
                count += 1
            limits.check("cells", 4 * count, "The workbook")
    for name in parts.values():
        if not re.fullmatch(r"(?i)xl/(worksheets/[^/]+|[^/]*sheet\d*)\.xml", name):
            continue
        sheet = Extent(limits)
        for piece in _chunks(archive, name, b"row>"):
            cells = _CELL.findall(piece)
            last = max(
                (c.upper() for c in {c for c, _ in cells}), key=lambda c: (len(c), c), default=b""
            )
            width = sum((letter - 64) * 26**i for i, letter in enumerate(reversed(last)))
            rows = [*{row for _, row in cells}]
            if _UNNUMBERED.search(piece):  # such a cell comes after the one before it
                rows += [*_ROW.findall(piece), b"%d" % (sheet.height + piece.count(b"row>"))]
                counts = [len(_UNNUMBERED.findall(row)) for row in piece.split(b"row>")]
                width, sheet.filled = width + max(counts), sheet.filled + sum(counts)
            uses = Counter(_SHARED.findall(piece) if long_texts else ())
            text = sum(long_texts.get(index, 0) * times for index, times in uses.items())
            sheet.reach(max(map(int, rows), default=0), width, len(cells), text)
        yield sheet


def _ods(archive: zipfile.ZipFile, parts: dict[str, str], limits: Limits) -> list[Extent]:
    sheets: list[Extent] = []
    row = column = rows = copies = 0

    def start(tag: str, given: dict[str, str]) -> None:
        nonlocal row, column, rows, copies
        if tag == "table:table":
            sheets.append(Extent(limits, given.get("table:name", "")))
            row = rows = 0
        elif tag == "table:table-row":
            row, column, rows = row + rows, 0, int(given.get("table:number-rows-repeated", 1))
        elif tag in ("table:table-cell", "table:covered-table-cell"):
            columns = int(given.get("table:number-columns-repeated", 1))
            filled = any(name.endswith(("value", "value-type", "formula")) for name in given)
            if copies := rows * columns * filled:
                sheets[-1].reach(row + rows, column + columns, copies)
                down, across = (
                    int(given.get(f"table:number-{way}-spanned", 1)) for way in ("rows", "columns")
                )
                if down * across > 1:
                    sheets[-1].merges.append(((row, column), (row + down - 1, column + across - 1)))
                text(given.get("office:string-value", ""))
            column += columns
        elif tag == "text:s" and copies:
            sheets[-1].reach(0, 0, 0, copies * int(given.get("text:c", 1)))

    def text(characters: str) -> None:
        if copies > 1:
            sheets[-1].reach(0, 0, 0, copies * len(characters))

    def refuse(*_: object) -> None:
        raise ValueError  # a spreadsheet defines no entities

    parser = expat.ParserCreate()
    parser.StartElementHandler, parser.CharacterDataHandler = start, text
    parser.EntityDeclHandler = refuse
    if (
        b"encryption-data"
        not in archive.read(parts.get("meta-inf/manifest.xml", parts["content.xml"]))[: 1 << 20]
    ):
        with archive.open(parts["content.xml"]) as part:
            parser.ParseFile(part)
    return sheets


def _records(part: IO[bytes]) -> Iterator[tuple[int, bytes]]:
    """The records of an .xlsb part. Each type and length is stored in seven bits a byte."""

    def number(most: int) -> int:
        total = 0
        for shift in range(0, 7 * most, 7):
            if not (byte := part.read(1)):
                return -1
            total |= (byte[0] & 127) << shift
            if byte[0] < 128:
                break
        return total

    while (kind := number(2)) >= 0 and (length := number(4)) >= 0:
        yield kind, part.read(length)


def _xlsb(archive: zipfile.ZipFile, parts: dict[str, str], limits: Limits) -> Iterator[Extent]:
    lengths = []
    if name := parts.get("xl/sharedstrings.bin"):
        with archive.open(name) as part:
            lengths = [len(body) // 2 for kind, body in _records(part) if kind == 19]
    for title, member in _xlsb_sheets(archive, parts):
        sheet, row = Extent(limits, title), 0
        with archive.open(member) as part:
            for kind, body in _records(part):
                if kind == 0:
                    row = struct.unpack_from("<I", body)[0]
                elif 2 <= kind <= 11:
                    text = lengths[struct.unpack_from("<I", body, 8)[0]] if kind == 7 else 0
                    sheet.reach(row + 1, struct.unpack_from("<I", body)[0] + 1, 1, text)
                elif kind == 176:
                    top, bottom, left, right = struct.unpack_from("<4I", body)
                    sheet.merges.append(((top, left), (bottom, right)))
        yield sheet


def _xlsb_sheets(archive: zipfile.ZipFile, parts: dict[str, str]) -> Iterator[tuple[str, str]]:
    """Each sheet's name and part."""
    targets = {}
    for link in re.findall(
        r"<Relationship [^>]*>", archive.read(parts["xl/_rels/workbook.bin.rels"]).decode()
    ):
        given = dict(re.findall(r'(\w+)="([^"]*)"', link))
        targets[given["Id"]] = "xl/" + given["Target"].lower().removeprefix("/xl/")
    with archive.open(parts["xl/workbook.bin"]) as part:
        for kind, body in _records(part):
            if kind == 156:
                end = 12 + 2 * struct.unpack_from("<I", body, 8)[0]
                link, name = body[12:end].decode("utf-16-le"), body[end + 4 :].decode("utf-16-le")
                if targets.get(link) in parts:
                    yield name, parts[targets[link]]


def _xls(content: IO[bytes], limits: Limits) -> Iterator[Extent]:
    import olefile

    with olefile.OleFileIO(content) as file:
        name = next(filter(file.exists, ("Workbook", "Book")), None)
        records = file.openstream(name).read() if name else b""
    sheet, position, longest = Extent(limits), 0, 0
    while position + 4 <= len(records):
        kind, length = struct.unpack_from("<HH", records, position)
        position += 4 + length
        if kind == 0x002F:  # a password, which the library reports
            return
        if kind == 0x000A:
            yield sheet
            sheet = Extent(limits)
        elif kind == 0x00FC:
            longest = _usual_text(records, position - length, length)
        elif kind in _XLS_CELLS:
            row, column = struct.unpack_from("<HH", records, position - length)
            count = max(1, (length - 6) // 6) if kind == 0x00BD else 1
            sheet.reach(row + 1, column + count, count, longest if kind == 0x00FD else 0)
    yield sheet


def _usual_text(records: bytes, start: int, length: int) -> int:
    """The mean size of the shared texts, which run on through continuation records."""
    count, end = struct.unpack_from("<I", records, start + 4)[0], start + length
    while records[end : end + 2] == b"\x3c\x00":
        end += 4 + struct.unpack_from("<H", records, end + 2)[0]
    return (end - start) // max(1, count)
