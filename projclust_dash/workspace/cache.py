"""Results that can be recomputed, on a local disk for every process of one machine."""

import hashlib
import logging
import sqlite3
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import diskcache
from diskcache.core import DBNAME, MODE_BINARY, MODE_RAW, UNKNOWN

from projclust_dash.workspace import files

T = TypeVar("T")

log = logging.getLogger("projclust.cache")

WAIT_SECONDS = 1  # for another process's write
_DIGEST_BYTES = hashlib.sha256().digest_size


class BytesOnly(diskcache.Disk):
    """A diskcache format of checksummed bytes: no pickles, which could run code.

    A damaged value is a miss.
    """

    def get(self, key: Any, raw: bool) -> Any:
        return key

    def store(self, value: bytes, read: bool, key: Any = UNKNOWN) -> Any:
        return super().store(hashlib.sha256(value).digest() + value, False, key)

    def fetch(self, mode: int, filename: str | None, value: Any, read: bool) -> bytes:
        saved = super().fetch(mode, filename, value, False) if mode in _PLAIN else None
        if isinstance(saved, bytes):
            content = saved[_DIGEST_BYTES:]
            if hashlib.sha256(content).digest() == saved[:_DIGEST_BYTES]:
                return content
        raise OSError("not a value of ours")  # which diskcache takes for a miss


_PLAIN = (MODE_RAW, MODE_BINARY)


class ResultCache:
    """Bytes by key; the least recently used go first. Every failure is a miss.

    The folder may be deleted at any moment, and is made afresh if its database is damaged.
    """

    def __init__(self, folder: Path, limit_bytes: int) -> None:
        self.folder = folder
        self._limit = limit_bytes
        self._lock = threading.Lock()
        self._opened: tuple[int, diskcache.Cache] | None = None
        self._failing = False

    def get(self, key: str) -> bytes | None:
        return self._use(lambda cache: cache.get(ascii(key)))

    def set(self, key: str, value: bytes) -> None:
        def store(cache: diskcache.Cache) -> None:
            cache.set(ascii(key), value)
            if cache.volume() > self._limit:
                cache.cull()

        if len(value) <= self._limit // 2:
            self._use(store)

    def clear(self) -> None:
        """Delete the cache. It is emptied first, since Windows cannot remove an open database."""
        self._use(lambda cache: cache.clear())
        files.remove(self.folder)

    def _use(self, operation: Callable[[diskcache.Cache], T]) -> T | None:
        try:
            result = operation(self._open())
        except diskcache.Timeout:
            return None
        except Exception as error:  # a damaged table can make the library raise anything
            if not self._failing:
                log.warning(
                    "The result cache failed (%s), and is passed over", type(error).__name__
                )
            self._failing, self._opened = True, None
            if getattr(error, "sqlite_errorcode", None) != sqlite3.SQLITE_BUSY:
                files.remove(self.folder)  # which also gives room back to a full disk
            return None
        self._failing = False
        return result

    def _open(self) -> diskcache.Cache:
        database = self.folder / DBNAME
        with self._lock:
            if not (
                self._opened and database.exists() and database.stat().st_ino == self._opened[0]
            ):
                self.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
                cache = diskcache.Cache(
                    self.folder,
                    WAIT_SECONDS,
                    BytesOnly,
                    size_limit=self._limit,
                    eviction_policy="least-recently-used",
                    cull_limit=1,
                    sqlite_secure_delete=1,
                    # A mapped file that is cut short, or has no room, would crash the process.
                    sqlite_journal_mode="truncate",
                    sqlite_mmap_size=0,
                    sqlite_synchronous=0,
                )
                self._opened = database.stat().st_ino, cache
            return self._opened[1]
