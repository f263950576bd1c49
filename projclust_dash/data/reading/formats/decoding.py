"""Bytes -> text, in whichever character encoding they have."""

import codecs
import io
import re
from typing import IO

from charset_normalizer import from_bytes

from projclust_dash.data.reading.table import Findings
from projclust_dash.errors import InputError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_WESTERN = ("cp1252", "mac_roman", "cp850", "cp1250", "cp1254")
_OTHERS = ["cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp874", "koi8_r"]
_OTHERS += ["cp932", "euc_jp", "gb18030", "big5", "cp949"]
_USUAL = set("àáâãäåæçèéêëìíîïñòóôõöøùúûüßÀÁÂÃÄÅÆÇÈÉÊÍÎÑÓÔÕÖØÚÜ°µ±€£–—‘’“”«»·×©®ºª²\xa0")  # noqa: RUF001
_CENTRAL = set("ąćęłńóśźżčďěňřšťůýžáéíúőűöüĄĆĘŁŃÓŚŹŻČĎĚŇŘŠŤŮÝŽÁÉÍÚŐŰÖÜ")
_TURKISH = set("çğıöşüâîûÇĞİÖŞÜ")
_FOREIGN_CELL = re.compile(rb"[^,;\t\r\n\"]{0,40}[\x80-\xff][^,;\t\r\n\"]{0,200}")
_PIECE = 1 << 20


def open_text(stream: IO[bytes], findings: Findings) -> io.TextIOWrapper:
    """Decode as the user chose, as the file is marked, or as is likeliest from its bytes.

    A byte that the encoding lacks is an error, and is never dropped. Any line end becomes "\\n".
    """
    stream.seek(0)
    encoding = findings.options.encoding or _evident(stream.read(4096))
    if not encoding and not _is_utf8(stream):
        encoding = _code_page(b" ".join(_foreign_cells(stream)))
        findings.note(
            f"The file is not UTF-8, and was read as {encoding}. "
            "If some letters look wrong, choose another encoding."
        )
    findings.settle(encoding=encoding or "utf-8")
    stream.seek(0)
    return io.TextIOWrapper(stream, encoding=encoding or "utf-8")


def not_in_encoding(encoding: str) -> InputError:
    return InputError(
        f"The file is not {encoding} text throughout. Choose another encoding, such as cp1252, or "
        "save it as UTF-8."
    )


def _evident(start: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 8 and min(even, odd) < max(even, odd) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    if len(re.findall(rb"[\x00-\x08\x0e-\x19]", start.rstrip(b"\0"))) > len(start) / 50:
        raise InputError("The file is not a text table or a workbook. Save it as CSV or Excel.")
    return None


def _is_utf8(stream: IO[bytes]) -> bool:
    stream.seek(0)
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        while piece := stream.read(_PIECE):
            decoder.decode(piece)
        decoder.decode(b"", final=True)
    except UnicodeDecodeError:
        return False
    return True


def _foreign_cells(stream: IO[bytes]) -> list[bytes]:
    """The distinct cells that are not ASCII, which alone show the detector the encoding."""
    stream.seek(0)
    cells: set[bytes] = set()
    while len(cells) < 500 and (piece := stream.read(_PIECE) + stream.readline(_PIECE)):
        for line in piece.splitlines():
            if not line.isascii():
                cells.update(_FOREIGN_CELL.findall(line))
    return sorted(cells)[:2000]


def _code_page(sample: bytes) -> str:
    # A few accents are too little for a statistical detector, so the Latin pages come first.
    # In other scripts, bytes above 127 come in runs.
    high = len(re.findall(rb"[\x80-\xff]", sample))
    in_runs = sum(map(len, re.findall(rb"[\x80-\xff]{3,}", sample)))
    oddness = {encoding: _oddness(sample, encoding) for encoding in _WESTERN}
    latin = min(oddness, key=oddness.__getitem__)
    if in_runs < high / 3 and oddness[latin] <= high / 4:
        return latin
    best = from_bytes(sample, cp_isolation=_OTHERS).best()
    return best.encoding if best else latin


def _oddness(sample: bytes, encoding: str) -> int:
    """How many characters would be surprising in a European language."""
    try:
        text = sample.decode(encoding)
    except UnicodeDecodeError:
        return len(sample)
    usual = {"cp1250": _CENTRAL, "cp1254": _TURKISH}.get(encoding, _USUAL)
    strange = sum(not letter.isascii() and letter not in usual for letter in text)
    misplaced = re.findall(r"[a-z][À-Þ]|[A-Za-z][“”–—‘£±«»·×©®²][a-z]|\b[£][a-z]", text)  # noqa: RUF001
    return strange + len(misplaced)
