"""Loaded objects that one process keeps in memory."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Generic, TypeVar

T = TypeVar("T")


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
