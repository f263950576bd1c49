"""Guesses give way to real requests, and long answers take turns, in any process."""

import multiprocessing
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, nullcontext

import pytest

from harness.cohorts import GROUPED, cohort
from harness.processes import wait_for
from projclust_dash.analysis.answering import Answerer
from projclust_dash.clustering import AbandonedError, Runner
from projclust_dash.settings import Settings
from projclust_dash.web import answers, guesses, turns, viewers
from projclust_dash.web.server import balance
from tests.web.in_process import Page


@pytest.fixture(autouse=True)
def no_pause(monkeypatch):
    monkeypatch.setattr(guesses, "QUIET_SECONDS", 0)


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    page = Page(Settings(home=tmp_path_factory.mktemp("home")))
    page.upload(cohort(GROUPED["Crossing trends"], 0, 60).table.to_csv(index=False).encode())
    page.analysis = page.quick_look()
    return page


def ask(page, route, **changes):
    query = {"analysis": page.analysis, "band": [0, 1], "k": 3, "viewer": "a", "stage": "all"}
    return page.client().post(f"/{route}", json=query | changes).json


@pytest.fixture
def held_guess(page, monkeypatch):
    """Calls a function while a guess is under way, and returns what the guess then came to."""
    began, go_on, result = threading.Event(), threading.Event(), Answerer.answer

    def held(self, spec):
        if not began.is_set():
            began.set()
            assert go_on.wait(60)
            list(self.runner("").map(int, [0]))  # as any step of the work would
        return result(self, spec)

    def during(action):
        monkeypatch.setattr(Answerer, "answer", held)
        with ThreadPoolExecutor(1) as pool:
            guess = pool.submit(ask, page, "ahead")
            assert began.wait(60)
            try:
                action()
            finally:
                go_on.set()
            return guess.result()

    return during


def test_a_guess_is_the_answer_that_the_question_gets(page):
    guess = ask(page, "ahead", band=[1, 1])
    assert guess["next"] is None and guess["k"] == 3
    assert guess == ask(page, "answer", band=[1, 1], stage="first")


def test_a_sketch_has_only_the_figures_in_sight_unless_the_rest_would_be_long_in_coming(
    page, monkeypatch
):
    asked = {"band": [0, 0], "k": 5, "sight": ["arcs", "nonsense"]}
    assert list(ask(page, "answer", **asked, stage="first")["figures"]) == ["arcs"]
    with monkeypatch.context() as heavy:
        heavy.setitem(answers.MOST_LIGHT, "exact", 100)
        assert len(ask(page, "answer", **asked, stage="first")["figures"]) == 8
    assert len(ask(page, "answer", **asked)["figures"]) == 8


@pytest.mark.parametrize(
    "real",
    [
        lambda page: ask(page, "answer", band=[0, 0], stage="stop"),
        lambda page: ask(page, "answer", viewer="b", stage="stop"),
        lambda page: page.choose("model-seed", 5),
        lambda page: page.download(page.analysis, "clusters.csv"),
    ],
    ids=["another band", "another user", "a form", "a download"],
)
def test_a_guess_gives_way_to_any_real_request(page, held_guess, real):
    assert held_guess(lambda: real(page)) == {}


def test_a_guess_that_its_user_then_asks_for_is_finished_whoever_else_comes(page, held_guess):
    def action():
        ask(page, "answer", stage="stop", ticket=3)
        ask(page, "answer", viewer="b", stage="stop")

    assert held_guess(action)["k"] == 3


def test_there_is_one_guess_at_a_time(page, held_guess):
    def action():
        assert ask(page, "ahead", viewer="b") == {}

    assert held_guess(action)["k"] == 3


def test_no_guess_is_made_beside_a_request_or_a_job_or_for_much_data(page, monkeypatch):
    own = guesses.Guesses()
    own.request_began(None)
    with pytest.raises(AbandonedError), own.guessing({}):
        pass
    own.request_ended()
    with own.guessing({}) as runner:
        assert not runner.abandoned()

    page.services.jobs.submit(page.analysis, "scan")
    assert ask(page, "ahead") == {}
    page.services.jobs.cancel(page.analysis, "scan")
    assert ask(page, "ahead")["k"] == 3
    monkeypatch.setitem(answers.MOST_LIGHT, "exact", 100)
    assert ask(page, "ahead") == {}


def test_a_bad_guess_gets_nothing_and_blocks_no_other(page):
    assert ask(page, "ahead", band=[0, 99]) == {}
    assert page.client().post("/ahead", json=[]).status_code == 400
    assert ask(page, "ahead", viewer="b")["k"] == 3


def test_turns_go_in_order_and_those_who_leave_lose_theirs(monkeypatch):
    monkeypatch.setattr(turns, "LONGEST_TURN", 600)
    line, served, waiting, gone = turns.Turns(1), [], set(), threading.Event()

    def visit(name):
        runner = Runner(None, gone.is_set if name == "b" else None, lambda _: waiting.add(name))
        with line.taken(runner):
            served.append(name)

    with ThreadPoolExecutor(4) as pool, line.taken(Runner()):
        visits = {}
        for name in "abcd":
            visits[name] = pool.submit(visit, name)
            wait_for(lambda name=name: name in waiting, "a place in the line")
        gone.set()
        assert isinstance(visits["b"].exception(), AbandonedError) and not served
    assert served == ["a", "c", "d"]


def test_a_long_turn_holds_up_nobody(monkeypatch):
    monkeypatch.setattr(turns, "LONGEST_TURN", 0.01)
    line, looks = turns.Turns(1), []
    with line.taken(Runner()), line.taken(Runner(None, lambda: len(looks) > 100, looks.append)):
        assert len(looks) < 100


@contextmanager
def in_another_process(begin):
    """Enter ``begin()`` in a forked process, which stays there and is killed at the end."""
    context = multiprocessing.get_context("fork")
    began = context.Event()

    def stay():
        with begin():
            began.set()
            time.sleep(600)

    (process := context.Process(target=stay)).start()
    try:
        assert began.wait(60)
        yield
    finally:
        process.kill()
        process.join()


def test_another_process_sees_a_tabs_progress_and_stops_its_older_work():
    tabs, old = viewers.Viewers(), {"viewer": "a", "ticket": 1}
    tabs.announce(old)
    own, others = tabs.runner(old, "Sketching"), tabs.runner(old | {"viewer": "b"}, "Sketching")
    assert not own.abandoned()

    def ask_again():
        tabs.announce(new := old | {"ticket": 2})
        return nullcontext(tabs.runner(new, "Choosing K…").progress(0.25))

    with in_another_process(ask_again):
        assert own.abandoned() and not others.abandoned()
        assert tabs.progress({"viewer": "a"}) == {"phrase": "Choosing K…", "share": 0.25}


def test_a_guess_gives_way_to_another_process_until_that_is_killed():
    own = guesses.Guesses()
    with own.guessing({}) as runner:
        assert not runner.abandoned()
        with in_another_process(lambda: nullcontext(own.request_began(None))):
            assert runner.abandoned()
            with pytest.raises(AbandonedError), own.guessing({}):
                pass
    with own.guessing({}) as runner:
        assert not runner.abandoned()


def test_the_whole_answer_waits_for_another_process_that_is_guessing_it():
    own, query = guesses.Guesses(), {"viewer": "a", "band": [0, 1]}
    with ThreadPoolExecutor(1) as pool, in_another_process(lambda: own.guessing(query)):
        own.request_began(query | {"stage": "first"})
        whole = pool.submit(own.request_began, query | {"stage": "all"})
        with pytest.raises(TimeoutError):
            whole.result(0.1)
    assert whole.result() is None


def gets_a_turn(line):
    looks = []
    try:
        with line.taken(Runner(None, lambda: len(looks) > 2, looks.append)):
            return True
    except AbandonedError:
        return False


def test_a_turn_counts_in_every_process_and_ends_with_its_own(monkeypatch):
    monkeypatch.setattr(turns, "LONGEST_TURN", 600)
    line = turns.Turns(1)
    with in_another_process(lambda: line.taken(Runner())):
        assert not gets_a_turn(line)
    assert gets_a_turn(line)


def test_a_free_turn_goes_to_the_process_that_has_none(monkeypatch):
    monkeypatch.setattr(turns, "LONGEST_TURN", 600)
    line = turns.Turns(2)

    @contextmanager
    def one_turn_and_one_waiting():
        with line.taken(Runner()):
            line._line.add(arrived=time.monotonic(), has_turn=False, active=time.monotonic())
            yield

    with in_another_process(one_turn_and_one_waiting):
        assert gets_a_turn(line)


def test_a_connection_is_left_to_a_process_with_fewer_unless_that_has_stalled(monkeypatch):
    monkeypatch.setattr(balance, "STALLED_SECONDS", 600)
    port = balance.Balance()

    def hold_two():
        port.join()
        return nullcontext(port.report(2))

    port.join()
    with in_another_process(hold_two):
        port.report(1)
        assert port.is_least_busy()
        port.report(3)
        assert not port.is_least_busy()
        monkeypatch.setattr(balance, "STALLED_SECONDS", 0)
        assert port.is_least_busy()
