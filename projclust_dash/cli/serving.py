"""``projclust serve`` and ``projclust worker``.

Imports wait until a command runs, so that the other commands start quickly.
"""

import argparse
import gc
import logging
import os
import signal
import sys
import threading
import webbrowser
from contextlib import ExitStack, closing
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from projclust_dash.clustering.warming import Compilers

log = logging.getLogger("projclust")


def add_commands(commands: Any) -> None:
    serve = commands.add_parser(
        "serve",
        help="serve the page, with a worker (the default)",
        description="Serve the page and run its fits. PROJCLUST_* variables set the rest.",
    )
    serve.add_argument("--host", metavar="H", help="the address to listen on (default 127.0.0.1)")
    serve.add_argument("--port", metavar="P", help="default 8050; 0 takes any free port")
    serve.add_argument("--prefix", metavar="PATH", help="serve under this path, behind a proxy")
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


def compile_in_background() -> tuple["Compilers", threading.Thread]:
    """Compile the kernels while the user chooses a file, and then load them."""
    from projclust_dash.clustering.warming import Compilers, compile_kernels

    compilers = Compilers()
    compilers.start("curves", "irregular", "groups", "projection", "sampler", "general")

    def load() -> None:
        compilers.wait()
        compile_kernels()
        gc.freeze()  # or each full collection would walk the libraries' objects, mid-request

    thread = threading.Thread(target=load, name="compile", daemon=True)
    thread.start()
    return compilers, thread


def _serve(arguments: argparse.Namespace) -> None:
    from projclust_dash.settings import Settings, is_loopback

    names = ("host", "port", "prefix", "unsafe_no_sign_in", "home", "cores", "demo")
    settings = Settings.from_environment(**{name: getattr(arguments, name) for name in names})
    settings.check_access()

    from projclust_dash.web.server import create_app
    from projclust_dash.web.server.listener import listen, serve
    from projclust_dash.workspace.jobs.worker import Worker

    start_logging()
    if settings.personal and sys.stderr.isatty():
        logging.getLogger("projclust.requests").setLevel(logging.WARNING)
    if settings.unsafe_no_sign_in and not (settings.needs_sign_in or settings.demo):
        log.warning("There is no sign-in: anyone who can reach this port can read every analysis")

    with listen(settings) as listener, ExitStack() as running:
        stop = _stop_on_signals()
        worker = None
        if not arguments.no_worker:  # First, so that its process warms up while the page loads.
            worker = threading.Thread(target=Worker(settings).run, args=(stop,), name="worker")
            worker.start()
        try:
            application = create_app(settings)
            compilers, compiling = compile_in_background()
            running.enter_context(compilers)
            running.enter_context(closing(application.extensions["projclust"].readers)).warm_up()
            host, port = listener.getsockname()[:2]
            url = _page_address(host, port, settings.prefix)
            print(f"Workspace: {settings.workspace_folder}", file=sys.stderr)
            print(f"Serving on {url} (Ctrl-C stops it)", file=sys.stderr, flush=True)
            if not arguments.no_browser and is_loopback(settings.host) and _has_screen():
                threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()
            serve(application, listener, settings, stop)
        finally:
            stop.set()
            if worker is not None:
                worker.join()
    if compiling.is_alive():  # An ordinary exit would unload the compiler from under its thread.
        logging.shutdown()
        os._exit(0)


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
