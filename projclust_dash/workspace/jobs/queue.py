"""The queue that hands job ids to workers: huey's storage, on SQLite or Redis.

The workspace is the record of what is waiting, so the queue may lose or repeat a message.
Messages are plain text rather than huey's pickled tasks: whoever can write to Redis cannot
run code in a worker.
"""

import logging
import re
import sqlite3
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar
from urllib.parse import parse_qs, urlencode, urlsplit

import redis
from huey.storage import BaseStorage, RedisStorage, SqliteStorage
from redis.connection import URL_QUERY_ARGUMENT_PARSERS

from projclust_dash.errors import InputError
from projclust_dash.workspace import files
from projclust_dash.workspace.folder import Folder

T = TypeVar("T")

log = logging.getLogger("projclust.queue")

TIMEOUT_SECONDS = 2
PAUSE_SECONDS = 1  # after a failure, before the next try
_TEXT_OPTIONS = (
    "username",
    "password",
    "client_name",
    "lib_name",
    "lib_version",
    "encoding",
    "encoding_errors",
)


class Queue:
    """First in, first out. While the storage is failing, calls do nothing and return None."""

    def __init__(self, folder: Folder, url: str | None) -> None:
        self._name = f"projclust_{folder.id}"  # Workspaces can share one Redis.
        self._file = folder.root / "queue.db"
        self._pool = _redis_pool(url) if url else None
        self._storage: BaseStorage | None = None
        self._opened_file: int | None = None
        self._failed_at: float | None = None
        self._lock = threading.Lock()

    @property
    def failing(self) -> bool:
        """Whether the last call failed."""
        return self._failed_at is not None

    def put(self, message: str) -> None:
        self._use(lambda storage: storage.enqueue(message.encode()))

    def take(self) -> str | None:
        message = self._use(lambda storage: storage.dequeue())
        return None if message is None else _text(message)

    def messages(self) -> list[str] | None:
        return self._use(lambda storage: [_text(item) for item in storage.enqueued_items()])

    def _use(self, operation: Callable[[BaseStorage], T]) -> T | None:
        with self._lock:
            failing = self.failing
            if self._failed_at is not None and time.monotonic() < self._failed_at + PAUSE_SECONDS:
                return None
            try:
                result = operation(self._open())
            except (redis.RedisError, sqlite3.Error, OSError) as error:
                if not failing:
                    log.warning("The queue is failing; jobs will wait for it: %s", error)
                self._failed_at = time.monotonic()
                self._close()
                if type(error) is sqlite3.DatabaseError:  # Damaged, as opposed to busy or full.
                    files.remove(self._file)
                return None
            if failing:
                log.info("The queue works again")
            self._failed_at = None
            return result

    def _open(self) -> BaseStorage:
        if self._pool is not None:
            if self._storage is None:
                self._storage = RedisStorage(self._name, blocking=False, connection_pool=self._pool)
        elif self._storage is None or self._opened_file != _identity(self._file):
            self._close()
            # SQLite's write-ahead log needs shared memory, which a network home folder lacks.
            self._storage = SqliteStorage(
                self._name, str(self._file), fsync=False, journal_mode=None, timeout=TIMEOUT_SECONDS
            )
            self._opened_file = _identity(self._file)
        return self._storage

    def _close(self) -> None:
        if isinstance(self._storage, SqliteStorage):
            self._storage.close()
        self._storage = None


def _redis_pool(url: str) -> redis.ConnectionPool:
    """Make a connection pool, checking the URL's options now and not at the first connection."""
    try:
        options = parse_qs(urlsplit(url).query)
        known = {*URL_QUERY_ARGUMENT_PARSERS, *_TEXT_OPTIONS}
        for name in options:
            if not (name in known or name.startswith("ssl_")) or not _accepted(url, name):
                raise InputError(
                    f"PROJCLUST_QUEUE_URL has the option {name[:40]!r}, which the queue cannot "
                    "use as it is given. Correct or remove it. A time limit is socket_timeout."
                )
        if url.startswith("redis") and not re.fullmatch(r"/?[0-9]*/?", urlsplit(url).path):
            raise ValueError
        return redis.ConnectionPool.from_url(
            url, socket_timeout=TIMEOUT_SECONDS, socket_connect_timeout=TIMEOUT_SECONDS
        )
    except InputError:
        raise
    except ValueError:
        raise InputError(
            "PROJCLUST_QUEUE_URL must be a Redis address such as redis://redis:6379/0."
        ) from None


def _accepted(url: str, name: str) -> bool:
    """Whether a connection can be set up with this one option. Nothing is sent."""
    address, _, query = url.partition("?")
    try:
        alone = urlencode({name: parse_qs(query)[name][0]})
        redis.ConnectionPool.from_url(f"{address}?{alone}").make_connection()
    except (TypeError, ValueError, LookupError, redis.RedisError):
        return False
    return True


def _identity(path: Path) -> int | None:
    try:
        return path.stat().st_ino
    except FileNotFoundError:
        return None


def _text(message: bytes) -> str:
    return bytes(message).decode(errors="replace")
