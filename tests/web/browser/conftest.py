"""One server and one tab serve all these tests, since starting either costs more than a test."""

import pytest
from playwright.sync_api import sync_playwright

from harness.browser import Driver, find_browser
from harness.processes import Deployment
from tests.conftest import require


@pytest.fixture(scope="package")
def browser():
    with sync_playwright() as playwright:
        path = find_browser(playwright)
        require(path, "no Chromium was found; run “make test”, which installs one")
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture(scope="package")
def deployment(tmp_path_factory):
    """Under a path prefix, so that every journey shows that the page works behind a proxy."""
    with Deployment(tmp_path_factory.mktemp("home"), prefix="/team/clusters/") as deployment:
        yield deployment
        assert "Traceback" not in deployment.log and "unexpected error" not in deployment.log


@pytest.fixture(scope="package")
def server(deployment):
    return deployment.server()


@pytest.fixture(scope="package")
def spare_tabs():
    return []


@pytest.fixture
def guest(browser, server, spare_tabs, request):
    """At a blank tab, or wherever the last test left one. A failed test's tab is not used again."""
    driver = spare_tabs.pop() if spare_tabs else Driver(browser, server.url)
    size, failures = driver.page.viewport_size, request.session.testsfailed
    driver.page.emulate_media(reduced_motion="reduce")  # each frame is drawn in software
    yield driver
    if driver.problems or request.session.testsfailed > failures:
        driver.page.close()
    else:
        driver.page.unroute_all()
        driver.page.set_viewport_size(size)
        driver["details[open]"].evaluate_all("(all) => all.forEach((one) => (one.open = false))")
        spare_tabs.append(driver)
    assert driver.problems == []


@pytest.fixture
def user(guest):
    """At a freshly loaded first page."""
    guest.visit()
    return guest


@pytest.fixture
def waves(guest):
    """The synthetic example, fully fitted, at its low band."""
    guest.follow("?")
    guest.page.get_by_role("button", name="Slow and fast waves The paper").click()
    guest.fitted()
    return guest
