"""The page, when the user or a timer acts again before the server has answered."""

import re

from playwright.sync_api import expect

from projclust_dash.data import simulate
from projclust_dash.web.widgets import POLL_MS

CALLBACKS = re.compile("/_dash-update-component")


class Held:
    """Keeps back the answers of the callback that has this output, until they are released."""

    def __init__(self, user, output):
        self.answers, self._output, self._holding = [], output, True
        user.page.route(CALLBACKS, self._hold)

    def _hold(self, route):
        if self._holding and self._output in route.request.post_data_json["output"]:
            self.answers.append((route, route.fetch()))
        else:
            route.fallback()

    def pass_one(self):
        route, response = self.answers.pop(0)
        route.fulfill(response=response)

    def release(self):
        self._holding = False
        while self.answers:
            self.pass_one()


def test_choices_made_before_the_server_answers_all_reach_the_fit(user, tmp_path):
    simulate.clinic(1, 30).to_csv(tmp_path / "visits.csv", index=False)
    reviews = Held(user, "model-outlook")
    user.upload(tmp_path / "visits.csv")
    user.wait_for(lambda: reviews.answers, "the first recommendations")
    user.type("model-size", 7)
    user.wait_for(lambda: len(reviews.answers) == 2, "those for the size")
    reviews.release()
    expect(user["#model-reset"]).to_be_visible()

    readings = Held(user, "read-summary")
    user.choose("read-covariates", "age")
    user.wait_for(lambda: readings.answers, "the reading with a covariate")
    user.page.get_by_text("Transforms", exact=True).click()
    user.type("read-min_observations", 2)
    user.wait_for(lambda: len(readings.answers) == 2, "the reading with fewer subjects")
    readings.pass_one()  # which enables the buttons, though the newer answer is still due
    user["#start-quick"].click()
    readings.release()
    user.ready()
    user.tab("Download")
    for flag in (re.compile("--covariates? age"), "--min-observations 2", "--size 7"):
        expect(user["#command"]).to_contain_text(flag)


def test_a_fit_appears_though_every_answer_takes_longer_than_the_time_between_polls(user, tmp_path):
    simulate.clinic(1, 30).to_csv(tmp_path / "visits.csv", index=False)
    user.upload(tmp_path / "visits.csv")
    polls = Held(user, "job-verdict")
    user["#start-quick"].click()
    user.wait_for(lambda: polls.answers, "the first poll")

    def shown():
        if polls.answers:
            user.page.wait_for_timeout(POLL_MS + 300)
            polls.pass_one()
        return user.page.evaluate("projclust.root.state === 'ready'")

    user.wait_for(shown, "the quick look")
    polls.release()
    expect(user["#finding"]).to_contain_text("provisional")
