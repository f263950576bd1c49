"""The table of fits on the page: choosing a row, joining classes, own noise, and the test of K."""

import pandas as pd
from playwright.sync_api import expect

from harness.cohorts import HARD, Kind, cohort
from harness.events import event_cohort
from harness.trials import trial
from tests.conftest import CASES


def test_a_row_is_shown_by_a_click_and_classes_are_joined_by_another(user, tmp_path):
    curves = (lambda t: 0 * t, lambda t: 8 * t, lambda t: 25 + 0 * t)
    table = cohort(Kind(curves, spread=(1.5, 3.0), noise=0.5), 1, 400).table
    table.to_csv(tmp_path / "cohort.csv", index=False)
    user.accept_defaults(tmp_path / "cohort.csv")
    expect(user["#headline"]).to_have_text("Three classes, in two distinct groups.")
    user.page.get_by_role("button", name="Join them into two groups").click()
    user.ready(method="groups", k="auto")
    expect(user["#headline"]).to_have_text("Two distinct groups.")
    expect(user["#method input"]).to_have_count(3)
    user.page.get_by_role("button", name="Show those classes").click()
    user.ready(method="classes")

    user.tab("How many?")
    expect(user["#fits-card"]).to_contain_text("BIC chooses three classes.")
    rows = user["#fits-card tbody tr"].all_text_contents()
    user['#fits-card [data-value="2,own"]'].click()
    user.ready(method="classes", k=2, row="own")
    expect(user["#fits-card tr.chosen"]).to_have_attribute("data-value", "2,own")
    assert user["#fits-card tbody tr"].all_text_contents() == rows
    user.page.reload()
    expect(user["#fits-card tr.chosen"]).to_have_attribute("data-value", "2,own")
    user['#fits-card [data-value="2,common"]'].click()
    expect(user["#fits-card tr.chosen"]).to_have_attribute("data-value", "2,common")
    expect(user["#fits-body"]).to_contain_text("Odds of correct classification")
    user["#k-rule input"].first.check()
    user.ready(k="auto")
    assert not user.address.keys() & {"covariance", "row"}


def test_own_noise_is_offered(user):
    user.accept_defaults(CASES / "variability.csv")
    expect(user["#headline"]).to_contain_text("One population: more classes fit no better.")
    expect(user["#finding"]).to_contain_text("divisions only summarise")
    user.page.get_by_role("button", name="Give each class its own noise").click()
    user.ready(noise="own")
    expect(user["#finding"]).to_contain_text("fall into 2")


def test_the_bootstrap_runs_as_a_job_and_fills_the_table(user, tmp_path):
    table = cohort(HARD["Two classes 4 SD apart, 200 subjects"], 0, 80).table
    table.to_csv(tmp_path / "cohort.csv", index=False)
    user.accept_defaults(tmp_path / "cohort.csv")
    user.tab("How many?")
    user["#start-bootstrap"].click()
    user.job_done("bootstrap")
    expect(user["#bootstrap-body"]).to_contain_text("2 against 1: p = 0.01")
    expect(user["#fits-card"]).to_contain_text("Bootstrap p")
    user.tab("Download")
    expect(user["#command"]).to_contain_text("--test-k")


def test_an_event_joins_the_model_and_gives_a_subjects_risk(user, tmp_path):
    table = event_cohort(2, n=90, apart=2)[0]
    table[["subject", "time", "value", "end", "died", "rare"]].to_csv(
        tmp_path / "a.csv", index=False
    )
    user.accept_defaults(tmp_path / "a.csv")
    user.tab("What goes with them?")
    user.choose("describe-time", "end")
    user.choose("describe-event", "died=1")
    body, events = user["#associations-body"], table.groupby("subject").died.last().sum()
    expect(body).to_contain_text(f"There are {events:.0f} events (died = 1)")
    user["#describe-joint"].get_by_text("Joint model").click()
    expect(user["#finding"]).to_contain_text("and the time to died = 1")
    expect(body).to_contain_text("Allowing for the event")
    user.page.reload()
    user.ready()
    expect(user["#finding"]).to_contain_text("and the time to died = 1")
    user.choose("subject", f"{table.groupby('subject').size().loc[10:50].idxmin()}")
    user.type("horizon", 7)
    expect(user["#subject-body"]).to_contain_text('Its risk of died = 1 by 7 units of "end" is')
    assert user.traces("subject-forecast")[1]["name"] == "Expected"

    user.tab("Your words")
    for group, unit in (("The file's times are in", "years"), ("Show time in", "months")):
        user.page.get_by_role("group", name=group).get_by_role("button", name=unit).click()
        expect(user["#horizon-label"]).to_have_text(f"Risk of the event by, in {unit}")
    expect(user["#horizon"]).to_have_value("84")
    expect(user["#subject-body"]).to_contain_text("by 84 months is")

    new = table.query("subject <= 3 and time < 2")[["subject", "time", "value"]]
    new.loc[new.subject == 3, "value"] *= 100
    new.to_csv(tmp_path / "new.csv", index=False)
    user.tab("Who is in each?")
    with user.page.expect_file_chooser() as chooser:
        user.page.get_by_role("button", name="Upload new subjects").click()
    chooser.value.set_files(tmp_path / "new.csv")
    expect(user["#newcomers-body .callout"]).to_contain_text('like no class: "3"')
    risks = pd.read_csv(user.download(user.page.get_by_role("link", name="forecast.csv")))
    assert (risks.horizon[0], risks.horizon_unit[0]) == (84, "months")
    assert risks.like_no_class.tolist() == [False, False, True]
    user.page.reload()
    user["#newcomers-body tbody tr"].nth(1).click()
    expect(user["#subject-body"]).to_contain_text("A new subject, from new.csv")
    assert user.traces("subject-forecast")[1]["name"] == "Expected"
    expect(user["#subject-body"]).to_contain_text(f"by 84 months is {risks.risk[1]:.0%}")
    expect(user["#newcomers-body"]).to_contain_text("risk of the event by 84 months")
    user.type("horizon", 1826)
    expect(user["#subject-body .callout"]).to_contain_text("The horizon is 1,826 months")

    user.tab("What goes with them?")
    user.choose("describe-event", "rare=1")
    expect(body).to_contain_text('different columns, "died" and "rare"')
    expect(user["#finding"]).not_to_contain_text("and the time to")


def test_the_models_of_traj_and_lcmm_are_set_on_the_page_and_survive_a_reload(user, tmp_path):
    trial(0, n=120)[0].to_csv(tmp_path / "trial.csv", index=False)
    user.accept_defaults(tmp_path / "trial.csv")
    user["#class-settings summary"].click()
    user.type("min-share", "0.2")
    user.type("random", "0")
    user.choose("membership", "exposed")
    user.ready(random=0, min_share=0.2, membership='["exposed"]')
    expect(user["#headline"]).to_contain_text("classes with no random effects.")
    user.tab("What goes with them?")
    for menu, choice in {
        "time": "end",
        "event": "status=2",
        "competing": "status=1",
        "adjust": "frail",
    }.items():
        user.choose(f"describe-{menu}", choice)
    user.page.reload()
    for words in ("Adjusted hazard ratio", "Incidence of the competing event", "exposed: 1"):
        expect(user["#associations-body"]).to_contain_text(words)
    user.tab("The answer")
    user.page.get_by_role("button", name="Show the growth mixture").click()
    expect(user["#headline"]).not_to_contain_text("no random effects")
    user.tab("Download")
    expect(user["#command"]).to_contain_text("--min-share 0.2 --membership exposed")
