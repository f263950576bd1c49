"""File operations that either complete or leave things as they were."""

import errno
import json
import os
import re
import secrets
import shutil
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

import filelock

from projclust_dash.workspace.errors import StorageFullError, WorkspaceError

T = TypeVar("T")

ID_PATTERN = r"[0-9a-f]{16}"
LOCK_SECONDS = 20

_NO_ROOM = {errno.ENOSPC, errno.EFBIG, getattr(errno, "EDQUOT", errno.ENOSPC)}


def new_id() -> str:
    return secrets.token_hex(8)


def is_id(value: object) -> bool:
    return isinstance(value, str) and re.fullmatch(ID_PATTERN, value) is not None


def clean_text(text: str, length: int = 120) -> str:
    """A name from a user as one bounded line of printable text."""
    printable = "".join(letter if letter.isprintable() else " " for letter in text)
    return " ".join(printable.split())[:length].rstrip()


@contextmanager
def explained(action: str) -> Iterator[None]:
    """Turn the system's error during an action, such as "save the upload", into a message."""
    try:
        yield
    except OSError as error:
        if error.errno in _NO_ROOM:
            raise StorageFullError(
                f"Could not {action}: the disk is full. "
                "Remove analyses for good, or free some space, and try again."
            ) from error
        raise WorkspaceError(
            f"Could not {action}: {error.strerror or type(error).__name__}. "
            "Check that the workspace folder exists and that this program may write to it."
        ) from error


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Exclude other threads, processes and machines. A holder that dies lets go."""
    lock = filelock.FileLock(path, timeout=LOCK_SECONDS, poll_interval=0.005)
    with explained("lock the workspace"):
        try:
            lock.acquire()
        except filelock.Timeout:
            raise WorkspaceError("The workspace is busy. Try again in a moment.") from None
    try:
        yield
    finally:
        lock.release()


def patiently(operation: Callable[[], T]) -> T:
    """Repeat an operation that Windows refuses for as long as another process has the file."""
    for _ in range(100 if os.name == "nt" else 0):
        try:
            return operation()
        except PermissionError:
            time.sleep(0.02)
    return operation()


def flush(path: Path) -> None:
    """Put a file's contents on the disk, so that a power cut cannot leave it half written."""
    with path.open("rb+") as file:
        os.fsync(file.fileno())


def move(source: Path, target: Path, *, durable: bool = True) -> None:
    """Rename a file or a folder in one step, replacing any file at ``target``."""
    patiently(lambda: os.replace(source, target))
    if durable:
        with suppress(OSError):  # Windows and some network disks cannot sync a folder.
            folder = os.open(target.parent, os.O_RDONLY)
            try:
                os.fsync(folder)
            finally:
                os.close(folder)


def write_bytes(path: Path, content: bytes, *, durable: bool = True) -> None:
    """Replace a file, so that a reader sees all of the old contents or all of the new."""
    partial = path.with_name(f".{new_id()}.partial")
    try:
        with open(partial, "xb", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
            file.write(content)
        if durable:
            flush(partial)
        move(partial, path, durable=durable)
    except BaseException:
        remove(partial)
        raise


def write_json(path: Path, value: Any) -> None:
    write_bytes(path, json.dumps(value, indent=1).encode() + b"\n")


def read_json(path: Path) -> Any:
    return json.loads(patiently(path.read_bytes))


def link_or_copy(source: Path, target: Path) -> None:
    try:
        os.link(source, target)
    except OSError:
        shutil.copyfile(source, target)
        flush(target)


def remove(path: Path) -> None:
    """Remove a file or a folder as far as possible; a later sweep takes what is left."""
    with suppress(OSError):
        if path.is_dir():
            shutil.rmtree(path, ignore_errors=True)
        else:
            path.unlink()


def entries(folder: Path) -> list[Path]:
    """What a folder holds; nothing if it has gone."""
    try:
        return list(folder.iterdir())
    except (FileNotFoundError, NotADirectoryError):
        return []


def age(path: Path) -> float:
    """Seconds since a file changed; infinite if it has gone."""
    try:
        return time.time() - path.stat().st_mtime
    except FileNotFoundError:
        return float("inf")


def remove_older(folder: Path, seconds: float) -> None:
    for path in entries(folder):
        if age(path) > seconds:
            remove(path)


def bytes_under(*folders: Path) -> int:
    """The size of the files in these folders' subfolders, counting hard links once."""
    sizes = {}
    for path in (file for top in folders for sub in entries(top) for file in entries(sub)):
        with suppress(FileNotFoundError):
            status = path.stat()
            sizes[status.st_ino or path] = status.st_size
    return sum(sizes.values())
