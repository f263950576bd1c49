"""The folders in which numba keeps compiled kernels.

numba notices a change only to a kernel's own file, and not to a function that the kernel calls. So
each module's kernels have a folder that is named by a hash of all the source that they can call,
and by a hash of the processor and the compiler.
"""

import hashlib
import os
import re
import shutil
import sys
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import platformdirs
from llvmlite import binding

PACKAGE = Path(__file__).parents[1]
FOLDERS_KEPT = 6  # for each module; machines and releases that share a cache each need their own
_CONFIG: Any = numba.config  # whose settings are made as it is imported, unseen by a type checker
_IMPORT = re.compile(r"^from (projclust_dash[\w.]*) import (\([^)]*|.*)", re.MULTILINE)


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
    return _short(b"\0".join(sources[name] for name in sorted(sources)))


def _short(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:8]  # since Windows limits the length of a path


@cache
def _machine_stamp() -> str:
    processor = binding.get_host_cpu_name()
    return _short(f"{processor} {sys.implementation.cache_tag} {numba.__version__}".encode())


@cache
def folder_for(module: str) -> Path | None:
    """The folder for a module's kernels, in the first place that can be written, if any can."""
    users = platformdirs.user_cache_dir("numba", appauthor=False)
    places = _CONFIG.CACHE_DIR, PACKAGE / "__pycache__", users
    prefix = _short(module.encode())
    for place in filter(None, places):
        folder = Path(place, "kernels", f"{prefix}-{source_stamp(module)}-{_machine_stamp()}")
        with suppress(OSError):
            if not folder.is_dir():
                folder.mkdir(parents=True, exist_ok=True)
                _remove_oldest(folder.parent.glob(f"{prefix}-*"))
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


def _remove_oldest(folders: Iterable[Path]) -> None:
    with suppress(OSError):  # another process may be removing them too
        for folder in sorted(folders, key=os.path.getmtime)[:-FOLDERS_KEPT]:
            shutil.rmtree(folder)


@contextmanager
def cached_in(folder: Path | None) -> Iterator[None]:
    """Have numba cache in this folder the functions that are decorated meanwhile, and no others."""
    usual, _CONFIG.CACHE_DIR = _CONFIG.CACHE_DIR, str(folder or "")
    try:
        yield
    finally:
        _CONFIG.CACHE_DIR = usual


def needs_compiling(dispatcher: Any) -> bool:
    """Whether a kernel could be kept on disk, and is not there yet."""
    folder = None if _CONFIG.DISABLE_JIT else dispatcher.stats.cache_path
    return folder is not None and not any(Path(folder).glob(f"*.{dispatcher.__name__}-*.nbc"))


def is_ready(dispatcher: Any) -> bool:
    """Whether this process has compiled or loaded a kernel. With the JIT off, it need not."""
    return bool(getattr(dispatcher, "signatures", True))
