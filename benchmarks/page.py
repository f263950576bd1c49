"""The page on crop, in headless Chromium, which shares the machine with the server.

Times are taken in the browser, from the click or release to the frame after the figure is drawn.
"""

import tempfile
from pathlib import Path

import numpy as np
from playwright.sync_api import expect, sync_playwright

from benchmarks.common import CROP, Row, at_least, at_most
from harness.browser import PAPERS_MODEL, Driver, find_browser
from harness.cohorts import GROUPED, cohort
from harness.processes import Deployment

FITS = 3
ENDS = (3, 26, 7, 23, 11, 16)  # of the bands that start at column 0
STEPS = (17, 18, 19, 20, 21)  # one column at a time
COHORT_BANDS = (2, 1, 0)  # the same for the cohort, which opens on 0-3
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


def _scroll(user: Driver, figure: str) -> None:
    """Bring a figure into sight, under the slider."""
    user.page.evaluate(f"document.getElementById('{figure}-card').scrollIntoView()")


def _release_at(user: Driver, end: int) -> dict[str, float]:
    _scroll(user, "arcs")
    user.drag(1, end)
    user.until("() => !projclust.preview.moving()")
    user.page.mouse.up()
    user.ready(band=f"0-{end}")
    return _seen(user)


def _frame_rate(user: Driver) -> float:
    """A sweep down the slider and back, to the band that it started from."""
    _scroll(user, "means")
    user.page.evaluate(_COUNT)
    user.drag(1, 2, steps=28)
    user.move_to(30, steps=28)
    user.until("() => !projclust.preview.moving()")
    times = user.page.evaluate("frames_")
    user.page.mouse.up()
    user.ready(band="0-30")
    return float(1000 * (len(times) - 1) / (times[-1] - times[0]))


def _step_to(user: Driver, end: int) -> dict[str, float]:
    user.page.wait_for_timeout(_PAUSE_MS)
    return _release_at(user, end)


def _cohort(user: Driver, path: Path, seed: int) -> list[dict[str, float]]:
    """A quick way to fresh bands is a fresh cohort."""
    cohort(GROUPED["Crossing trends"], seed, 300).table.to_csv(path, index=False)
    user.visit()
    user.page.evaluate(_WATCH)
    user.upload(path)
    expect(user["#start-fit"]).to_be_enabled()
    user.choose_model(4)
    user["#start-fit"].click()
    user.fitted()
    user.page.wait_for_timeout(_PAUSE_MS)
    return [_release_at(user, end) for end in COHORT_BANDS]


def _rows(what: str, seen: list[dict[str, float]], arcs: float, everything: float) -> list[Row]:
    return [
        at_most(f"{what}: first arcs", [each["arcs"] for each in seen], arcs, " s"),
        at_most("… everything", [each["all"] for each in seen], everything, " s"),
    ]


def run() -> list[Row]:
    with (
        tempfile.TemporaryDirectory() as home,
        Deployment(Path(home, "workspace")) as deployment,
        sync_playwright() as playwright,
    ):
        browser = playwright.chromium.launch(executable_path=find_browser(playwright))
        user = Driver(browser, deployment.server().url)
        firsts = [_first_picture(user) for _ in range(FITS)]
        groups = [_release_at(user, end + 2) for end in ENDS[:4]]
        user.look_ahead()
        rates = [_frame_rate(user) for _ in range(3)]
        user.method("Divide into K")
        user.ready(method="projection")
        user["#k-rule"].get_by_label("Fewest that are steady").check()
        user.ready(k="auto")
        jumps = [_release_at(user, end) for end in ENDS]
        again = [_release_at(user, end)["all"] for end in ENDS]
        steps = [_step_to(user, end) for end in STEPS]
        classes = [*_cohort(user, Path(home, "a.csv"), 1), *_cohort(user, Path(home, "b.csv"), 2)]
        if user.problems:
            raise RuntimeError(user.problems)
    crop = (float(np.median([each[name] for each in groups])) for name in ("arcs", "all"))
    return [
        at_most("First picture after starting a fit", firsts, 3, " s"),
        at_least("Frames a second while dragging", rates, 30, ""),
        *_rows("A jump to a new band, K by the automatic rule", jumps, 0.5, 2),
        *_rows("A step to the next band, after reading for 5 s", steps, 0.5, 2),
        *_rows("Groups of a new band, with nothing prepared", groups, 1, 2),
        *_rows("The same for classes of a cohort of 300", classes, *(round(s, 2) for s in crop)),
        at_most("A band seen before", again, 0.3, " s", "“at once”, taken as 0.3 s"),
    ]
