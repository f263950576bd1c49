"""The page on crop, in headless Chromium, which shares the machine with the server.

Times are taken in the browser, from the click or release to the frame after the figure is drawn.
"""

import tempfile
from pathlib import Path

from playwright.sync_api import expect, sync_playwright

from benchmarks.common import CROP, Row, at_least, at_most
from harness.browser import PAPERS_MODEL, Driver, find_browser
from harness.processes import Deployment

FITS = 3
ENDS = (3, 26, 7, 22, 11, 18, 15)  # of the bands that start at column 0
_PAUSE_MS = 5000  # a person reading the page, while the worker warms its next process

# Notes when the pointer was last released, and when each figure was first on screen after that.
_WATCH = """() => {
    window.seen = {};
    addEventListener("pointerup", () => (window.seen = { start: performance.now() }), true);
    document.addEventListener("drawn", ({ target }) => {
        const [seen, state] = [window.seen, projclust.root.state];
        const last = state === "ready" && !document.querySelector(".figure[data-stale]");
        if (state === "working") return;
        requestAnimationFrame(() => setTimeout(() => {
            const seconds = (performance.now() - seen.start) / 1000;
            seen.first ??= seconds;
            seen[target.id] ??= seconds;
            if (last) seen.all = seconds;
        }));
    });
}"""

# Notes the time of each redraw of the replicate means.
_COUNT = """() => {
    window.frames_ = [];
    const pens = CanvasRenderingContext2D.prototype;
    window.clear ??= pens.clearRect;
    pens.clearRect = function (...box) {
        if (this.canvas.closest("#means")) frames_.push(performance.now());
        clear.apply(this, box);
    };
}"""


def _seen(user: Driver) -> dict[str, float]:
    user.until("() => seen.all && seen.arcs")
    user.page.wait_for_timeout(500)
    return dict(user.page.evaluate("seen"))


def _first_picture(user: Driver) -> float:
    user.visit()
    user.upload(CROP)
    user.traces("raw")
    expect(user["#start-fit"]).to_be_enabled()
    user.choose_model(31, **PAPERS_MODEL)
    user.page.evaluate(_WATCH)
    user.page.wait_for_timeout(_PAUSE_MS)
    user["#start-fit"].click()
    user.until("() => seen.first")
    seconds = float(user.page.evaluate("seen.first"))
    user.fitted()
    return seconds


def _scroll(user: Driver) -> None:
    """The replicate means and the arcs are in sight, under the slider."""
    user.page.evaluate("document.getElementById('means-card').scrollIntoView()")


def _release_at(user: Driver, end: int) -> dict[str, float]:
    _scroll(user)
    user.drag(1, end)
    user.until("() => !projclust.preview.moving()")
    user.page.mouse.up()
    user.ready(band=f"0-{end}")
    return _seen(user)


def _frame_rate(user: Driver) -> float:
    """A sweep down the slider and back, to the band that it started from."""
    _scroll(user)
    user.page.evaluate(_COUNT)
    user.drag(1, 2, steps=28)
    user.move_to(30, steps=28)
    user.until("() => !projclust.preview.moving()")
    times = user.page.evaluate("frames_")
    user.page.mouse.up()
    user.ready(band="0-30")
    return float(1000 * (len(times) - 1) / (times[-1] - times[0]))


def run() -> list[Row]:
    with (
        tempfile.TemporaryDirectory() as home,
        Deployment(Path(home)) as deployment,
        sync_playwright() as playwright,
    ):
        browser = playwright.chromium.launch(executable_path=find_browser(playwright))
        user = Driver(browser, deployment.server().url)
        firsts = [_first_picture(user) for _ in range(FITS)]
        rates = [_frame_rate(user) for _ in range(3)]
        groups = [_release_at(user, end + 2) for end in ENDS[:4]]
        user.method("Divide into K")
        user.ready(method="projection")
        user["#k-rule"].get_by_label("Fewest that are steady").check()
        user.ready(k="auto")
        by_rule = [_release_at(user, end) for end in ENDS]
        again = [_release_at(user, end)["all"] for end in ENDS]
        user.type("k", 5)
        user.ready(k=5)
        by_hand = [_release_at(user, end + 1) for end in ENDS]
        if user.problems:
            raise RuntimeError(user.problems)
    rows = [
        at_most("First picture after starting a fit", firsts, 3, " s"),
        at_least("Frames a second while dragging", rates, 30, ""),
    ]
    for how, seen in (("K by the automatic rule", by_rule), ("K = 5", by_hand)):
        rows += [
            at_most(f"First arcs of a new band, {how}", [s["arcs"] for s in seen], 0.5, " s"),
            at_most("… everything", [s["all"] for s in seen], 2, " s"),
        ]
    return [
        *rows,
        at_most("Groups of a new band: first answer", [s["arcs"] for s in groups], 1, " s"),
        at_most("… everything", [s["all"] for s in groups], 2, " s"),
        at_most("A band seen before", again, 0.3, " s", "“at once”, taken as 0.3 s"),
    ]
