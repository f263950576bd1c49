"""The comparison with other methods, as a background job."""

import pandas as pd
from playwright.sync_api import expect


def test_the_methods_are_compared_on_a_real_cohort(user, shared_data, tmp_path):
    patients = pd.read_csv(shared_data / "as-published" / "pbcseq.csv")
    patients[patients.id <= 100].to_csv(tmp_path / "pbcseq.csv", index=False)
    user.accept_defaults(tmp_path / "pbcseq.csv")
    user.tab("Can I trust it?")
    user["#start-methods"].click()
    user["#cancel-methods"].click()
    expect(user["#methods-phrase"]).to_have_text("Cancelled")
    user["#start-methods"].click()
    user.job_done("methods")
    expect(user["#methods-body .callout"]).to_contain_text("of the 6 other methods")
    assert len(user.traces("methods")[0]["z"]) == 8
    table = pd.read_csv(user.download(user.page.get_by_role("link", name="comparison.csv")))
    assert table.k.count() == 8 and table.note.str.contains("Interpolated").sum() == 5

    user.tab("Who is in each?")
    expect(user['#members .ag-cell[col-id="moves"]'].first).to_contain_text("of 7")
    user.drag(0, 1)
    user.page.mouse.up()
    user.tab("Can I trust it?")
    expect(user["#start-methods"]).to_be_visible()  # these are other clusters
