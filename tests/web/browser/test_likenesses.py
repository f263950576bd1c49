"""The second control, and the pictures that follow it."""

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

from tests.web.browser.test_demo import opened
from tests.web.browser.test_explorer import curves


def press(user, likeness):
    user["#likenesses"].get_by_role("button", name=likeness).click()


@pytest.fixture
def activity(guest):
    opened(guest, "activity")
    guest.tab("The answer")
    return guest


@pytest.mark.parametrize("likeness", ["changes", "shape", "rhythm"])
def test_the_lines_that_follow_a_drag_are_those_that_the_server_then_draws(activity, likeness):
    activity["#presets"].get_by_text("All").click()
    press(activity, likeness)
    activity.ready(likeness=likeness, band="0-15")
    start = curves(activity)
    activity.drag(1, 10)
    activity.until("() => !projclust.preview.moving()")
    lines = activity.page.evaluate("projclust.preview.lines('means')")[:90]
    preview = np.array([line["now"] for line in sorted(lines, key=lambda line: line["subjects"])])
    activity.page.mouse.up()
    activity.ready(band="0-10")
    final = curves(activity)
    if likeness == "shape":  # The new band has its own typical members, and so its own shifts.
        start, preview, final = (
            np.nanmax(each.astype(float), 1) for each in (start, preview, final)
        )
    assert np.abs(preview - final).mean() < 0.2 * np.abs(start - final).mean()


def test_a_likeness_is_kept_by_a_reload_and_values_leads_back_to_the_other_method(activity):
    activity["#presets"].get_by_text("All").click()
    activity.method("Divide into K")
    activity.ready(method="projection")
    expect(activity["#likenesses [aria-pressed=true]"]).to_have_text("Values")
    press(activity, "Shape")
    activity.ready(method="neighbours", likeness="shape")
    press(activity, "Values")
    activity.ready(method="projection")
    expect(activity["#alike-card"]).to_be_hidden()

    press(activity, "Shape")
    activity.type("k", 3)
    activity.ready(likeness="shape", k=3)
    activity.page.reload()
    activity.ready(likeness="shape")
    expect(activity["#headline"]).to_contain_text("Three distinct groups, by shape.")
    expect(activity["#alike"]).to_contain_text("moved in time")
    activity.tab("Download")
    expect(activity["#root"]).to_contain_text("--likeness shape")
    table = pd.read_csv(activity.download(activity.page.get_by_role("link", name="likeness.csv")))
    assert table.query("share > 0").likeness.tolist() == ["shape"]
