"""What each browser tab is waiting for, so that older work stops and long work shows progress."""

import ctypes
import time
from collections.abc import Mapping, Sequence
from typing import Any

from projclust_dash.clustering import Runner
from projclust_dash.web.sharing import locked, shared

_MOST = 1000
_PHRASE_BYTES = 200
_PHRASE_SECONDS = 1  # of silence from one step, before another beside it shows its progress


class _Viewer(ctypes.Structure):
    _fields_ = (
        ("name", ctypes.c_int64),  # a hash, on which forked processes agree
        ("seen", ctypes.c_double),  # when it last asked for anything
        ("ticket", ctypes.c_int64),  # of its newest question
        ("phrase", ctypes.c_char * _PHRASE_BYTES),
        ("share", ctypes.c_double),
        ("reported", ctypes.c_double),  # when the share was
    )


class Viewers:
    """Tracks the most recent browser tabs, whichever of the server's processes they ask."""

    def __init__(self) -> None:
        self._viewers: Sequence[_Viewer] = shared(_Viewer * _MOST)

    def _of(self, query: Mapping[str, Any]) -> _Viewer:
        name = hash(str(query.get("viewer")))
        with locked():
            viewer = next((each for each in self._viewers if each.name == name), None)
            if viewer is None:
                viewer = min(self._viewers, key=lambda each: each.seen)
                viewer.name, viewer.ticket, viewer.phrase, viewer.share = name, -1, b"", 0.0
            viewer.seen = time.monotonic()
        return viewer

    def announce(self, query: Mapping[str, Any]) -> None:
        """Note a tab's newest question, which stops the work on its earlier ones."""
        if isinstance(ticket := query.get("ticket"), int):
            viewer = self._of(query)
            with locked():
                viewer.ticket, viewer.phrase = max(viewer.ticket, ticket), b""

    def runner(self, query: Mapping[str, Any], phrase: str) -> Runner:
        viewer, ticket = self._of(query), query.get("ticket")
        name, words = viewer.name, phrase.encode()[:_PHRASE_BYTES]

        def abandoned() -> bool:
            # During very long work, the row may have passed to another tab.
            return viewer.name == name and isinstance(ticket, int) and viewer.ticket > ticket

        def progress(share: float) -> None:
            now = time.monotonic()
            may_speak = viewer.phrase in (b"", words) or now > viewer.reported + _PHRASE_SECONDS
            if viewer.name == name and may_speak:
                viewer.phrase, viewer.share, viewer.reported = words, share, now

        return Runner(None, abandoned, progress)

    def progress(self, query: Mapping[str, Any]) -> dict[str, Any]:
        viewer = self._of(query)
        return {"phrase": viewer.phrase.decode(errors="ignore"), "share": viewer.share}
