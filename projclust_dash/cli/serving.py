"""``projclust serve`` and ``projclust worker``.

Imports wait until a command runs, so that the other commands start quickly.
"""

import argparse
import ctypes
import gc
import logging
import os
import signal
import sys
import threading
import time
import webbrowser
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from socket import socket
from typing import TYPE_CHECKING, Any

from projclust_dash.errors import ProjclustError

if TYPE_CHECKING:
    from projclust_dash.clustering.warming import Compilers
    from projclust_dash.settings import Settings

log = logging.getLogger("projclust")

LOOK_SECONDS = 0.1
_SETTINGS = (
    "host",
    "port",
    "prefix",
    "web_processes",
    "unsafe_no_sign_in",
    "home",
    "cores",
    "demo",
)


def add_commands(commands: Any) -> None:
    serve = commands.add_parser(
        "serve",
        help="serve the page, with a worker (the default)",
        description="Serve the page and run its fits. PROJCLUST_* variables set the rest.",
    )
    serve.add_argument("--host", metavar="H", help="the address to listen on (default 127.0.0.1)")
    serve.add_argument("--port", metavar="P", help="default 8050; 0 takes any free port")
    serve.add_argument("--prefix", metavar="PATH", help="serve under this path, behind a proxy")
    serve.add_argument(
        "--web-processes",
        metavar="N",
        help="how many processes answer requests (default 1); 'auto' is one a core, up to 4",
    )
    serve.add_argument("--no-browser", action="store_true", help="do not open a browser")
    serve.add_argument(
        "--no-worker", action="store_true", help="leave the jobs to 'projclust worker' processes"
    )
    serve.add_argument(
        "--unsafe-no-sign-in",
        action="store_const",
        const=True,
        help="let anyone who can reach the address read and delete every analysis",
    )
    serve.set_defaults(handler=_serve)

    worker = commands.add_parser(
        "worker",
        help="run queued fits, scans and comparisons",
        description="Run the jobs of a workspace. Set PROJCLUST_QUEUE_URL as the server has it.",
    )
    worker.set_defaults(handler=_work)

    for parser in (serve, worker):
        parser.add_argument("--home", metavar="DIR", help="the workspace folder")
        parser.add_argument("--cores", metavar="N", help="the most jobs at once (default: cores)")
        parser.add_argument(
            "--demo",
            action="store_const",
            const=True,
            help="only the examples, in a workspace of their own",
        )


def start_logging() -> None:
    """Log to standard error, unless the program that hosts us has chosen otherwise."""
    logging.basicConfig(format="%(asctime)s %(levelname)s %(name)s %(message)s")
    log.setLevel(logging.INFO)
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)  # It warns at each page load.


def start_compilers() -> "Compilers":
    """Compile whichever kernels are not on the disk yet, while the user chooses a file."""
    from projclust_dash.clustering.warming import PARTS, Compilers

    compilers = Compilers()
    compilers.start(*PARTS)
    return compilers


def load_kernels(are_compiled: Callable[[], bool]) -> threading.Thread:
    """Start a thread that waits for the compilers, and then loads the kernels in this process."""
    from projclust_dash.clustering.warming import compile_kernels

    def load() -> None:
        while not are_compiled():
            time.sleep(LOOK_SECONDS)
        compile_kernels()
        gc.freeze()  # or each full collection would walk the libraries' objects, mid-request

    thread = threading.Thread(target=load, name="compile", daemon=True)
    thread.start()
    return thread


def compile_in_background() -> tuple["Compilers", threading.Thread]:
    """Compile the kernels, and then load them, for a server of one process."""
    compilers = start_compilers()
    return compilers, load_kernels(lambda: not compilers.busy)


def _serve(arguments: argparse.Namespace) -> None:
    from projclust_dash.settings import Settings

    settings = Settings.from_environment(**{name: getattr(arguments, name) for name in _SETTINGS})
    settings.check_access()

    from projclust_dash.web.server.listener import listen

    start_logging()
    if settings.personal and sys.stderr.isatty():
        logging.getLogger("projclust.requests").setLevel(logging.WARNING)
    if settings.unsafe_no_sign_in and not (settings.needs_sign_in or settings.demo):
        log.warning("There is no sign-in: anyone who can reach this port can read every analysis")

    with listen(settings) as listener:
        serve = _serve_in_this_process if settings.web_processes == 1 else _serve_in_several
        serve(arguments, settings, listener, _stop_on_signals())


def _serve_in_this_process(
    arguments: argparse.Namespace, settings: "Settings", listener: socket, stop: threading.Event
) -> None:
    from projclust_dash.web.server import create_app
    from projclust_dash.web.server.listener import serve

    # The worker is first, so that its process warms up while the page loads.
    with _embedded_worker(arguments, settings, stop), start_compilers() as compilers:
        application = create_app(settings)
        loading = load_kernels(lambda: not compilers.busy)
        _announce(arguments, settings, listener)
        serve(application, listener, settings, stop.is_set)
    if loading.is_alive():  # An ordinary exit would unload the compiler from under its thread.
        logging.shutdown()
        os._exit(0)


def _serve_in_several(
    arguments: argparse.Namespace, settings: "Settings", listener: socket, stop: threading.Event
) -> None:
    """This process answers no request. It keeps the one worker, and the one set of compilers."""
    from projclust_dash.web.server import create_app
    from projclust_dash.web.server.balance import Balance
    from projclust_dash.web.server.listener import serve
    from projclust_dash.web.server.processes import web_processes
    from projclust_dash.web.sharing import shared

    # These are made before the fork, so that the processes share their memory.
    application, balance = create_app(settings), Balance()
    compiled = shared(ctypes.c_bool)

    def loop(own_listener: socket, should_stop: Callable[[], bool]) -> None:
        load_kernels(lambda: compiled.value)
        serve(application, own_listener, settings, should_stop, balance)

    with (
        web_processes(settings.web_processes, loop, listener, stop) as supervisor,
        _embedded_worker(arguments, settings, stop),
        start_compilers() as compilers,
    ):
        _announce(arguments, settings, listener)
        while not stop.is_set() and supervisor.is_alive():
            compiled.value = not compilers.busy
            time.sleep(LOOK_SECONDS)
    if supervisor.exitcode:
        raise ProjclustError(
            "The process that supervises the web processes has failed, so the server has stopped. "
            "Start it again."
        )


@contextmanager
def _embedded_worker(
    arguments: argparse.Namespace, settings: "Settings", stop: threading.Event
) -> Iterator[None]:
    from projclust_dash.workspace.jobs.worker import Worker

    if arguments.no_worker:
        yield
        return
    worker = threading.Thread(target=Worker(settings).run, args=(stop,), name="worker")
    worker.start()
    try:
        yield
    finally:
        stop.set()
        worker.join()


def _announce(arguments: argparse.Namespace, settings: "Settings", listener: socket) -> None:
    from projclust_dash.settings import is_loopback

    host, port = listener.getsockname()[:2]
    url = _page_address(host, port, settings.prefix)
    print(f"Workspace: {settings.workspace_folder}", file=sys.stderr)
    print(f"Serving on {url} (Ctrl-C stops it)", file=sys.stderr, flush=True)
    if not arguments.no_browser and is_loopback(settings.host) and _has_screen():
        threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()


def _work(arguments: argparse.Namespace) -> None:
    from projclust_dash.settings import Settings
    from projclust_dash.workspace.jobs.worker import Worker

    settings = Settings.from_environment(
        home=arguments.home, cores=arguments.cores, demo=arguments.demo
    )
    start_logging()
    Worker(settings).run(_stop_on_signals())


def _stop_on_signals() -> threading.Event:
    """An event that the first request to stop sets. A second one ends the process at once."""
    stop = threading.Event()

    def handle(number: int, _frame: object) -> None:
        signal.signal(number, signal.SIG_DFL)
        stop.set()

    for name in ("SIGINT", "SIGTERM", "SIGBREAK", "SIGHUP"):
        number = getattr(signal, name, None)
        # A hang-up that nohup ignores must stay ignored.
        if number and (name != "SIGHUP" or signal.getsignal(number) != signal.SIG_IGN):
            signal.signal(number, handle)
    return stop


def _page_address(host: str, port: int, prefix: str) -> str:
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"http://{f'[{host}]' if ':' in host else host}:{port}{prefix}"


def _has_screen() -> bool:
    """Whether there is a display. Without one, Python would open a text browser here."""
    hints = ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER")
    return sys.platform in ("win32", "darwin") or any(os.environ.get(name) for name in hints)
