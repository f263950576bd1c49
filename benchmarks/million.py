"""A million subjects on the page, with every default, from the upload to each tab."""

import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path

import psutil
from playwright.sync_api import sync_playwright

from benchmarks.common import Row, figure
from harness.browser import Driver, find_browser
from harness.cohorts import eight_visits
from harness.processes import Deployment, Server
from harness.scores import NORMAL

SUBJECTS = 1_000_000


def _watch(server: Server, sizes: list[int], done: threading.Event) -> None:
    while not done.wait(0.25):
        with suppress(psutil.Error):
            every = server.handle, *server.descendants()
            sizes.append(sum(each.memory_info().rss for each in every))


def _steps(user: Driver, path: Path) -> Iterator[tuple[str, Callable[[], object]]]:
    def upload() -> None:
        user.upload(path)
        user.until("() => !document.getElementById('start-fit').disabled")

    def first_picture() -> None:
        user["#start-fit"].click()
        user.until("() => ['first', 'ready'].includes(projclust.root.state)")

    def band() -> None:
        user.drag(1, 0)
        user.page.mouse.up()
        user.until("() => projclust.root.state === 'first'")

    def tab(name: str) -> Callable[[], object]:
        return lambda: (user.tab(name), user.settle())

    yield "From the upload to the recommended model", upload
    yield "From starting the fit to the first picture", first_picture
    yield "… and then to the whole answer of the full fit", user.fitted
    for name in user["#tab label"].all_inner_texts()[1:]:
        yield f"The tab “{name}”", tab(name)
    user.tab("The answer")
    yield "The first picture of a new band", band
    yield "… and then its whole answer", lambda: user.ready(band="0-0")


def run() -> Iterator[Row]:
    sizes, done = [0], threading.Event()
    with (
        tempfile.TemporaryDirectory() as home,
        Deployment(Path(home, "workspace")) as deployment,
        sync_playwright() as playwright,
    ):
        eight_visits(NORMAL, SUBJECTS).to_csv(path := Path(home, "million.csv"), index=False)
        server = deployment.server()
        user = Driver(
            playwright.chromium.launch(executable_path=find_browser(playwright)), server.url
        )
        threading.Thread(target=_watch, args=(server, sizes, done), daemon=True).start()
        user.visit()
        try:
            for what, step in _steps(user, path):
                started, seen = time.perf_counter(), len(sizes) - 1
                step()
                seconds, most = time.perf_counter() - started, max(sizes[seen:]) / 1e9
                yield Row(what, f"{figure(seconds)} s", "", f"{most:.1f} GB, server and worker")
        finally:
            done.set()
        if user.problems:
            raise RuntimeError(user.problems)
