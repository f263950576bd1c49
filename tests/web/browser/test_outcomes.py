"""Counts, yes-or-no and several outcomes, from an upload to the report."""

import numpy as np
import pytest
from playwright.sync_api import expect

from harness.cohorts import discrete_cohort
from harness.scores import SCORES_GROUPED, SCORES_UNGROUPED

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
    user.page.get_by_label("See the data first: Seizures and mood").click()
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


def test_ordered_words_are_put_in_order_and_show_the_share_of_each_answer(user, tmp_path):
    words = np.array(["never", "rarely", "sometimes", "often", "always"])
    table = discrete_cohort(SCORES_GROUPED["Answers from 1 to 5"], 1, 90).table
    table.assign(value=words[table.value.astype(int) - 1]).to_csv(tmp_path / "a.csv", index=False)
    user.upload(tmp_path / "a.csv")
    expect(user["#read-summary"]).to_contain_text("does not say their order")
    user["#read-order"].click()
    for word in words:
        user.page.get_by_role("option", name=word).click()
        user.idle()
    user.page.keyboard.press("Escape")
    expect(user["#read-summary"]).to_contain_text('"never" < "rarely" < "sometimes" < "often"')
    expect(user["#model-family"]).to_contain_text("Ordered answers")
    user["#start-quick"].click()
    user.ready()
    expect(user["#headline"]).to_contain_text("Three")
    shares = user.traces("shares")
    assert [trace["name"] for trace in shares] == [*words] * 3
    assert np.sum([trace["y"] for trace in shares[:5]], axis=0) == pytest.approx(1, abs=1e-3)


def test_a_ceiling_is_found_and_can_be_corrected(user, tmp_path):
    table = discrete_cohort(SCORES_UNGROUPED["A score with 30% at its ceiling"], 1, 60).table
    table.to_csv(tmp_path / "a.csv", index=False)
    user.upload(tmp_path / "a.csv")
    expect(user["#model-ceiling"]).to_have_value("30")
    expect(user["#model-family-reason"]).to_contain_text("a ceiling of 30")
    user.type("model-ceiling", "28")
    expect(user["#model-outlook"]).to_contain_text("above its ceiling of 28, such as")
    expect(user["#start-quick"]).to_be_disabled()
    user.type("model-ceiling", "30")
    user["#start-quick"].click()
    user.ready()
    assert max(y for trace in user.traces("means") for y in trace["y"] if y is not None) <= 30
    expect(user["#shares-card"]).to_be_hidden()
