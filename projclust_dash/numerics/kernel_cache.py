"""Compiled kernels on disk, in the folder that numba chooses.

numba's own cache is keyed on a kernel's file alone, and so outlives a change to a function that it
calls. This one is keyed on all the source that it can call. Every fault in it is a miss.

It uses parts of numba that are not public. If any is missing, each process compiles for itself.
"""

import hashlib
import pickle
import re
import sys
import uuid
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from filelock import FileLock

PACKAGE = Path(__file__).parents[1]
_WAIT_SECONDS = 90  # for another process that is compiling the same kernel
_IMPORT = re.compile(r"^from (projclust_dash[\w.]*) import (\([^)]*|.*)", re.MULTILINE)
_DIGEST_BYTES = hashlib.sha256().digest_size


@cache
def source_stamp(module: str) -> str:
    """A hash of a module with kernels, and of every module of ours that they can draw on.

    Those are what it imports, and what is imported by any of them that has compiled code too.
    """
    sources, waiting = dict[str, bytes](), [module]
    while waiting:
        path = PACKAGE.parent / f"{(name := waiting.pop()).replace('.', '/')}.py"
        if name not in sources and path.is_file():
            sources[name] = path.read_bytes()
            imports = _IMPORT.findall(sources[name].decode())
            if any(home.endswith(".compiling") for home, _ in imports):
                for home, names in imports:
                    waiting += [home, *(f"{home}.{each}" for each in re.findall(r"\w+", names))]
    return _short(b"\0".join([numba.__version__.encode(), *(sources[k] for k in sorted(sources))]))


def _short(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:12]


class KernelCache:
    """One checksummed file for each signature and processor."""

    def __init__(self, dispatcher: Any) -> None:
        from numba.core.caching import FunctionCache
        from numba.core.serialize import dumps

        function = dispatcher.py_func
        own = FunctionCache(function)
        self._no_cache = dispatcher._cache
        self._packer, self._dumps, self._folder = own._impl, dumps, Path(own.cache_path)
        self._name_of_kernel = f"{function.__module__.rpartition('.')[2]}.{function.__name__}"
        self._stem = f"{self._name_of_kernel}.{sys.implementation.cache_tag}"
        self._module = function.__module__

    def __getattr__(self, name: str) -> Any:
        """Whatever else numba asks of a cache is answered as if there were none."""
        return getattr(self._no_cache, name)

    def attach(self, dispatcher: Any) -> None:
        """Make this the dispatcher's cache. Processes then share the work of compiling."""
        from numba.core.compiler_lock import global_compiler_lock

        compile_now = dispatcher.compile

        def compile_in_turn(signature: Any) -> Any:
            with global_compiler_lock, ExitStack() as held:
                with suppress(OSError):  # which includes the time running out
                    held.enter_context(FileLock(self._folder / f"{self._stem}.lock", _WAIT_SECONDS))
                return compile_now(signature)

        dispatcher._cache, dispatcher.compile = self, compile_in_turn

    @property
    def filled(self) -> bool:
        return any(self._folder.glob(f"{self._stem}.{source_stamp(self._module)}.*.kernel"))

    def load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(Exception):
            from numba.core.runtime import rtsys

            rtsys.initialize(context)  # numba's own cache also loads all that a compiler needs
            content = self._path(signature, context.codegen()).read_bytes()
            digest, saved = content[:_DIGEST_BYTES], content[_DIGEST_BYTES:]
            if hashlib.sha256(saved).digest() == digest:  # damaged machine code would crash
                return self._packer.rebuild(context, pickle.loads(saved))
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        partial = self._folder / uuid.uuid4().hex
        with suppress(Exception):
            if not self._packer.check_cachable(compiled):
                return
            saved = self._dumps(self._packer.reduce(compiled))
            try:
                self._remove_stale()
                partial.write_bytes(hashlib.sha256(saved).digest() + saved)
                partial.replace(self._path(signature, compiled.codegen))
            finally:
                partial.unlink(missing_ok=True)

    def _path(self, signature: Any, codegen: Any) -> Path:
        target = _short(repr((signature, codegen.magic_tuple())).encode())
        return self._folder / f"{self._stem}.{source_stamp(self._module)}.{target}.kernel"

    def _remove_stale(self) -> None:
        for pattern in (f"{self._stem}.*.kernel", f"{self._name_of_kernel}-*.nb[ic]"):
            for path in self._folder.glob(pattern):
                if source_stamp(self._module) not in path.name:
                    path.unlink(missing_ok=True)


def keep_on_disk(dispatcher: Any) -> None:
    """Give a kernel the cache, unless numba lacks what it needs or no folder can be written."""
    with suppress(Exception):
        KernelCache(dispatcher).attach(dispatcher)


def needs_compiling(dispatcher: Any) -> bool:
    """Whether a kernel could be kept on disk, and is not there yet."""
    kept = getattr(dispatcher, "_cache", None)
    return isinstance(kept, KernelCache) and not kept.filled


def is_ready(dispatcher: Any) -> bool:
    """Whether this process has compiled or loaded a kernel. With the JIT off, it need not."""
    return bool(getattr(dispatcher, "signatures", True))
