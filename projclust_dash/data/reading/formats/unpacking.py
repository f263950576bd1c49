"""A file on disk -> the bytes of one table, with its format told from the content."""

import bz2
import gzip
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path, PurePosixPath
from typing import IO, Any

from projclust_dash.data.limits import Limits
from projclust_dash.data.reading.table import Decisions
from projclust_dash.data.wording import listed, quoted
from projclust_dash.errors import InputError

_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_COMPRESSED: dict[bytes, Callable[[IO[bytes]], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]1AY&SY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_FORMATS = {
    rb"\xd0\xcf\x11\xe0": "workbook",
    rb"\$FL[23]@": "sav",
    rb"<stata_dta>|[\x6e-\x73][\x01\x02]\x01\x00": "dta",
    rb"\x00{12}\xc2\xea\x81\x60": "sas7bdat",
    rb"HEADER RECORD\*{7}LIB": "xport",
    rb"(RDX[23]\n)?X\n\x00\x00\x00[\x02\x03]": "r",
    rb"PAR1\x15": "parquet",
}
_OTHER_FORMATS = {
    rb"RD[AB][23]\r?\n|A\r?\n[23]\r?\n\d{6}\r?\n": "an R file saved as text or as native binary",
    rb"\*\*COMPRESSED\*\*": "a SAS CPORT file",
    rb"ARROW1\x00": "a Feather file",
    rb"\x89HDF|MATLAB \d\.\d MAT": "an HDF5 or MATLAB file",
    rb"SQLite format 3": "a database",
    rb"%PDF-": "a PDF document",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a": "a picture",
    rb"7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd|.{257}ustar[\x00 ]": "a tar, 7z, RAR or zstd archive",
    rb"(\xef\xbb\xbf)?\s*<(\?xml|!(?i:doctype)|(?i:html|table))": "a web page or an XML file",
    rb"(\xef\xbb\xbf)?\s*(\[\s*)?\{\s*\"[^\"]*\"\s*:": "JSON",
    rb"\{\\rtf": "a formatted document",
}
_DAMAGE = (OSError, EOFError, zipfile.BadZipFile, zlib.error, lzma.LZMAError, NotImplementedError)
_DEEPEST = 3


@contextmanager
def unpacked(
    path: Path, limits: Limits, decisions: Decisions
) -> Iterator[tuple[IO[bytes], str, Limits]]:
    """Give a stream that can be rewound, its format, and the limits for a file of its size.

    The format is "text", or one of ``_FORMATS``.
    """
    with ExitStack() as stack:
        stream = stack.enter_context(_open(path, limits))
        limits = limits.of_file(os.fstat(stream.fileno()).st_size)
        try:
            yield *_innermost(stream, stack, limits, decisions), limits
        except _DAMAGE as error:
            raise InputError(
                "The file is damaged or cut short, and cannot be unpacked. Save or copy it again."
            ) from error


def _open(path: Path, limits: Limits) -> IO[bytes]:
    try:
        if not path.is_file():
            problem = "is not an ordinary file" if path.exists() else "does not exist"
            raise InputError(f"{quoted(path.name or str(path))} {problem}. Check the path.")
        limits.check("file_bytes", path.stat().st_size)
        return path.open("rb")
    except OSError as error:
        raise InputError(
            f"{quoted(path.name)} cannot be opened: {error.strerror}. "
            "Check its permissions, and close any program that has it open."
        ) from error


def _innermost(
    stream: IO[bytes], stack: ExitStack, limits: Limits, decisions: Decisions
) -> tuple[IO[bytes], str]:
    for _ in range(_DEEPEST):
        start = stream.read(512)
        stream.seek(0)
        opener = next((o for magic, o in _COMPRESSED.items() if re.match(magic, start)), None)
        if opener:
            stream = stack.enter_context(opener(stream))
            _measure(stream, limits)
        elif start.startswith(_ZIP):
            archive = stack.enter_context(zipfile.ZipFile(stream))
            limits.check("unpacked_bytes", sum(item.file_size for item in archive.infolist()))
            if _WORKBOOK_PARTS.intersection(archive.namelist()):
                return stream, "workbook"
            stream = stack.enter_context(archive.open(_member(archive, decisions)))
        else:
            for magic, kind in _OTHER_FORMATS.items():
                if re.match(magic, start, re.DOTALL):
                    raise _not_a_table(kind)
            known = (name for magic, name in _FORMATS.items() if re.match(magic, start))
            return stream, next(known, "text")
    raise InputError("The file is an archive of archives. Unpack it, and choose the table inside.")


def _not_a_table(kind: str) -> InputError:
    return InputError(f"The file is {kind}, which cannot be read. Save the table as CSV or Excel.")


def _measure(stream: IO[bytes], limits: Limits) -> None:
    """Unpack once without keeping anything, since a stream's stated size cannot be trusted."""
    size = 0
    while piece := stream.read(1 << 20):
        size += len(piece)
        limits.check("unpacked_bytes", size)
    stream.seek(0)


def _member(archive: zipfile.ZipFile, decisions: Decisions) -> zipfile.ZipInfo:
    """The table in a zip. Several files are offered in the same way as a workbook's sheets."""
    if "[Content_Types].xml" in archive.namelist() or "Index/Document.iwa" in archive.namelist():
        raise _not_a_table("an office document other than an Excel workbook")
    members = {
        item.filename: item
        for item in archive.infolist()
        if not item.is_dir()
        and not item.filename.startswith("__MACOSX/")
        and not PurePosixPath(item.filename).name.startswith(".")
    }
    if not members:
        raise InputError("The zip file is empty. Choose one that holds a table.")
    chosen = max(members, key=lambda name: (not _is_about_data(name), members[name].file_size))
    if len(members) > 1:
        decisions.sheets = tuple(members)
        if decisions.options.sheet in members:
            chosen = str(decisions.options.sheet)
        else:
            others = [name for name in members if name != chosen]
            decisions.note(f"Read {quoted(chosen)} from the zip file, and not {listed(others)}.")
    if members[chosen].flag_bits & 1:
        raise InputError("The zip file has a password. Unpack it, and choose the table inside.")
    return members[chosen]


def _is_about_data(name: str) -> bool:
    return bool(re.search(r"readme|licen[cs]e|metadata|codebook|\.(pdf|docx?|md)$", name.lower()))
