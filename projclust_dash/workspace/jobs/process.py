"""A job's process, as its worker sees it: started ahead of need, watched, and ended whole."""

import json
import os
import signal
import subprocess
import sys
import threading
from collections import deque
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

from projclust_dash.numerics.threads import ONE_THREAD

NICENESS = 10
OUT_OF_MEMORY = "Use a smaller basis or fewer draws."

_SECRETS = ("PROJCLUST_PASSWORD", "PROJCLUST_QUEUE_URL")
# Waits for the worker's end of a pipe to close, as it does however the worker dies, and then
# kills the job's process group. Unlike a thread in the job, it cannot be starved by native code.
_GUARD = 'read -r line; kill -s KILL -- "-$0" 2>/dev/null'


class JobProcess:
    """A fresh interpreter that loads its code at once, and then waits for an order."""

    def __init__(self, program: str = "projclust_dash.workspace.jobs.runner") -> None:
        self._events: deque[dict[str, Any]] = deque()
        self._guard: subprocess.Popen[bytes] | None = None
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", program, str(os.getpid())],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=_environment(),
            **_apart(),
        )
        self.pid = self._process.pid
        self._reader = threading.Thread(target=self._read, name="job-events", daemon=True)
        self._reader.start()
        if sys.platform != "win32":  # There, the job watches the worker itself.
            with suppress(OSError):  # When Linux runs out of memory, lose a job and not the page.
                Path(f"/proc/{self.pid}/oom_score_adj").write_text("1000")
            try:
                self._guard = subprocess.Popen(
                    ["/bin/sh", "-c", _GUARD, str(self.pid)], stdin=subprocess.PIPE, **_apart()
                )
            except OSError:
                self.end()
                raise

    def order(self, **order: Any) -> None:
        """Hand over the job. A process that has died shows as such in ``exit_status``."""
        assert self._process.stdin is not None
        with suppress(OSError, ValueError):
            self._process.stdin.write(json.dumps(order).encode() + b"\n")
            self._process.stdin.flush()

    def give_way(self) -> None:
        """Lower the priority of every thread and process of the job, and of those to come."""
        with suppress(OSError, psutil.Error):
            if sys.platform == "win32":
                root = psutil.Process(self.pid)
                for process in (root, *root.children(recursive=True)):
                    process.nice(psutil.BELOW_NORMAL_PRIORITY_CLASS)
            else:
                os.setpriority(os.PRIO_PGRP, self.pid, NICENESS)

    def events(self) -> list[dict[str, Any]]:
        """What the process has reported since the last call."""
        return [self._events.popleft() for _ in range(len(self._events))]

    def exit_status(self) -> int | None:
        """The exit status, or None while running. After the exit, ``events`` has every report."""
        status = self._process.poll()
        if status is not None:
            self.end()
        return status

    def memory_bytes(self) -> int:
        """The resident memory of the process and all that it started."""
        total = 0
        with suppress(psutil.Error):
            root = psutil.Process(self.pid)
            for process in (root, *root.children(recursive=True)):
                with suppress(psutil.Error):
                    total += process.memory_info().rss
        return total

    def end(self) -> None:
        """Kill the process and all that it started."""
        if self._process.poll() is None:
            with suppress(psutil.Error):
                kill_descendants(psutil.Process(self.pid))
            self._process.kill()
        if self._guard is not None and self._guard.returncode is None:
            self._guard.communicate()
        with suppress(subprocess.TimeoutExpired):  # A dead network disk can hold a process.
            self._process.wait(5)
        self._reader.join(1)
        assert self._process.stdin is not None
        with suppress(OSError):
            self._process.stdin.close()

    def _read(self) -> None:
        assert self._process.stdout is not None
        with self._process.stdout as pipe:
            for line in pipe:
                with suppress(ValueError):  # A library may print as it is imported.
                    event = json.loads(line)
                    if isinstance(event, dict) and "event" in event:
                        self._events.append(event)


def kill_descendants(root: psutil.Process) -> None:
    for process in root.children(recursive=True):
        with suppress(psutil.Error):
            process.kill()


def describe_exit(status: int) -> str:
    with suppress(ValueError):
        return f"its process was ended by {signal.Signals(-status).name}"
    return f"its process exited with status {status}"


def _apart() -> dict[str, Any]:
    """Options that keep Ctrl-C from a process, so that the worker decides when it ends."""
    if sys.platform == "win32":
        return {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
    # Not a new session: Linux shares the processor between sessions whatever their niceness.
    return {"process_group": 0}


def _environment() -> dict[str, str]:
    environment = {name: value for name, value in os.environ.items() if name not in _SECRETS}
    environment |= ONE_THREAD
    environment["PYTHONPATH"] = os.pathsep.join(os.path.abspath(folder) for folder in sys.path)
    return environment
