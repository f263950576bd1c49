"""From an upload to the pictures."""

import re
import shlex
import sys

import pandas as pd
from playwright.sync_api import expect

from harness.browser import PAPERS_MODEL, Driver
from harness.processes import Deployment
from projclust_dash.cli import main
from projclust_dash.data import simulate


def test_crop_is_uploaded_fitted_explored_and_reproduced(user, shared_data, tmp_path, monkeypatch):
    user.upload(shared_data / "labelled" / "crop.csv")
    expect(user["#read-summary"]).to_contain_text("150 subjects, 6,900 values")
    assert [trace["name"] for trace in user.traces("raw")] == ["3", "10", "14", "15", "19"]
    expect(user["#start-fit"]).to_be_enabled()
    user.choose_model(31, **PAPERS_MODEL)
    user.page.get_by_text("Advanced settings").click()
    for name, value in {"start": 0, "end": 46, "chains": 2, "warmup": 150, "draws": 100}.items():
        user.type(f"model-{name}", value)
    user["#start-fit"].click()
    user.until("() => location.search.includes('analysis')")
    user.page.reload()  # which loses nothing
    user.fitted()
    expect(user["#job-verdict"]).to_contain_text("2 chains of 150 warm-up and 100 draws")
    expect(user["#provisional"]).to_be_hidden()

    user.method("Divide into K")
    user.ready(method="projection")
    user.type("k", 5)
    user.ready(band="0-30", k=5)

    def pictures():
        arcs = user.page.evaluate("projclust.plot('arcs').layout.shapes")
        return [arcs[0]["path"], *(user.traces(name)[0]["y"] for name in ("means", "k-curves"))]

    before = pictures()
    user.drag(1, 3)
    user.page.mouse.up()
    user.ready(band="0-3")
    assert all(old != new for old, new in zip(before, pictures(), strict=True))
    expect(user["#finding"]).to_contain_text("5 divisions")
    user.tab("Can I trust it?")
    expect(user["#agreement-body"]).to_contain_text(
        re.compile(r"is 0\.3\d, and the Rand index 0\.79")
    )

    user.tab("Download")
    clusters = user.download(user.page.get_by_role("link", name="clusters.csv"))
    original = user.download(user[".files"].get_by_role("link", name="crop.csv"))
    (tmp_path / "crop.csv").write_bytes(original.read_bytes())
    monkeypatch.chdir(tmp_path)
    assert main(shlex.split(user["#command"].text_content())[1:]) == 0
    assert (tmp_path / "results/band-0-3/clusters.csv").read_bytes() == clusters.read_bytes()


def test_a_fit_shows_its_quick_look_and_progress_and_can_be_cancelled(user):
    user.page.get_by_label("See the data first: Clinic visits").click()
    expect(user["#model-size"]).to_have_value("5")
    user.page.get_by_text("Advanced settings").click()
    user.type("model-draws", 20_000)
    user.type("model-chains", 16)
    user["#start-fit"].click()
    user.ready()
    expect(user["#provisional"]).to_be_visible()
    expect(user["#finding"]).to_contain_text("provisional")
    expect(user["#job-phrase"]).to_contain_text("of 336,000 iterations")
    user["#cancel-fit"].click()
    expect(user["#job-verdict"]).to_contain_text("The fit was cancelled")
    expect(user["#retry-fit"]).to_be_visible()

    user.type("analysis-name", "Visits <b>2</b>")
    expect(user["#saved [aria-current=true]"]).to_contain_text("Visits <b>2</b>")
    link = user.page.url
    user.page.get_by_role("button", name="Delete", exact=True).click()
    user["#delete-dialog"].get_by_role("button", name="Remove for good").click()
    expect(user["#welcome"]).to_be_visible()
    expect(user["#saved"]).not_to_contain_text("Visits")
    user.page.goto(link)
    expect(user["#notice"]).to_contain_text("does not exist")
    expect(user["#welcome"]).to_be_visible()


def test_bad_input_is_explained_and_other_choices_stay(user, tmp_path):
    (tmp_path / "empty.csv").touch()
    user.upload(tmp_path / "empty.csv")
    expect(user["#read-summary"]).to_contain_text("empty")
    expect(user["#start-fit"]).to_be_disabled()

    simulate.clinic(1).assign(ward="East").to_csv(tmp_path / "visits.csv", index=False)
    user.upload(tmp_path / "visits.csv")
    user.choose("read-covariates", "age")
    user.type("model-size", 3)
    user.choose("read-value", "ward")
    expect(user["#read-summary .poor"]).to_contain_text("ward")
    expect(user["#start-fit"]).to_be_disabled()
    user.choose("read-value", "score")
    expect(user["#read-summary"]).to_contain_text("150 subjects")
    expect(user["#start-fit"]).to_be_enabled()
    user.page.reload()
    expect(user["#read-covariates"]).to_contain_text("age")
    expect(user["#model-size"]).to_have_value("3")
    user.type("model-size", 65)
    expect(user["#model-outlook"]).to_contain_text("above the limit of 64")
    user.type("model-size", 4)
    user["#start-quick"].click()
    user.ready()

    user.type("k", 31)
    expect(user["#notice"]).to_contain_text("above the limit, 30")
    user.method("Divide into K")
    user.ready(method="projection")
    user.type("k", 151)
    expect(user["#notice"]).to_contain_text("above the number of subjects, 150")
    user.type("k", 3)
    user.ready(k=3, band="0-3")
    expect(user["#notice"]).to_be_hidden()
    user.visit(f"?analysis={user.address['analysis']}&band=2-9&k=2")
    expect(user["#notice"]).to_contain_text("outside the basis")
    user.ready(k=2, band="0-3")

    user["#refit"].click()
    expect(user["#read-covariates"]).to_contain_text("age")
    expect(user["#model-size"]).to_have_value("4")


def test_guesses_about_sheets_layout_and_dates_can_be_changed(user, tmp_path):
    dates = [f"{day:02}/01/2024" for day in range(1, 9)]
    wide = pd.DataFrame([[i * t % 5 + 1.5 for t in range(8)] for i in range(6)], columns=dates)
    wide.insert(0, "cow", list("abcdef"))
    with pd.ExcelWriter(tmp_path / "herd.xlsx") as book:
        wide.to_excel(book, sheet_name="All", index=False)
        wide[:4].to_excel(book, sheet_name="Some", index=False)
    user.upload(tmp_path / "herd.xlsx")
    summary = user["#read-summary .lead"]
    user.choose("read-day_first", "Month first (12/31)")
    expect(summary).to_have_text("6 subjects, 48 values, 2024-01-01 to 2024-08-01")
    user.choose("read-day_first", "Day first (31/12)")
    expect(summary).to_have_text("6 subjects, 48 values, 2024-01-01 to 2024-01-08")
    user.choose("read-sheet", "Some")
    expect(summary).to_contain_text("4 subjects")
    user.choose("read-last", "06/01/2024")
    expect(summary).to_have_text("4 subjects, 24 values, 2024-01-01 to 2024-01-06")
    user["#start-quick"].click()
    user.ready()
    assert user.traces("means")[0]["x"][0].startswith("2024-01-01")


def test_a_failed_fit_says_why(browser, tmp_path):
    with Deployment(tmp_path, job_seconds=0.01) as deployment:
        user = Driver(browser, deployment.server().url)
        user.visit()
        user.page.get_by_role("button", name="Clinic visits 150").click()
        expect(user["#job-verdict"]).to_contain_text("The fit failed.")
        expect(user["#job-verdict"]).to_contain_text("limit")
        user.page.close()


def test_the_demo_fits_the_other_examples_and_offers_no_upload(browser, tmp_path):
    with Deployment(tmp_path) as deployment:
        command = sys.executable, "-m", "tests.web.browser.short_chains", "serve", "--no-browser"
        server = deployment.server("--demo", command=command)
        user = Driver(browser, server.url, width=820, height=1180)
        for title, found in (
            ("Life expectancy", "142 subjects"),
            ("Noisy signals", "3 groups of 20"),
        ):
            user.follow("?")
            expect(user.page.get_by_role("button", name="Upload a file")).to_have_count(0)
            user[".example .face"].filter(has_text=title).click()
            user.fitted()
            expect(user["#finding"]).to_contain_text(found)
        assert user.page.evaluate("document.documentElement.scrollWidth") == 820
        assert user.problems == []
        user.page.close()
