"""Changing files in a user's folder: either every change is made, or none is.

New files are written aside, in a hidden folder, and then swapped in by renaming. The folder itself
is never renamed, since it may be the working directory or a mount point, and holds other files.
"""

import errno
import hashlib
import json
import os
import shutil
import uuid
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path

_ASIDE = ".projclust-writing"
_NO_ROOM = {errno.ENOSPC, errno.EFBIG, getattr(errno, "EDQUOT", errno.ENOSPC)}


def checksum(path: Path) -> str | None:
    """The SHA-256 of a file, or None if there is no file there that can be read."""
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return None


def replace_file(path: Path, content: bytes) -> None:
    """Write one file, so that a failure leaves what was there."""
    if path.exists() and not path.is_file():  # a pipe or a device, which cannot be replaced
        path.write_bytes(content)
        return
    path = path.resolve()
    partial = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        partial.write_bytes(content)
        _make_ready(partial, path)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def write_failure(error: OSError, path: Path) -> str:
    """Why a file or a folder could not be written, and what to do about it."""
    remedy = "Choose another place, or check that this one can be written to."
    if error.errno in _NO_ROOM:
        remedy = "Free some space, or choose another place."
    elif isinstance(error, PermissionError):
        file = Path(error.filename or path).name
        remedy = f"Close any program that has {file} open, and check its permissions."
    return f"Could not write to {path}: {error.strerror or error}. {remedy}"


class Swap:
    """A context in which files are written under ``new``, and ``commit`` puts them in place.

    Leaving it any earlier puts the folder back as it was. So does entering it, if a process was
    killed in the middle of a swap, because the plan is on the disk before the first file moves.
    """

    def __init__(self, folder: Path) -> None:
        self._folder, self._aside = folder, folder / _ASIDE
        self.new, self._plan = self._aside / "new", self._aside / "plan.json"

    @property
    def unfinished(self) -> bool:
        """Whether files have begun to move, so that the folder may hold only a part of them."""
        return self._plan.exists()

    def __enter__(self) -> "Swap":
        self._clear_up()
        self.new.mkdir(parents=True)
        return self

    def __exit__(self, *_: object) -> None:
        self._clear_up()

    def write(self, name: str, content: bytes) -> None:
        (self.new / name).parent.mkdir(parents=True, exist_ok=True)
        (self.new / name).write_bytes(content)

    def commit(
        self, added: Mapping[str, str | None], removed: Iterable[str], renamed: Mapping[str, str]
    ) -> None:
        """Take files out, rename others, and then put in the new ones, each in the order given.

        ``added`` has each new file's checksum. Names are relative to the folder. No file that goes
        is ever beside one that comes.
        """
        for name in added:
            _make_ready(self.new / name, self._folder / name)
        leaving = {name: f"{_ASIDE}/old/{name}" for name in removed} | dict(renamed)
        replace_file(self._plan, json.dumps({"added": added, "leaving": leaving}).encode())
        for name, place in leaving.items():
            _move(self._folder / name, self._folder / place)
        for name in added:
            _move(self.new / name, self._folder / name)
        self._plan.unlink()
        self._remove_empty_folders(leaving)

    def _clear_up(self) -> None:
        if self.unfinished:
            self._undo()
        shutil.rmtree(self._aside, ignore_errors=True)

    def _undo(self) -> None:
        """Reverse the moves that were made. A file that somebody has changed since is left."""
        plan = json.loads(self._plan.read_bytes())
        paths = map(Path, (*plan["added"], *plan["leaving"], *plan["leaving"].values()))
        if any(path.anchor or ".." in path.parts for path in paths):  # so it is no plan of ours
            return
        for name, expected in reversed(plan["added"].items()):
            if not (self.new / name).exists() and checksum(self._folder / name) == expected:
                _move(self._folder / name, self.new / name)
        for name, place in reversed(plan["leaving"].items()):
            if os.path.lexists(self._folder / place) and not os.path.lexists(self._folder / name):
                _move(self._folder / place, self._folder / name)
        self._plan.unlink()
        self._remove_empty_folders(plan["added"])

    def _remove_empty_folders(self, names: Iterable[str]) -> None:
        folders = {parent for name in names for parent in Path(name).parents[:-1]}
        for folder in sorted(folders, reverse=True):
            with suppress(OSError):  # which is what a folder that holds anything gives
                (self._folder / folder).rmdir()


def _make_ready(new: Path, target: Path) -> None:
    """Put a new file on the disk, with the permissions of any that it is to replace.

    Some disks report that they are full only now.
    """
    with new.open("rb+") as file:
        os.fsync(file.fileno())
    if target.is_file():
        if not os.access(target, os.W_OK):  # renaming would take no notice
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), str(target))
        with suppress(OSError):  # some disks have no permissions
            shutil.copymode(target, new)


def _move(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        os.replace(source, target)
    except OSError as error:
        if error.errno != errno.EXDEV:
            raise
        shutil.move(source, target)  # a subfolder is a link to another disk
