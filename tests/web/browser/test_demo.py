"""What a visitor sees agrees with itself, and what an analyst names stays named."""

import re

import docx
import pytest
from playwright.sync_api import expect

from projclust_dash.data import EXAMPLES
from projclust_dash.data.wording import spelt


def opened(user, key):
    user.follow("?")
    user[".example .face"].nth(list(EXAMPLES).index(key)).click()
    user.fitted()


@pytest.mark.parametrize("key", EXAMPLES)
def test_headline_controls_and_picture_agree_in_every_preset(guest, key):
    guest.page.set_viewport_size({"width": 1280, "height": 720})
    opened(guest, key)
    for figure in ("#band", "#means", "#filter"):
        box = guest[figure].bounding_box()
        assert box["y"] >= 0 and box["y"] + box["height"] <= 720
    assert not re.search(r"[Ss]ize \d|halves at|paper's|Replicate", guest["#root"].inner_text())
    for preset in [None, *guest["#presets button"].all()]:
        if preset:
            preset.click()
            guest.ready(band=preset.get_attribute("data-value"))
        headline = guest["#headline"].text_content().lower()
        drawn = sum("mean_of" in trace["meta"] for trace in guest.traces("means"))
        drawn //= 2 if key == "epilepsy" else 1
        typed, side = int(guest["#k"].input_value()), guest["#method :checked"].input_value()
        if f"shown in {spelt(drawn)} divisions" in headline:
            assert preset and typed == 1 and side != "projection" and drawn <= 8
        else:
            assert typed == drawn and re.match(f"(unclear: perhaps )?{spelt(drawn)} ", headline)
            is_divided = side == "projection" or (side == "neighbours" and "no clear" in headline)
            assert headline.startswith(f"{spelt(drawn)} divisions") == is_divided
        if "distinct groups" in headline.split(".")[0]:
            assert "not distinct" not in guest["#curves"].text_content()


def test_words_reach_the_manuscript_and_the_list_reopens_the_view(guest):
    opened(guest, "clinic")
    guest.tab("Your words")
    guest.type("name-1", "<i>Better")
    expect(guest["#finding"]).to_contain_text("“<i>Better” (5")
    guest.page.get_by_text("Use the suggestions").click()
    expect(guest["#name-2"]).to_have_value("Rising")
    guest.page.get_by_label("Move cluster 1 down").click()
    expect(guest["#name-1"]).to_have_value("Rising")
    guest.page.get_by_role("button", name="years", exact=True).click()
    expect(guest["#trajectories"]).to_contain_text("years")
    guest.type("label-0", "Pain")
    expect(guest["#trajectories"]).to_contain_text("Pain")
    guest.tab("What goes with them?")
    guest.choose("describe-predictors", "age")
    expect(guest["#associations-body"]).to_contain_text("<i>Better")
    guest.tab("Download")
    guest.ready()
    address = guest.address

    guest.follow("?")
    expect(entry := guest["#saved a"].filter(has_text="Clinic visits").first).to_contain_text(
        re.compile(r"score: three distinct groups\..*\d\d:\d\d")
    )
    entry.click()
    guest.ready(**address)
    saved = guest.download(guest.page.get_by_role("link", name="manuscript.docx"))
    text = " ".join(each.text for each in docx.Document(saved).paragraphs)
    assert "the “Rising” class" in text and "mean of pain" in text and "related to age" in text
