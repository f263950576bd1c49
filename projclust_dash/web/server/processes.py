"""Several web processes on one port. This needs ``fork``, which Windows lacks.

Gunicorn starts the processes, and replaces one that dies or hangs. Each runs the same loop as a
lone web process does, so slow uploads, the limits and a full disk are met in one way.

Gunicorn has a process of its own, since it forks and collects every child of its process. Neither
is safe beside the worker's thread and its jobs.
"""

import gc
import multiprocessing
import os
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from multiprocessing.process import BaseProcess

from gunicorn.app.base import BaseApplication
from gunicorn.arbiter import Arbiter
from gunicorn.workers.base import Worker

HUNG_SECONDS = 120  # for which a process's loop may stand still before the process is replaced
STOP_SECONDS = 8  # after which a process that was asked to stop is killed

# Answers requests on a socket until the function that it is given returns True.
Loop = Callable[[socket.socket, Callable[[], bool]], object]


@contextmanager
def web_processes(
    count: int, loop: Loop, listener: socket.socket, stop: threading.Event
) -> Iterator[BaseProcess]:
    """Run ``loop`` in several processes, and give the process that supervises them.

    Call this before starting any thread. Leaving it lets the requests under way finish.
    """
    gc.freeze()  # A collection would write to the libraries' objects, and so copy their memory.
    supervisor = multiprocessing.get_context("fork").Process(
        target=_supervise, args=(count, loop, listener, stop, os.getpid())
    )
    supervisor.start()
    try:
        yield supervisor
    finally:
        supervisor.terminate()
        supervisor.join(2 * STOP_SECONDS)


def _supervise(
    count: int, loop: Loop, listener: socket.socket, stop: threading.Event, parent: int
) -> None:
    os.setpgid(0, 0)  # Ctrl-C must reach only the parent: at that signal, gunicorn drops requests.

    class WebProcess(Worker):
        def run(self) -> None:
            loop(self.sockets[0].sock, self.should_stop)
            os._exit(0)  # An ordinary exit could unload the compiler from under its thread.

        def should_stop(self) -> bool:
            self.notify()
            return not self.alive or os.getppid() != self.ppid

    class Application(BaseApplication):
        def load_config(self) -> None:
            for name, value in options.items():
                self.cfg.set(name, value)

        def load(self) -> Loop:
            return loop

    class Supervisor(Arbiter):
        def manage_workers(self) -> None:
            # ``stop`` is set by a signal that came before gunicorn had its own handlers.
            if stop.is_set() or os.getppid() != parent:
                self.halt()
            super().manage_workers()

    options = {
        "bind": f"fd://{listener.detach()}",
        "workers": count,
        "worker_class": WebProcess,
        "timeout": HUNG_SECONDS,
        "graceful_timeout": STOP_SECONDS,
        "control_socket_disable": True,
        "loglevel": "warning",
    }
    Supervisor(Application()).run()
