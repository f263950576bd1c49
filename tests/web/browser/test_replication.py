"""Would it replicate? The three checks, as an analyst meets them on the page."""

import pandas as pd
from playwright.sync_api import expect

from harness.replication import cohort

THREE = (0.5, 0.3, 0.2)


def test_the_clusters_are_checked_replicated_and_crossed(user, tmp_path):
    cohort(0, THREE, n=150)[0].to_csv(tmp_path / "first.csv", index=False)
    cohort(500, (0.5, 0, 0.2), n=150, design=0)[0].to_csv(tmp_path / "second.csv", index=False)
    user.accept_defaults(tmp_path / "first.csv")
    first = user.address["analysis"]
    user.tab("Can I trust it?")
    user.page.get_by_role("button", name="Check robustness").click()
    expect(user["#robustness-body"]).to_contain_text("Class 3 came back in")
    saved = user.download(user.page.get_by_role("link", name="robustness_clusters.csv"))
    assert pd.read_csv(saved).verdict.tolist() == ["robust"] * 3

    with user.page.expect_file_chooser() as chooser:
        user.page.get_by_role("button", name="Upload a second cohort").click()
    chooser.value.set_files(tmp_path / "second.csv")
    expect(user["#cohort-body"]).to_contain_text("second.csv")
    user.page.get_by_role("button", name="Fit it afresh").click()
    expect(user["#cohort-body"]).to_contain_text("Class 2 is absent")

    user["#robustness-body"].get_by_text("The logarithm", exact=True).click()
    user.until("(first) => !location.search.includes(first)", first)
    user.ready()
    user.tab("Other bands")
    user.choose("crossed", "first.csv")
    expect(user["#cross-body"]).to_contain_text("150 subjects in common")
