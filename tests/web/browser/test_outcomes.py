"""Counts, yes-or-no and several outcomes, from an upload to the report."""

import pytest
from playwright.sync_api import expect

TABS = ("Who is in each?", "What goes with them?", "Other bands", "Can I trust it?", "Download")


@pytest.mark.parametrize(
    ("name", "family", "words"),
    [
        ("epil", "negative binomial", "236 values"),
        ("toenail", "Yes or no", '"moderate or severe" is 1'),
    ],
)
def test_the_defaults_give_a_report(user, shared_data, name, family, words):
    user.upload(shared_data / "as-published" / f"{name}.csv")
    expect(user["#read-summary"]).to_contain_text(words)
    expect(user["#model-family"]).to_contain_text(family)
    user["#start-quick"].click()
    user.ready()
    means = [y for trace in user.traces("means") for y in trace["y"] if y is not None]
    assert min(means) >= 0 and (name == "epil" or max(means) <= 1)
    for tab in TABS:
        user.tab(tab)
        user.idle()
    report = user.download(user.page.get_by_role("link", name="report").first).read_text()
    assert ("a Bernoulli" if name == "toenail" else "a negative binomial") in report


def test_two_outcomes_have_a_panel_each_and_move_with_the_slider(user):
    user.page.get_by_label("See the data of Seizures and mood first").click()
    expect(user["#read-summary"]).to_contain_text("of 2 outcomes")
    expect(user["#model-families"]).to_contain_text("mood: Measurements")
    expect(user["#model-family"]).to_contain_text("Poisson")
    user["#start-quick"].click()
    user.ready()
    expect(user["#headline"]).to_have_text("Four distinct groups.")
    expect(user["#finding"]).to_contain_text("They differ clearly in “seizures” and “mood”.")
    assert {trace["yaxis"] for trace in user.traces("means")} == {"y", "y2"}
    user.drag(0, 1)
    user.page.mouse.up()
    user.ready(band="1-1")
    user.choose("subject", "E020")  # who has no mood scores
    assert len(user.traces("subject-fit")) == 4
