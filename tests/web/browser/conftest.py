import pytest
from playwright.sync_api import sync_playwright

from harness.browser import Driver, find_browser
from harness.processes import Deployment
from tests.conftest import require


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        path = find_browser(playwright)
        require(path, "no Chromium was found; run “make test”, which installs one")
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    """Under a path prefix, so that every journey shows that the page works behind a proxy."""
    with Deployment(tmp_path_factory.mktemp("home"), prefix="/team/clusters/") as deployment:
        yield deployment.server()
        assert "Traceback" not in deployment.log and "unexpected error" not in deployment.log


@pytest.fixture
def guest(browser, server):
    """At a blank tab."""
    driver = Driver(browser, server.url)
    yield driver
    driver.page.close()
    assert driver.problems == []


@pytest.fixture
def user(guest):
    guest.visit()
    return guest


@pytest.fixture
def waves(user):
    """The synthetic example, fully fitted, at its low band."""
    user.page.get_by_role("button", name="Slow and fast waves The paper").click()
    user.fitted()
    return user
