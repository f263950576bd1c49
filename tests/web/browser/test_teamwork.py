"""Two people with a browser each, on one server; and one whose connection is cut."""

import re

import pytest
from playwright.sync_api import expect

from harness.browser import Driver
from harness.events import event_cohort


@pytest.fixture(scope="module")
def cohort(tmp_path_factory):
    path = tmp_path_factory.mktemp("team") / "team.csv"
    table = event_cohort(2, n=80, apart=2)[0]
    table[["subject", "time", "value", "exposed"]].to_csv(path, index=False)
    return path


def refusals_were_expected(*people):
    for person in people:
        person.problems[:] = [each for each in person.problems if "Failed to load" not in each]


def test_colleagues_keep_each_others_work(user, browser, server, cohort):
    ada, bo = user, Driver(browser, server.url, zone="Asia/Tokyo")
    ada.accept_defaults(cohort)
    bo.visit(f"?analysis={ada.address['analysis']}&tab=words")
    ada.tab("Your words")
    bo["#name-1"].click()
    ada.type("name-1", "Steady")
    ada.type("analysis-name", "Ada's title")
    expect(bo["#finding"]).to_contain_text("“Steady”")

    bo.type("name-1", "Level")  # which he began before he could see hers
    expect(bo["#notice"]).to_contain_text("has just made this “Steady”, so “Level” was not saved")
    expect(bo["#name-1"]).to_have_value("Steady")
    bo["#name-1"].click()
    ada.type("name-2", "Rising")
    expect(bo["#finding"]).to_contain_text("“Rising”")
    bo["#analysis-name"].click()
    expect(bo["#name-2"]).to_have_value("Rising")  # now that his cursor has left the form
    ada.type("analysis-name", "Ada's second title")
    expect(ada["#saved"]).to_contain_text("Ada's second title")
    bo.tab("How many?")  # which takes him out of the title, with nothing typed
    expect(bo["#analysis-name"]).to_have_value("Ada's second title")

    for person, tab in ((ada, "words"), (bo, "how-many")):
        person.ready(tab=tab)
        person.follow("?")
    for person, tab in ((ada, "words"), (bo, "how-many")):
        (entry := person["#saved a"].filter(has_text="Ada's second title")).click()
        person.ready(tab=tab)
        expect(person["#finding"]).to_contain_text("“Steady”")
    hour = ada.page.evaluate("(new Date().getUTCHours() + 9) % 24")
    expect(entry).to_contain_text(re.compile(rf"Provisional.*\b({hour:02}|{(hour - 1) % 24:02}):"))

    ada.page.get_by_role("button", name="Delete", exact=True).click()
    expect(ada["#delete-dialog"]).to_contain_text("Ada's second title")
    ada["#delete-dialog"].get_by_role("button", name="Delete").click()
    expect(bo["#notice"]).to_contain_text("“Ada's second title” was deleted")
    expect(bo["#root"]).not_to_contain_text("The fit failed")
    bo["#deleted summary"].click()
    bo.page.get_by_role("button", name="Restore: Ada's second title").click()
    bo.ready(tab="how-many")
    expect(bo["#finding"]).to_contain_text("“Steady”")
    refusals_were_expected(ada, bo)
    bo.page.close()
    assert bo.problems == []


def test_a_cut_connection_and_an_ended_sign_in_are_said_and_lose_nothing(user, cohort):
    def cut(route):
        route.abort()

    def signed_out(route):
        route.fulfill(status=401, json={"error": "You are not signed in."})

    user.accept_defaults(cohort)
    steps = (
        (cut, "is not answering", "How many?", "#fits-card"),
        (signed_out, "sign-in has ended", "Download", "#command"),
    )
    for trouble, words, tab, content in steps:
        user.page.route("**/*", trouble)
        user.type("analysis-name", f"Renamed while it {words}")
        user.tab(tab)
        expect(user["#trouble p:visible"]).to_contain_text(words)
        user.page.unroute("**/*")
        expect(user[content]).to_be_visible()
        expect(user["#trouble"]).to_be_hidden()
        expect(user["#saved"]).to_contain_text(f"Renamed while it {words}")

    # The title and its buttons never stand for an analysis that has been left.
    user.page.route("**/*", cut)
    user.follow("?analysis=0123456789abcdef")
    expect(user["#analysis-name"]).to_have_value("")
    expect(user.page.get_by_role("button", name="Delete", exact=True)).to_be_disabled()
    user.page.unroute("**/*")
    expect(user["#notice"]).to_contain_text("This analysis does not exist")
    refusals_were_expected(user)


def test_on_a_phone_an_example_opens_at_its_answer_with_k_beside_it(guest):
    guest.page.set_viewport_size({"width": 375, "height": 667})
    guest.follow("?")
    guest.page.get_by_role("button", name="Life expectancy").first.click()
    guest.ready()
    for part in ("#headline", "#k-steps"):
        expect(guest[part]).to_be_in_viewport()
    k = int(guest["#k-shown"].text_content().split()[-1])
    guest.page.get_by_label("One cluster more").click()
    guest.ready(k=k + 1)
    guest["#k-by-data"].click()
    guest.ready(k="auto")
