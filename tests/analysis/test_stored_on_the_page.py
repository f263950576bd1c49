"""An analysis stores the answers that were looked at, and opens them without the cache."""

import os

import pytest

from harness.cohorts import Kind, cohort
from projclust_dash.settings import Settings
from projclust_dash.workspace import answers
from tests.web.in_process import Page


@pytest.fixture
def settings(tmp_path):
    return Settings(home=tmp_path / "home", worker_timeout_seconds=600)


@pytest.fixture
def page(settings):
    page = Page(settings)
    page.upload(cohort(Kind((lambda t: t,)), 0, n=100).table.to_csv(index=False).encode())
    page.analysis = page.quick_look()
    return page


def ask(page, question, stage="all"):
    answer = page.client().post("/answer", json=question | {"stage": stage}).json
    assert "error" not in answer
    return answer


def look_at(page, **question):
    """Ask as the browser does, which then reports the view that it has settled on."""
    answer = ask(page, question := question | {"analysis": page.analysis})
    view = {"route": {"analysis": page.analysis}, "answer": "", "question": question}
    assert page.client().post("/view", json=view).status_code == 204
    return question, answer


def stored(page):
    return set(page.services.workspace.path(page.analysis).glob("answer-*"))


def test_what_was_looked_at_opens_in_a_new_process_with_no_cache(page, settings, no_computing):
    questions = {"method": "classes"}, {"method": "groups", "k": 2}, {"k": "stable", "band": "0-0"}
    seen = [look_at(page, **question) for question in questions]
    assert seen[0][1]["k"] == 1  # so that its picture is of a division, which is stored too
    page.services.workspace.cache.clear()
    no_computing()
    for question, answer in seen:
        assert ask(Page(settings), question, "first") == answer


def test_a_view_whose_answer_is_not_at_hand_stores_nothing(page):
    view = {"route": {}, "answer": "", "question": {"analysis": page.analysis, "k": 2}}
    assert page.client().post("/view", json=view).status_code == 204
    assert not stored(page)


def test_a_damaged_answer_is_found_again_and_replaced(page, settings):
    question, answer = look_at(page, k=2)
    (path,) = stored(page)
    path.write_bytes(b"half")
    other = Page(settings)
    other.analysis = page.analysis
    assert look_at(other, **question)[1] == answer and path.stat().st_size > 1000


def test_the_first_answer_and_the_newest_are_kept(page, monkeypatch):
    monkeypatch.setattr(answers, "MOST_ANSWERS", 3)
    (page.services.workspace.path(page.analysis) / "answer-of-the-quick-look.gz").touch()
    written = []
    for k in range(2, 7):
        look_at(page, k=k)
        written += stored(page) - set(written)
        os.utime(written[-1], (k, k))
    assert len(written) == 5 and stored(page) == {written[0], *written[-2:]}
