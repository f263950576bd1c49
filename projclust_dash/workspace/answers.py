"""The page's two memories: the answers that an analysis stores, and the cache of all the others."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

from projclust_dash.analysis.answering import Key, Memory
from projclust_dash.analysis.packing import pack, unpack
from projclust_dash.analysis.stored import DamagedAnswerError, read_stored, stored_bytes
from projclust_dash.clustering import Result
from projclust_dash.clustering.question import Question
from projclust_dash.model import Posterior
from projclust_dash.version import __version__
from projclust_dash.workspace import files
from projclust_dash.workspace.cache import ResultCache
from projclust_dash.workspace.recent import Recent
from projclust_dash.workspace.store import Workspace, request_name

T = TypeVar("T")

# An analysis keeps its first answer and its newest, and as many others as these limits allow.
MOST_ANSWERS, MOST_BYTES = 30, 32_000_000
_KEPT_IN_MEMORY = 12


class StoredAnswers:
    """The answers that people have looked at. Each is a file in its analysis's folder."""

    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace
        self._loaded: Recent[Memory] = Recent(_KEPT_IN_MEMORY)

    def memory(self, analysis_id: str, posterior: Posterior, question: Question) -> Memory | None:
        """A memory that holds the stored answer, or None. A damaged one is found again."""
        path = self._workspace.path(analysis_id) / _file_name(posterior, question)
        if not path.exists():
            return None
        with suppress(OSError, DamagedAnswerError):
            return self._loaded.get(
                path, None, lambda: read_stored(files.patiently(path.read_bytes), posterior).memory
            )
        return None

    def keep(self, analysis_id: str, question: Question, result: Result) -> None:
        content, name = stored_bytes([result]), _file_name(result.posterior, question)
        self._workspace.folder.require_room(len(content))
        with self._workspace.editing(analysis_id) as folder, files.explained("store the answer"):
            # The full fit may have replaced the quick look meanwhile, and have answers of its own.
            posterior = self._workspace.posterior(analysis_id)
            if posterior and posterior.fingerprint == result.posterior.fingerprint:
                files.write_bytes(folder / name, content)
                _prune(folder, posterior)


def _file_name(posterior: Posterior, question: Question) -> str:
    return f"answer-{posterior.fingerprint}{request_name(question)}.gz"


def _prune(folder: Path, posterior: Posterior) -> None:
    """Remove the answers of an earlier fit, and those beyond the limits."""
    own = sorted(folder.glob(f"answer-{posterior.fingerprint}-*.gz"), key=files.age)
    kept, size = {own[0], own[-1]}, 0
    for path in own[: MOST_ANSWERS - 1]:
        if (size := size + path.stat().st_size) <= MOST_BYTES:
            kept.add(path)
    for path in set(folder.glob("answer-*.gz")) - kept:
        files.remove(path)


class CachedPieces(Memory):
    """One fit's pieces, in this process and in the cache that the machine's processes share."""

    def __init__(self, posterior: Posterior, recent: Recent[Any], cache: ResultCache) -> None:
        # The label is part of the key, since a clustering holds its agreement with that.
        self._fit = __version__, posterior.fingerprint, posterior.dataset.reading.label
        self._recent, self._cache = recent, cache

    def holds(self, key: Key) -> bool:
        name = repr((*self._fit, *key))
        return self._recent.holds(name) or self._cache.get(name) is not None

    def get(self, key: Key, compute: Callable[[], T]) -> T:
        name = repr((*self._fit, *key))

        def load() -> T:
            if saved := self._cache.get(name):
                return unpack(saved)
            value = compute()
            self._cache.set(name, pack(value))
            return value

        return self._recent.get(name, None, load)
