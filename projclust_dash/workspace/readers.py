"""Reads uploads in processes of their own, so that a heavy file cannot take the page down."""

import sys
import threading
import time
from dataclasses import asdict
from pathlib import Path

from projclust_dash.data import Dataset, Preview, ReadOptions
from projclust_dash.data.reading import child
from projclust_dash.errors import InputError
from projclust_dash.settings import MEGABYTE, Settings
from projclust_dash.workspace.errors import RefusedError
from projclust_dash.workspace.jobs.process import JobProcess, describe_exit

MOST_AT_ONCE = 4
TURN_SECONDS = 10  # the wait for one of those
HEAD_START_SECONDS = 5  # after which a reading gives way to the page
IDLE_BYTES = 400 * MEGABYTE  # a process that has grown past this is not kept

_SMALLER = "Save only the table, as a plain CSV file, and upload that"


class Readers:
    """Runs readings in child processes, and keeps one idle child ready for the next."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._turns = threading.BoundedSemaphore(MOST_AT_ONCE)
        self._lock = threading.Lock()
        self._idle: JobProcess | None = None

    def warm_up(self) -> None:
        self._keep(self._take())

    def preview(
        self, path: Path, options: ReadOptions, name: str, template: Path | None = None
    ) -> Preview:
        """Read a file, returning a broken limit as the preview's error.

        ``template`` is a saved dataset whose columns and transforms are to be used.
        """
        if not self._turns.acquire(timeout=TURN_SECONDS):
            raise RefusedError("The server is busy reading other files. Try again in a minute.")
        try:
            process = self._take()
            process.order(
                path=str(path),
                options=options.to_json(),
                name=name,
                template=template and str(template),
                limits=asdict(self._settings.limits),
                memory=self._settings.read_memory_bytes,
            )
            return self._answer(process)
        except InputError as error:
            return Preview(options=options, error=str(error))
        finally:
            self._turns.release()

    def read(
        self, path: Path, options: ReadOptions, name: str, template: Path | None = None
    ) -> Dataset:
        found = self.preview(path, options, name, template)
        if found.dataset is None:
            raise InputError(found.error)
        return found.dataset

    def _answer(self, process: JobProcess) -> Preview:
        started, keep = time.monotonic(), False
        try:
            while not (events := process.events()):
                seconds = time.monotonic() - started
                self._check(process, seconds)
                if seconds > HEAD_START_SECONDS:
                    process.give_way()
                time.sleep(min(0.05, 0.005 + seconds / 20))
            quick = time.monotonic() - started < HEAD_START_SECONDS
            keep = quick and process.memory_bytes() < IDLE_BYTES
            return child.decoded(events[0]["preview"])
        finally:
            if keep:
                self._keep(process)
            else:
                process.end()

    def _check(self, process: JobProcess, seconds: float) -> None:
        limit, memory = self._settings.read_seconds, self._settings.read_memory_bytes
        if (status := process.exit_status()) is not None:
            raise InputError(
                f"The file could not be read: {describe_exit(status)}. It may be damaged, or need "
                f"too much memory. {_SMALLER}."
            )
        if seconds > limit:
            raise InputError(
                f"Reading the file was stopped at the time limit of {limit:,g} seconds. "
                f"{_SMALLER}, or raise the limit with PROJCLUST_READ_SECONDS."
            )
        if process.memory_bytes() > memory:
            raise InputError(
                f"Reading the file was stopped at the memory limit of {memory / MEGABYTE:,.0f} MB. "
                f"{_SMALLER}, or raise the limit with PROJCLUST_READ_MEMORY_MB."
            )

    def _take(self) -> JobProcess:
        with self._lock:
            process, self._idle = self._idle, None
        return process if process and process.exit_status() is None else JobProcess(child.__name__)

    def _keep(self, process: JobProcess | None) -> None:
        with self._lock:
            spare, self._idle = self._idle, process
        if spare:
            spare.end()

    def close(self) -> None:
        self._keep(None)

    def __del__(self) -> None:
        if not sys.is_finalizing():  # by then nothing can be called, and the child ends itself
            self.close()
