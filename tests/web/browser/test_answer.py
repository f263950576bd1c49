"""From every default to the answer, and on to a figure and tables for a paper."""

import re
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

from harness.browser import Driver
from projclust_dash.data import simulate
from projclust_dash.figures.style import PALETTE

STEEP, FLAT = 40, 80  # patients


def trial():
    """Skewed values that rise steeply in a third, who are older, heavier and die sooner."""
    rng, rows = np.random.default_rng(3), []
    for patient in range(STEEP + FLAT):
        steep = patient < STEEP
        level, slope = rng.normal(2.5 * steep, 0.3), rng.normal(0.4 * steep, 0.03)
        own = {
            "patient": f"P{patient:03}",
            "age": round(rng.normal(55 + 8 * steep, 9)),
            "ward": "East" if steep else "West",
            "weight": round(rng.normal(70 + 10 * steep, 3), 1),
            "survived": round(10 + rng.exponential(5 if steep else 30), 1),
            "status": "dead" if rng.uniform() < 0.8 else "alive",
        }
        for month in range(6 if steep else 11):
            value = np.exp(level + slope * month + rng.normal(0, 0.1))
            rows.append(own | {"month": month, "marker": round(value, 3)})
    return pd.DataFrame(rows)[["patient", "month", "marker", *list(own)[1:]]]


def upload_trial(user, folder):
    trial().to_csv(folder / "liver trial.csv", index=False)
    user.upload(folder / "liver trial.csv")
    expect(user["#start-quick"]).to_be_enabled()


@pytest.fixture(scope="module")
def link(browser, server, spare_tabs, tmp_path_factory):
    user = spare_tabs.pop() if spare_tabs else Driver(browser, server.url)
    user.visit()
    upload_trial(user, tmp_path_factory.mktemp("trial"))
    user["#start-quick"].click()
    user.ready()
    spare_tabs.append(user)
    return f"?analysis={user.address['analysis']}"


@pytest.fixture
def user(guest, link):
    """At the quick look of the trial, with every default."""
    guest.follow(link)
    guest.ready()
    return guest


def colours(user):
    dots = user.traces("arcs")[-1]
    return dict(zip(dots["customdata"], dots["marker"]["color"], strict=True))


def row(user, body, name):
    found = user[f"#{body} tr"].filter(has=user.page.get_by_text(name, exact=True))
    expect(found).to_have_count(1)
    return found.locator("td").all_text_contents()[1:]


def numbers(text):
    return [float(number) for number in re.findall(r"\d+\.?\d*", text)]


def test_the_answer_comes_first_and_a_link_keeps_the_method_and_the_colours(user):
    expect(user["#headline"]).to_have_text("Two distinct groups.")
    expect(user["#finding"]).to_contain_text(f"2 groups of {FLAT} and {STEEP}")
    expect(user["#method"].get_by_label("Find classes")).to_be_checked()
    assert colours(user) == {i: PALETTE[i < STEEP] for i in range(STEEP + FLAT)}
    jargon = r"columns \d|draws|sampler|Rand|KL"
    assert not re.findall(jargon, user["#root"].inner_text())

    user.method("Divide into K")
    user.ready(method="projection", k="stable")
    user.type("k", 3)
    user.ready(k=3)
    user.type("k", 5)
    user.ready(k=5)
    expect(user["#headline"]).to_have_text("Five divisions. This band has two distinct groups.")
    expect(user["#finding"]).to_contain_text("5 divisions")
    expect(user["#curves"]).to_contain_text("are not the two distinct groups")
    before = colours(user)
    assert set(before.values()) == set(PALETTE[:5])

    user.page.reload()
    user.ready(method="projection", k=5)
    expect(user["#method"].get_by_label("Divide into K")).to_be_checked()
    assert colours(user) == before
    user.method("Find classes")
    user.ready(method="classes", k="auto")
    expect(user["#k"]).to_have_value("2")


def test_a_recommendation_gives_its_reason_and_can_be_overridden(guest, tmp_path):
    guest.visit()
    upload_trial(guest, tmp_path)
    expect(guest["#model-log"]).to_have_text("Logarithms")
    expect(guest["#model-log-reason"]).to_contain_text("ogarithm")
    guest.choose("model-log", "As they are")
    expect(guest["#model-log-reason"]).to_have_text("Your choice.")
    guest["#model-reset"].click()
    expect(guest["#model-log"]).to_have_text("Logarithms")
    expect(guest["#model-reset"]).to_be_hidden()

    guest.choose_model(3, log="As they are", basis="Cosine")
    guest["#start-quick"].click()
    guest.ready(band="0-2")
    expect(guest["#curves .ytitle"]).to_have_text("marker")
    expect(guest["#job-verdict"]).to_contain_text(re.compile("cosine", re.I))


def test_cluster_curves_stop_with_their_members_and_are_saved_with_their_legend(user):
    flat, steep = (trace for trace in user.traces("curves") if "Class" in trace.get("name", ""))
    assert (max(flat["x"]), max(steep["x"])) == (10, 5)
    np.testing.assert_allclose(steep["y"], 2.5 + 0.4 * np.array(steep["x"]), atol=0.15)
    ticks = user.page.evaluate("projclust.plot('curves').layout.xaxis2.ticktext")
    assert [numbers(tick) for tick in ticks] == [[t, STEEP * (t <= 5)] for t in range(0, 11, 2)]
    assert np.shape(user.traces("heat")[0]["z"]) == (STEEP + FLAT, 11)

    saved = user.download(user["#curves-card"].get_by_text("SVG"))
    assert saved.name == f"liver-trial-curves-band-{user.address['band']}.svg"
    words = set(ElementTree.parse(saved).getroot().itertext())
    assert {"marker (log scale)", "Fitted geometric mean", "95% interval", "Followed"} <= words


def test_the_table_takes_other_columns_and_a_label_with_no_refit(user):
    analysis, saved = user.address["analysis"], user["#saved li"].count()
    user.tab("Who is in each?")
    assert row(user, "table-body", "Subjects assigned") == ["80 (67%)", "40 (33%)", "120 (100%)"]
    median = trial().groupby("patient").age.first()[:STEEP].median()
    assert numbers(row(user, "table-body", "age")[1])[0] == round(median)
    user.choose("describe-table", "age")
    expect(user["#table-body"].get_by_text("age", exact=True)).to_have_count(0)
    user.choose("describe-label", "status")
    expect(user["#finding"]).to_contain_text("hardly match “status”")
    user.choose("describe-label", "ward")
    expect(user["#finding"]).to_contain_text("match “ward” closely")

    user.page.reload()
    user.ready(analysis=analysis, tab="members")
    expect(user["#finding"]).to_contain_text("match “ward” closely")
    assert row(user, "table-body", "ward: East") == ["0 (0%)", "40 (100%)", "40 (33%)"]
    expect(user["#table-body"].get_by_text("age", exact=True)).to_have_count(0)
    expect(user["#saved li"]).to_have_count(saved)


def test_predictors_endpoints_and_survival_reach_the_page_and_the_downloads(user):
    user.tab("What goes with them?")
    user.choose("describe-predictors", "age")
    cell, overall = row(user, 'associations-body table:has-text("against")', "age, per unit")
    odds, lower, upper = numbers(cell)[:3]
    assert numbers(overall) == [0.001]
    assert 1 < lower < np.exp(8 / 9**2) < upper
    assert user.traces("odds")[0]["x"] == [pytest.approx(odds, abs=0.005)]
    user.choose("describe-endpoints", "weight")
    means = [numbers(cell)[0] for cell in row(user, "associations-body", "weight, mean")[:2]]
    assert means == pytest.approx([70, 80], abs=1)
    user.choose("describe-time", "survived")
    user.choose("describe-event", "status=dead")
    flat, steep = (
        trace
        for trace in user.traces("survival")
        if trace["mode"] == "lines" and trace["x"][0] is not None
    )
    assert np.interp(20, steep["x"], steep["y"]) < 0.4 < 0.6 < np.interp(20, flat["x"], flat["y"])

    user.tab("Download")
    book = user.download(user[".files"].get_by_text("results.xlsx"))
    sheets = pd.read_excel(book, sheet_name=None)
    assert book.name == "liver-trial-results.xlsx"
    assert sheets["predictors"].odds_ratio.tolist() == [pytest.approx(odds, abs=0.005)]
    assert {"cluster_table", "endpoints", "survival"} <= set(sheets)
    report = user.download(user[".files"].get_by_text("report.html", exact=True))
    assert report.name == "liver-trial-report.html"
    user.page.goto(report.as_uri())
    expect(user["h2"].first).to_have_text("Two distinct groups.")
    expect(user["#figure-1"]).to_contain_text("Followed")
    expect(user["body"]).to_contain_text("Survival by class")


def test_a_click_on_a_subject_leaves_the_table_where_it_was(user):
    user.tab("Who is in each?")
    expect(user["#members .ag-row[row-index='0']"]).to_contain_text("P000")
    user["#members"].hover()
    user.page.mouse.wheel(0, 28 * 60)
    clicked = user["#members"].get_by_text("P065")
    clicked.hover()
    user.settle()
    before = clicked.bounding_box()["y"]
    clicked.click()
    expect(user["#subject-body h2"]).to_have_text("P065")
    expect(user["#members .chosen"]).to_contain_text("P065")
    user.ready(subject=65)
    assert clicked.bounding_box()["y"] == pytest.approx(before, abs=2)


def test_long_work_on_a_band_shows_progress_and_can_be_stopped_and_resumed(user):
    held, stages = [], []

    def hold_the_first_question(route):
        stage = re.findall(r'"stage":"(\w+)"', route.request.post_data)
        stages.extend(stage)
        if stage and not held:
            held.append((route, route.fetch()))
        else:
            route.continue_()

    user.page.route("**/answer", hold_the_first_question)
    expect(user["#stop-work"]).to_be_hidden()
    user["#presets"].get_by_text("Low").click()
    expect(user["#working progress"]).to_be_visible()
    expect(user["#working .work-phrase"]).to_have_text(re.compile("Sketching|Looking for"))
    user["#stop-work"].click()
    expect(user["#resume-work"]).to_be_visible()
    held[0][0].fulfill(response=held[0][1])
    user.settle()
    assert stages == ["first", "stop"]
    expect(user["#finding"]).to_contain_text("the whole curve")
    user["#resume-work"].click()
    user.ready(band="0-0")
    expect(user["#finding"]).to_contain_text("the overall level alone")
    expect(user["#working progress"]).to_be_hidden()


def test_a_quick_look_becomes_the_full_fit_in_place(guest, tmp_path):
    simulate.clinic(1, 60).to_csv(tmp_path / "visits.csv", index=False)
    guest.visit()
    guest.upload(tmp_path / "visits.csv")
    guest.page.get_by_text("Advanced settings").click()
    for name, value in {"chains": 2, "warmup": 150, "draws": 100}.items():
        guest.type(f"model-{name}", value)
    guest["#start-quick"].click()
    guest.ready()
    analysis = guest.address["analysis"]
    expect(guest["#finding"]).to_contain_text("provisionally")
    guest["#full-fit"].click()
    guest.fitted()
    expect(guest["#full-fit"]).to_be_hidden()
    expect(guest["#provisional"]).to_be_hidden()
    expect(guest["#finding"]).not_to_contain_text("provisionally")
    assert guest.address["analysis"] == analysis
