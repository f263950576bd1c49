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


def test_progress_shows_though_every_answer_takes_longer_than_the_time_between_polls(user):
    user.page.get_by_label("See the data first: Clinic visits").click()
    user.page.get_by_text("Advanced settings").click()
    user.type("model-draws", 20_000)
    user.type("model-chains", 16)
    polls, phrases = Held(user, "job-verdict"), set()
    user["#start-fit"].click()

    def third_phrase():
        if polls.answers:
            user.page.wait_for_timeout(POLL_MS + 300)
            polls.pass_one()
            phrases.add(user["#job-phrase"].text_content())
        return len(phrases - {""}) >= 3

    user.wait_for(third_phrase, "the fit's progress")
    polls.release()
    user["#cancel-fit"].click()
    expect(user["#job-verdict"]).to_contain_text("The fit was cancelled")


def test_the_bands_beside_the_answer_are_prepared_while_the_user_reads(waves):
    prepared, asked = [], []

    def note(response):
        if response.url.endswith("/ahead") and "figures" in response.json():
            prepared.append(response.request.post_data_json["band"])
        elif response.url.endswith("/answer"):
            asked.append(response.request.post_data_json["stage"])

    waves.page.on("response", note)
    try:
        waves.look_ahead()
        waves.page.evaluate("projclust.actions.band('2-5')")
        waves.wait_for(lambda: [2, 6] in prepared and [2, 4] in prepared, "both neighbours")
        waves.look_ahead(False)
        asked.clear()
        waves.page.evaluate("projclust.actions.band('2-6')")
        waves.ready(band="2-6")
    finally:
        waves.look_ahead(False)
        waves.page.remove_listener("response", note)
    assert asked == ["stop"]  # which only ends older work
    shown = waves["#answer-card"].inner_text(), waves.traces("arcs")[-1]["text"]
    waves.page.reload()
    waves.ready(band="2-6")
    assert (waves["#answer-card"].inner_text(), waves.traces("arcs")[-1]["text"]) == shown


def test_a_size_that_was_typed_for_the_last_file_can_be_typed_for_the_next(user, tmp_path):
    for seed in (1, 2):
        simulate.clinic(seed, 30).to_csv(path := tmp_path / f"{seed}.csv", index=False)
        user.follow("?")
        user.upload(path)
        expect(user["#model-size"]).to_have_value(re.compile("[2-6]"))
        user.idle()
        user.choose_model(7)
    user["#start-quick"].click()
    user.ready()
    user.tab("Download")
    expect(user["#command"]).to_contain_text("--size 7")
