"""The page as a user drives it, for the browser tests and benchmarks."""

import os
import shutil
import time
from pathlib import Path
from urllib.parse import parse_qsl, urlsplit

from playwright.sync_api import expect

PATIENCE_MS = 120_000
expect.set_options(timeout=PATIENCE_MS)
PAPERS_MODEL = {
    "log": "As they are",
    "noise": "Normal",
    "time_scale": "As it is",
    "basis": "Cosine",
    "mean": "Constant",
}
_PROGRESS = "() => [...document.querySelectorAll('progress')].map((bar) => bar.value)"
_SAVING = (
    "Object.defineProperty(navigator.connection, 'saveData', { value: %s, configurable: true })"
)


def find_browser(playwright):
    """A Chromium named by PROJCLUST_TEST_BROWSER, on the PATH, or installed by Playwright."""
    names = (
        os.environ.get("PROJCLUST_TEST_BROWSER", ""),
        "chromium-headless-shell",  # which takes far less CPU time than the whole browser
        "chromium",
        "chromium-browser",
        "google-chrome",
    )
    found = [*map(shutil.which, names), playwright.chromium.executable_path]
    return next((path for path in found if path and Path(path).exists()), None)


class Driver:
    """Keeps every console error and every request that leaves the server in ``problems``."""

    def __init__(self, browser, url, width=1366, height=768, zone=None):
        self.url, self.problems, self._thrown = url, [], []
        size = {"width": width, "height": height}
        self.page = page = browser.new_page(viewport=size, locale="en-GB", timezone_id=zone)
        page.set_default_timeout(PATIENCE_MS)
        page.add_init_script(_SAVING % "true")
        own = (url, "blob:", "data:", "file:")
        page.on("console", lambda line: line.type == "error" and self.problems.append(line.text))
        page.on("pageerror", lambda error: self.problems.append(error.stack))
        page.on("pageerror", lambda error: self._thrown.append(error.stack))
        page.on("request", lambda sent: sent.url.startswith(own) or self.problems.append(sent.url))

    def __getitem__(self, selector):
        return self.page.locator(selector)

    @property
    def address(self):
        return dict(parse_qsl(urlsplit(self.page.url).query))

    def look_ahead(self, wanted=True):
        """Let the page prepare other bands. It does not at first, as when a browser saves data."""
        self.page.evaluate(f"() => void {_SAVING % str(not wanted).lower()}")

    def until(self, condition, argument=None):
        """Wait for a JavaScript function to be true. The page's policy forbids eval."""
        self.wait_for(lambda: self.page.evaluate(condition, argument), condition)

    def wait_for(self, condition, what):
        """Wait for a Python function to be true, for as long as any progress bar keeps moving."""
        seen, moved = None, time.monotonic()
        while not condition():
            if self._thrown:
                raise RuntimeError(self._thrown)
            if (progress := self.page.evaluate(_PROGRESS)) != seen:
                seen, moved = progress, time.monotonic()
            elif time.monotonic() - moved > PATIENCE_MS / 1000:
                raise TimeoutError(f"{what} at {self.page.url}")
            self.page.wait_for_timeout(100)

    def visit(self, query=""):
        self.page.goto(self.url + query)
        self["#saved li"].first.wait_for()

    def follow(self, query):
        """Go to an address as the page's own links do, without loading the page again."""
        if not self.page.url.startswith(self.url):
            self.visit()
        self.page.evaluate("(route) => projclust.navigate(route)", dict(parse_qsl(query[1:])))

    def upload(self, path):
        self["#file-chooser"].set_input_files(path)
        expect(self["#draft-file"]).to_have_text(Path(path).name)

    def choose(self, menu, option):
        self[f"#{menu}"].click()
        self[".dash-dropdown-content"].get_by_text(option, exact=True).click()
        self.page.keyboard.press("Escape")

    def type(self, box, text):
        self[f"#{box}"].fill(str(text))
        self[f"#{box}"].press("Enter")

    def ready(self, **address):
        """Wait until the address says this, and the pictures have caught up with it."""
        self.until(
            """(wanted) => Object.entries(wanted).every(([name, value]) =>
                new URLSearchParams(location.search).get(name) === String(value))
                && projclust.root.state === "ready" """,
            address,
        )
        self.settle()

    def settle(self):
        self.until(
            """async () => {
                await new Promise((done) => requestAnimationFrame(() => setTimeout(done, 150)));
                return !document.querySelector(".dash-graph--pending, .body[data-waiting]")
                    && !projclust.plots.pending();
            }"""
        )

    def fitted(self):
        """Wait for the full fit to replace the quick look."""
        self.until("() => projclust.root.fit === 'full'")
        expect(self["#job-verdict"]).to_contain_text("effective sample size", ignore_case=True)
        self.ready()

    def job_done(self, section):
        """Wait for the scan or the comparison of methods to show what it found."""
        self.wait_for(self[f"#{section}-body > *"].count, f"the job in {section}")

    def accept_defaults(self, path, button="#start-quick"):
        """Upload a file, change nothing, and wait for the answer."""
        self.upload(path)
        self[button].click()
        self.ready()

    def choose_model(self, size, **menus):
        """Override the recommendations, as in ``choose_model(31, basis="Cosine")``."""
        self.type("model-size", size)  # first, which spares the server a search at each choice
        self.idle()
        for name, option in menus.items():
            self.choose(f"model-{name}", option)
            self.idle()

    def idle(self):
        """Wait until no callback is on its way."""
        self.settle()
        self.until("() => !document.querySelector('[data-dash-is-loading]')")

    def method(self, name):
        self["#method"].get_by_label(name).check()

    def tab(self, name):
        self["#tab"].get_by_label(name, exact=True).check()

    def traces(self, figure):
        self[f"#{figure} .main-svg"].first.wait_for()
        return self.page.evaluate("(id) => projclust.plot(id).data", figure)

    def drag(self, handle, column, steps=8):
        """Press a handle of the slider and move it to a column. The caller releases it."""
        grip = self["#band [role=slider]"].nth(handle)
        grip.hover()
        self.page.mouse.down()
        self.move_to(column, steps)

    def move_to(self, column, steps):
        bar = self["#variances > div"].nth(column).bounding_box()
        y = self["#band [role=slider]"].first.bounding_box()["y"] + 8
        self.page.mouse.move(bar["x"] + bar["width"] / 2, y, steps=steps)

    def click_point(self, figure, x, y, y_axis="yaxis"):
        """Click a place in a figure, given in the units of its axes."""
        left, top = self.page.evaluate(
            """([id, x, y, down]) => {
                const plot = projclust.plot(id);
                plot.scrollIntoView({ block: "center" });
                const box = plot.getBoundingClientRect();
                const { xaxis, [down]: yaxis } = plot._fullLayout;
                return [box.x + xaxis._offset + xaxis.d2p(x), box.y + yaxis._offset + yaxis.d2p(y)];
            }""",
            [figure, x, y, y_axis],
        )
        self.page.mouse.move(left, top, steps=2)
        # Plotly clicks what it last hovered over, and holds a second move back by a timer of 50 ms.
        self.page.evaluate("new Promise((done) => setTimeout(done, 100))")
        self[f"#{figure} .hovertext"].first.wait_for()
        self.page.mouse.click(left, top)

    def download(self, control):
        """The file that a click saves, under the name that the browser would give it."""
        with self.page.expect_download() as started:
            control.click()
        saved = Path(started.value.path())
        return saved.replace(saved.with_name(started.value.suggested_filename))
