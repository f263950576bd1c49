"""Whatever two people do through the routes, all that either saved is still there afterwards."""

import io
import json
import os
import random
import shutil

import pandas as pd
import pytest

import projclust_dash as pc
from harness.events import event_cohort
from projclust_dash.clustering.mixtures import bootstrap
from projclust_dash.comparison import running
from projclust_dash.settings import Settings
from projclust_dash.web.explorer import Explorer
from projclust_dash.web.services import request_about
from projclust_dash.writing.association_tables import sections
from tests.web.in_process import Page

# Eight sets of clusters, of which the first two are different models with the same K
QUESTIONS = [
    {"method": "classes", "k": 2, "row": "common"},
    {"method": "classes", "k": 2, "row": "own"},
    *({"k": k, "band": band} for k in (2, 3, 4) for band in ("0-1", "1-1")),
]
# What a person may do next, each with its weight. "blur" leaves a box without typing in it.
ACTS = {"edit": 8, "refresh": 2, "blur": 2, "look": 2, "old link": 1, "place": 0.3, "delete": 0.5}
COHORT = event_cohort(0, n=70, apart=2)[0][["subject", "time", "value", "exposed", "later"]]


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    page = Page(Settings(home=tmp_path_factory.mktemp("team") / "home"))
    page.upload(COHORT.to_csv(index=False).encode())
    page.choose("model-size", 2)
    return page.services.settings.home, page.quick_look()


@pytest.fixture
def page(fitted, tmp_path):
    shutil.copytree(fitted[0], tmp_path / "home")
    page = Page(Settings(home=tmp_path / "home"))
    page.analysis, page.explorer = fitted[1], Explorer(page.services)
    yield page
    page.services.readers.close()


class Person:
    """A browser of its own. It remembers what its forms showed, as a real one does."""

    def __init__(self, page):
        self.http, self.analysis, self.saw = page.client(), page.analysis, {}
        self.http.get("/", headers={"Accept": "text/html"})

    def change(self, part, **body):
        return self.http.post(f"/analyses/{self.analysis}/{part}", json=body)

    def edit(self, question, field, was, wanted, **link):
        return self.change("words", question=question, edits={field: [was, wanted]}, link=link)

    def look(self, question, **route):
        query = question | {"analysis": self.analysis}
        answer = self.http.post("/answer", json=query | {"stage": "all"}).json
        view = {"route": route | {"analysis": self.analysis}, "question": query}
        self.http.post("/view", json=view | {"answer": route.get("tab", "")})
        return answer

    def table(self, name, question, **view):
        address = {"view": json.dumps(question | view)}
        sent = self.http.get(f"/download/{self.analysis}/{name}.csv", query_string=address)
        assert sent.status_code == 200, sent.text
        return pd.read_csv(io.StringIO(sent.text))

    def names(self, question, **view):
        table = self.table("clusters", question, **view)
        return sorted(set(table.get("cluster_name", ())) - {f"Cluster {k}" for k in range(9)})

    def place(self, name):
        rows = COHORT[:30].to_csv(index=False)
        upload = self.http.post("/upload", data=rows, query_string={"name": name}).json["id"]
        assert self.change("placed", upload=upload).status_code == 200
        return upload

    def listed(self):
        return self.http.get("/analyses").json


@pytest.mark.parametrize("seed", range(3))
def test_after_random_actions_everything_that_was_saved_is_there(page, seed):
    rng, people = random.Random(seed), [Person(page), Person(page)]
    saved, tabs, files, deleted = {"title": "cohort.csv"}, {}, [], False
    fields = ["title", *((None, f"label {each}") for each in ("value", "later", "exposed=1"))]
    fields += [(number, f"name {each}") for number in range(len(QUESTIONS)) for each in (1, 2)]
    for step in range(120):
        person, field, text = rng.choice(people), rng.choice(fields), f"Text {step}"
        question = QUESTIONS[rng.randrange(8) if field == "title" else field[0] or 0]
        was, now = person.saw.get(field, ""), saved.get(field, "")
        act = rng.choices(list(ACTS), list(ACTS.values()))[0]
        if deleted:
            assert person.edit(question, "unit", "", "years:years").status_code == 404
            deleted = rng.random() < 0.3 or person.change("restore").status_code != 200
        elif act in ("edit", "blur"):
            wanted = text if act == "edit" else was
            if field == "title":
                reply = person.change("name", name=[was or "Old", wanted or "Old"])
            else:
                reply = person.edit(question, field[1], was, wanted)
            clash = act == "edit" and was != now
            assert reply.status_code == (409 if clash else 200)
            assert not clash or (now in reply.json["error"] and text in reply.json["error"])
            saved[field] = person.saw[field] = text if act == "edit" and not clash else now
        elif act == "refresh":
            person.saw = dict(saved)
        elif act in ("look", "old link"):
            old = {"labels": {"value": "Old"}, "clusters": {}} if act == "old link" else None
            tabs[person] = text
            person.look(question | {"words": old}, tab=text, words=json.dumps(old))
        elif act == "place" and len(files) < 2:
            files.append(person.place(f"{text}.csv"))
        elif act == "delete":
            deleted = person.change("delete").status_code == 200
    people[0].change("restore")

    for person in people:
        assert [(each["name"], each["answer"]) for each in person.listed()["analyses"]] == [
            (saved["title"], tabs[person])
        ]
    for number, question in enumerate(QUESTIONS):
        own = (saved.get((number, f"name {each}")) for each in (1, 2))
        assert people[0].names(question) == sorted(filter(None, own))
    labels = {key[1][6:]: text for key, text in saved.items() if key[0] is None and text}
    assert page.services.contributions.words(page.analysis).labels == labels
    assert all(len(people[1].table("assigned", {"k": 2}, upload=each)) for each in files)


def test_names_stay_with_their_model_however_it_is_asked_for(page):
    ada = Person(page)
    chosen = ada.table("class_fits", {"method": "classes"}).query("chosen").iloc[0]
    other = "own" if chosen.covariance == "common" else "common"
    assert ada.edit({"method": "classes"}, "name 1", "", "Flat").status_code == 200
    typed = {"method": "classes", "k": int(chosen.k)}
    for same in ({}, {"row": chosen.covariance}, {"covariance": chosen.covariance}):
        assert ada.names(typed | same) == ["Flat"]
    for another in ({"row": other}, {"covariance": other}, {"class_noise": "own"}, {"k": 3}):
        assert ada.names(typed | another) == []


def test_the_reference_stays_with_its_cluster_when_they_are_reordered(page):
    ada, question = Person(page), {"k": 3}

    def differences():
        table = ada.table("endpoint_differences", question, described={"endpoints": ["later"]})
        return dict(zip(table.cluster_name, table.difference.round(6), strict=True))

    for number, name in enumerate("ABC", 1):
        ada.edit(question, f"name {number}", "", name)
    against_a = differences()
    ada.edit(question, "order", "1,2,3", "3,1,2")
    assert differences() == against_a and set(against_a) == {"B", "C"}
    ada.edit(question, "reference", "1", "2")
    assert differences()["A"] == -against_a["B"]
    other = ada.table("endpoint_differences", {"k": 2}, described={"endpoints": ["later"]})
    assert other.cluster.tolist() == [2]


def test_an_earlier_releases_link_shows_its_words_and_replaces_none(page):
    ada, question = Person(page), {"k": 2, "band": "0-1", "method": "projection"}
    clusters = ada.table("clusters", question).cluster
    rows = [[int(clusters.eq(number).idxmax()), name] for number, name in ((1, "Up"), (2, "Down"))]
    words = {"labels": {"value": "Old", "later": "Later"}, "clusters": {"0-1 projection 2": rows}}
    ada.edit(question, "label value", "", "New")
    assert (ada.names(question, words=words), ada.names(question)) == (["Down", "Up"], [])
    ada.edit(question, "name 2", "Down", "Falling", words=json.dumps(words))
    assert ada.names(question) == ["Falling", "Up"]
    labels = page.services.contributions.words(page.analysis).labels
    assert labels == {"value": "New", "later": "Later"}


@pytest.mark.parametrize(
    ("field", "wanted", "message"),
    [
        ("label exposed=1", "0", 'would both be called "0"'),
        ("name 1", "Cluster 2", "would stand twice"),
        ("name 7", "Seventh", "of other clusters"),
        ("unit", "ages", "The unit of time"),
    ],
)
def test_words_that_cannot_be_used_are_refused_and_not_saved(page, field, wanted, message):
    reply = Person(page).edit({"k": 2}, field, "", wanted)
    assert reply.status_code == 400 and message in reply.json["error"]
    assert not page.services.contributions.words(page.analysis)


def test_two_columns_may_share_a_label(page):
    result = page.explorer.result({"analysis": page.analysis, "k": 2})
    named = pc.rename(result, labels={"exposed": "Z", "later": "Z"})
    found = pc.describe(named, predictors=["exposed", "later"], endpoints=["exposed", "later"])
    assert [len(each.table) for each in list(sections(found.associations))[:2]] == [2, 2]


def test_each_comparison_and_test_is_queued_and_kept_by_its_question(page, monkeypatch):
    monkeypatch.setattr(bootstrap, "REPLICATES", 2)
    monkeypatch.setattr(running, "RIVALS", dict([next(iter(running.RIVALS.items()))]))
    services, explorer, analysis = page.services, page.explorer, page.analysis
    queries = [
        {"analysis": analysis, "method": "classes", "k": 2, "band": b} for b in ("0-1", "1-1")
    ]
    for query in queries:
        services.start_comparison(analysis, explorer.result(query))
        services.start_test(analysis, explorer.result(query))
    requests = [request_about(explorer.result(query)) for query in queries]
    assert [services.jobs.state(analysis, "test", each).place for each in requests] == [2, 4]
    for _ in range(4):
        page.work()
    for query in queries:
        result = explorer.view(query).result
        assert result.p_values and explorer.comparison(query, result).band == result.band


def test_a_click_on_any_row_shows_it_and_changes_no_other_number(page):
    query = {"analysis": page.analysis, "method": "classes"}
    before = page.explorer.result(query).outline.classes
    assert {"t", "own"} <= {row.name for row in before.fit.fits.rows}
    for row in before.fit.fits.rows:
        clicked = query | {"k": row.k, "row": row.name}
        if row.has_empty_class:
            with pytest.raises(pc.InputError, match="nobody's likeliest"):
                page.explorer.result(clicked)
            continue
        after = page.explorer.result(clicked).outline
        assert (after.fit.row, after.fit.fits, after.searched) == (
            row,
            before.fit.fits,
            before.searched,
        )


def test_a_deleted_analysis_is_kept_for_thirty_days_or_removed_at_once(page):
    ada, workspace = Person(page), page.services.workspace
    folder, used = workspace.folder.deleted / page.analysis, workspace.folder.used_bytes()
    ada.change("delete")
    assert (
        "“cohort.csv” was deleted" in ada.http.get(f"/status?analysis={page.analysis}").json["gone"]
    )
    assert [each["name"] for each in ada.listed()["deleted"]] == ["cohort.csv"]
    assert not ada.listed()["analyses"] and workspace.folder.used_bytes() >= used
    shutil.copytree(folder, spare := workspace.folder.deleted / ("a" * 16))
    for path, days in ((folder, 29.9), (spare, 30.1)):
        os.utime(path, (then := path.stat().st_mtime - days * 86400, then))
    workspace.sweep()
    assert list(workspace.folder.deleted.iterdir()) == [folder]
    ada.change("delete", for_good=True)
    assert "removed for good" in ada.change("restore").json["error"]
    assert ada.listed() == {"analyses": [], "deleted": []}


def test_a_demos_visitor_keeps_words_in_the_address_alone(fitted, tmp_path):
    shutil.copytree(fitted[0], tmp_path / "demo")
    page = Page(Settings(home=tmp_path, demo=True))
    page.analysis, files = fitted[1], set(tmp_path.rglob("analyses/*/*"))
    visitor = Person(page)
    words = visitor.edit({"k": 2}, "name 1", "", "Mine").json["words"]
    words = visitor.edit({"k": 2}, "name 2", "", "Too", words=json.dumps(words)).json["words"]
    visitor.look({"k": 2, "words": words})
    assert (visitor.names({"k": 2}, words=words), visitor.names({"k": 2})) == (["Mine", "Too"], [])
    assert visitor.change("delete").status_code == visitor.change("restore").status_code == 403
    assert set(tmp_path.rglob("analyses/*/*")) == files


def test_messages_about_new_subjects_name_no_control(page):
    ada = Person(page)
    rows = COHORT[:30].rename(columns={"value": "score"}).to_csv(index=False)
    upload = ada.http.post("/upload", data=rows, query_string={"name": "new.csv"}).json["id"]
    message = ada.change("placed", upload=upload).json["error"]
    assert "Name its columns as they were in the fitted file" in message and "Choose" not in message
    assert not page.services.contributions.placed(page.analysis)
