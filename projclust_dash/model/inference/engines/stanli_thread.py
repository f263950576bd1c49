"""Calls stanli on a thread that it can run on.

Its library keeps its autodiff tape on the thread that loaded it, and crashes on any other. So the
main thread uses stanli as installed, as a user's own code and a forked child can too. All other
threads take turns on one dedicated thread, which loads a private copy.
"""

import atexit
import importlib
import importlib.util
import os
import queue
import shutil
import sys
import tempfile
import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar

from projclust_dash.errors import FitError

T = TypeVar("T")
Report = Callable[..., None]  # raises to stop the work

_MAIN = threading.main_thread().ident  # a forked child keeps the id of the thread that forked
_starting = threading.Lock()


def call(work: Callable[[ModuleType, Report], T], report: Report = lambda *_: None) -> T:
    """Run ``work(stanli, report)``. Its reports reach ``report`` on the caller's own thread."""
    if threading.get_ident() == _MAIN:
        return work(importlib.import_module("stanli"), report)

    reports: queue.SimpleQueue[tuple[Any, ...] | None] = queue.SimpleQueue()
    unwanted, earlier = threading.Event(), _interrupts()

    def relay(*arguments: Any) -> None:
        if unwanted.is_set():
            raise KeyboardInterrupt
        reports.put(arguments)

    future: Future[T] = Future()
    future.add_done_callback(lambda _: reports.put(None))
    with _starting:
        _tasks().put((future, lambda: work(_private_copy(), relay)))
    try:
        while _interrupts() <= earlier:
            try:
                arguments = reports.get(timeout=0.1)
            except queue.Empty:
                continue
            if arguments is None:
                return future.result()
            report(*arguments)
        raise KeyboardInterrupt
    finally:
        unwanted.set()
        if not future.cancel():
            wait([future])  # or the interpreter could end while the sampler runs


def _interrupts() -> set[BaseException]:
    """Only the main thread gets Ctrl-C. These are any that it is unwinding from, or last did."""
    handling: Any = sys._current_exceptions().get(threading.main_thread().ident or 0)
    errors = (
        handling[1] if isinstance(handling, tuple) else handling,  # a tuple before Python 3.12
        getattr(sys, "last_value", None),
    )
    return {error for error in errors if isinstance(error, KeyboardInterrupt)}


@cache
def _tasks() -> queue.SimpleQueue[Any]:
    """The dedicated thread's. An executor would refuse work once the main thread has ended."""
    tasks: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def serve() -> None:
        while True:
            future, task = tasks.get()
            if future.set_running_or_notify_cancel():
                try:
                    future.set_result(task())
                except BaseException as error:
                    future.set_exception(error)
            del future, task

    threading.Thread(target=serve, name="stanli", daemon=True).start()
    return tasks


@cache
def _private_copy() -> ModuleType:
    """The system loads a file only once, so a second tape needs a second file.

    The copy is kept until exit, because on Windows stanli runs its compiler from that folder.
    """
    installed = importlib.util.find_spec("stanli")
    assert installed is not None and installed.origin is not None
    try:
        folder = tempfile.mkdtemp()
        atexit.register(_remove, folder, os.getpid())
        copy = shutil.copytree(Path(installed.origin).parent, Path(folder, "stanli"))
        name = f"_stanli_{os.getpid()}"
        spec = importlib.util.spec_from_file_location(name, copy / "__init__.py")
        assert spec is not None and spec.loader is not None
        module = sys.modules[name] = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
    except OSError as error:
        raise FitError(
            f"Stan could not be loaded for a fit outside the main thread ({error}). Set TMPDIR to "
            "a folder with 50 MB free that allows programs, or fit on the main thread."
        ) from error
    return module


def _remove(folder: str, owner: int) -> None:
    if os.getpid() == owner:  # a forked child inherits the handler, but not the folder
        shutil.rmtree(folder, ignore_errors=True)


def _after_fork() -> None:
    _tasks.cache_clear()
    _private_copy.cache_clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)
