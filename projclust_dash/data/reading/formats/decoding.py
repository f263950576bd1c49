"""Bytes -> text, in the character encoding that the user names or that chardet detects."""

import io
from typing import IO

import chardet

from projclust_dash.data.reading.table import Decisions
from projclust_dash.errors import InputError

# What tables are saved in. Encodings that give ASCII bytes another meaning, as UTF-7 and HZ do,
# are left out, so that valid UTF-8 is always read as UTF-8. So is Big5, in which a Western
# accent and the letter after it too often pass for one Chinese character.
_CANDIDATES = (
    *("ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"),
    *("cp1250", "cp1251", "cp1252", "cp1253", "cp1254", "cp1255", "cp1256", "cp874"),
    *("iso8859-1", "iso8859-9", "koi8-r", "mac-roman", "cp850"),
    *("cp932", "euc-jp", "gb18030", "cp949"),
)
_EXAMINED_BYTES = 1 << 21
_DOS_END_MARK = b"\x1a"


def open_text(stream: IO[bytes], decisions: Decisions) -> io.TextIOWrapper:
    """Decode strictly: a byte that the encoding lacks is an error, and is never dropped.

    Any line end becomes "\\n".
    """
    encoding = decisions.options.encoding or _detected_encoding(stream, decisions)
    decisions.settle(encoding=encoding)
    stream.seek(0)
    return io.TextIOWrapper(stream, encoding=encoding)


def not_in_encoding(encoding: str) -> InputError:
    return InputError(
        f"The file is not {encoding} text throughout. Choose another encoding, as with "
        "--encoding cp1252, or save the file as UTF-8."
    )


def _detected_encoding(stream: IO[bytes], decisions: Decisions) -> str:
    stream.seek(0)
    # The further byte tells chardet that the file goes on, and so that a character may be cut.
    start = stream.read(_EXAMINED_BYTES + 1).removesuffix(_DOS_END_MARK)
    encoding = chardet.detect(
        start,
        max_bytes=_EXAMINED_BYTES,
        include_encodings=_CANDIDATES,
        prefer_superset=False,
        compat_names=False,
    )["encoding"]
    if encoding is None:
        raise InputError(
            "The file is not a text table or a workbook. Save it as CSV or Excel. If it is text, "
            "name its encoding with --encoding."
        )
    if encoding in ("ascii", "utf-8", "utf-8-sig"):
        return "utf-8"  # since a file that starts as ASCII may go on with accents
    decisions.note(
        f"The file is not UTF-8, and was read as {encoding}. "
        "If some letters look wrong, name the right one with --encoding."
    )
    return encoding
