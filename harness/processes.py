"""Real servers, workers and Redis on loopback, for tests and benchmarks.

::

    with Deployment(home, password="secret") as team:
        team.redis()
        team.worker()
        server = team.server("--no-worker")
        server.client(password="secret").get(server.url)

A keyword such as ``job_seconds=5`` sets the variable ``PROJCLUST_JOB_SECONDS``.
"""

import os
import re
import shutil
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Self, TypeVar
from urllib.parse import urlsplit

import psutil
import requests

T = TypeVar("T")
P = TypeVar("P", bound="Process")

ROOT = Path(__file__).parent.parent
PROJCLUST = (sys.executable, "-m", "projclust_dash")
REDIS_SERVER = shutil.which("redis-server")
PATIENCE_SECONDS = 240  # Only a failing test waits this long.


def wait_for(condition: Callable[[], T | None], what: str, seconds: float = PATIENCE_SECONDS) -> T:
    """Poll until ``condition`` returns something true, and return that."""
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"Waited {seconds:g} s for {what}.")
        time.sleep(0.1)
    return result


def is_alive(process: psutil.Process) -> bool:
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def environment(**settings: object) -> dict[str, str]:
    """This process's environment, with these settings in place of the developer's own."""
    kept = {
        name: value
        for name, value in os.environ.items()
        if not name.startswith("PROJCLUST_") or "CACHE" in name
    }
    return kept | {f"PROJCLUST_{name.upper()}": str(value) for name, value in settings.items()}


def client() -> requests.Session:
    """An HTTP client that ignores any proxy named in the environment."""
    session = requests.Session()
    session.trust_env = False
    return session


class Process:
    """A child process and all that it has printed."""

    def __init__(self, command: Sequence[str], variables: Mapping[str, str]) -> None:
        self._popen = subprocess.Popen(
            command,
            cwd=ROOT,
            env=variables,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            errors="replace",
        )
        self.pid = self._popen.pid
        self.handle = psutil.Process(self.pid)
        self._lines: list[str] = []
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    @property
    def log(self) -> str:
        return "".join(self._lines)

    @property
    def running(self) -> bool:
        return self._popen.poll() is None

    def wait_for_log(self, pattern: str) -> re.Match[str]:
        def found() -> re.Match[str] | None:
            ended = not self._reader.is_alive()
            match = re.search(pattern, self.log)
            if ended and not match:
                raise RuntimeError(f"The process ended without printing {pattern!r}:\n{self.log}")
            return match

        return wait_for(found, f"{pattern!r} in the log")

    def descendants(self) -> list[psutil.Process]:
        with suppress(psutil.NoSuchProcess):
            return self.handle.children(recursive=True)
        return []

    def wait(self) -> int:
        """Wait for the process to end by itself, and return its exit status."""
        status = self._popen.wait(PATIENCE_SECONDS)
        self._reader.join(5)
        return status

    def stop(self) -> int:
        """Ask it to stop, as ``docker stop`` does, and return its exit status."""
        self._popen.terminate()
        return self.wait()

    def kill(self) -> None:
        """End this process alone, with no chance to tidy up."""
        self._popen.kill()
        self._popen.wait()

    def _read(self) -> None:
        assert self._popen.stdout is not None
        with self._popen.stdout as pipe:
            for line in pipe:
                self._lines.append(line)


class Server(Process):
    """A web process. Asking for its address waits until it is serving."""

    @property
    def url(self) -> str:
        """The page's address, with the path prefix and a final slash."""
        return self.wait_for_log(r"(?:Serving on|Listening at:) (http://\S+)")[1].rstrip("/") + "/"

    @property
    def port(self) -> int:
        return urlsplit(self.url).port or 80

    def client(self, password: str | None = None, name: str = "") -> requests.Session:
        """An HTTP client, signed in if a password is given."""
        session = client()
        if password is not None:
            form = {"password": password, "name": name}
            answer = session.post(self.url + "sign-in", form, allow_redirects=False)
            answer.raise_for_status()
        return session


class Redis(Process):
    """A ``redis-server`` that saves nothing."""

    def __init__(self, port: int) -> None:
        assert REDIS_SERVER is not None, "redis-server is not on the PATH"
        flags = ["--bind", "127.0.0.1", "--port", str(port), "--save", "", "--appendonly", "no"]
        super().__init__([REDIS_SERVER, *flags], os.environ)
        self.port = port
        self.url = f"redis://127.0.0.1:{port}/0"


class Deployment:
    """Processes that share one workspace and its settings, and are stopped together.

    Servers and workers start side by side: nothing waits until it has to.
    """

    def __init__(self, home: Path, **settings: object) -> None:
        self.home = home
        self.settings: dict[str, object] = {"home": home, "port": 0, **settings}
        self.processes: list[Process] = []

    def server(
        self, *flags: str, command: Sequence[str] | None = None, **settings: object
    ) -> Server:
        """Start ``projclust serve``, which has a worker unless ``--no-worker`` is given."""
        words = [*(command or (*PROJCLUST, "serve", "--no-browser")), *flags]
        return self._keep(Server(words, environment(**self.settings | settings)))

    def worker(self, *flags: str, **settings: object) -> Process:
        words = [*PROJCLUST, "worker", *flags]
        return self._keep(Process(words, environment(**self.settings | settings)))

    def redis(self, port: int | None = None) -> Redis:
        """Start an empty Redis, which processes started afterwards use as their queue."""
        redis = self._keep(Redis(port or _free_port()))
        redis.wait_for_log("Ready to accept connections")
        self.settings["queue_url"] = redis.url
        return redis

    @property
    def log(self) -> str:
        return "\n".join(process.log for process in self.processes)

    def close(self) -> None:
        started = [child for process in self.processes for child in process.descendants()]
        for process in self.processes:
            process.kill()
        for child in started:
            with suppress(psutil.NoSuchProcess):
                child.kill()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_error: object) -> None:
        self.close()

    def _keep(self, process: P) -> P:
        self.processes.append(process)
        return process


def _free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]
