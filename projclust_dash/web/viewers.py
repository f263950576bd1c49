"""What each browser tab is waiting for, so that older work stops and long work shows progress."""

import threading
import time
from collections import OrderedDict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from projclust_dash.clustering import Runner

_MOST = 1000
_PHRASE_SECONDS = 1  # of silence from one step, before another beside it shows its progress


@dataclass
class _Viewer:
    ticket: int = -1  # of its newest question
    phrase: str = ""
    share: float = 0.0
    reported: float = 0.0  # when


class Viewers:
    """Tracks the browser tabs that this process serves. It cannot stop another process's work."""

    def __init__(self) -> None:
        self._viewers: OrderedDict[str, _Viewer] = OrderedDict()
        self._lock = threading.Lock()

    def _of(self, query: Mapping[str, Any]) -> _Viewer:
        name = str(query.get("viewer"))[:64]
        with self._lock:
            viewer = self._viewers.setdefault(name, _Viewer())
            self._viewers.move_to_end(name)
            if len(self._viewers) > _MOST:
                self._viewers.popitem(last=False)
        return viewer

    def announce(self, query: Mapping[str, Any]) -> None:
        """Note a tab's newest question, which stops the work on its earlier ones."""
        viewer, ticket = self._of(query), query.get("ticket")
        if isinstance(ticket, int):
            viewer.ticket, viewer.phrase = max(viewer.ticket, ticket), ""

    def runner(self, query: Mapping[str, Any], phrase: str) -> Runner:
        viewer, ticket = self._of(query), query.get("ticket")

        def progress(share: float) -> None:
            now = time.monotonic()
            if viewer.phrase in ("", phrase) or now > viewer.reported + _PHRASE_SECONDS:
                viewer.phrase, viewer.share, viewer.reported = phrase, share, now

        return Runner(None, lambda: isinstance(ticket, int) and viewer.ticket > ticket, progress)

    def progress(self, query: Mapping[str, Any]) -> dict[str, Any]:
        viewer = self._of(query)
        return {"phrase": viewer.phrase, "share": viewer.share}
