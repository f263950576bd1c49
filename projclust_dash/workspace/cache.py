"""Results that can be recomputed: on disk for every process, and in memory for one."""

import hashlib
import os
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from contextlib import suppress
from pathlib import Path
from typing import Generic, TypeVar

from projclust_dash.workspace import files

T = TypeVar("T")

_DIGEST_BYTES = hashlib.sha256().digest_size


class ResultCache:
    """Bytes by key, one checksummed file each; the least recently used go first.

    Plain files need no database, so the folder works on a network disk and can be deleted
    at any moment. Every failure is a miss.
    """

    def __init__(self, folder: Path, limit_bytes: int) -> None:
        self._folder = folder
        self._limit = limit_bytes
        self._slack = limit_bytes // 10  # how much may be written between two trims
        self._written = self._slack

    def get(self, key: str) -> bytes | None:
        path = self._path(key)
        try:
            content = path.read_bytes()
            os.utime(path)
        except OSError:
            return None
        value = content[_DIGEST_BYTES:]
        return value if hashlib.sha256(value).digest() == content[:_DIGEST_BYTES] else None

    def set(self, key: str, value: bytes) -> None:
        if len(value) > self._limit // 2:
            return
        content = hashlib.sha256(value).digest() + value
        with suppress(OSError):
            self._folder.mkdir(mode=0o700, exist_ok=True)
            files.write_bytes(self._path(key), content, durable=False)
            self._written += len(content)
            if self._written >= self._slack:
                self._written = 0
                self._trim()

    def clear(self) -> None:
        files.remove(self._folder)

    def _path(self, key: str) -> Path:
        return self._folder / hashlib.sha256(key.encode(errors="surrogatepass")).hexdigest()

    def _trim(self) -> None:
        found = []
        for path in files.entries(self._folder):
            with suppress(FileNotFoundError):
                status = path.stat()
                found.append((status.st_mtime_ns, status.st_size, path))
        kept = 0
        for _, size, path in sorted(found, reverse=True):
            kept += size
            if kept > self._limit - self._slack:
                files.remove(path)


class Recent(Generic[T]):
    """The last few loaded objects. Threads that ask for the same one share a single load."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._lock = threading.Lock()
        self._slots: OrderedDict[Hashable, _Slot[T]] = OrderedDict()

    def get(self, key: Hashable, version: Hashable, load: Callable[[], T]) -> T:
        """The object for ``key``, loaded again if ``version`` has changed."""
        with self._lock:
            slot = self._slots.setdefault(key, _Slot())
            self._slots.move_to_end(key)
            while len(self._slots) > self._size:
                self._slots.popitem(last=False)
        with slot.lock:
            if slot.held is None or slot.held[0] != version:
                slot.held = (version, load())
            return slot.held[1]

    def holds(self, key: Hashable) -> bool:
        slot = self._slots.get(key)
        return slot is not None and slot.held is not None

    def forget(self, key: Hashable) -> None:
        with self._lock:
            self._slots.pop(key, None)


class _Slot(Generic[T]):
    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.held: tuple[Hashable, T] | None = None
