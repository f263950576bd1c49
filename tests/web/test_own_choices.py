"""What the page keeps of a user's choices, and how it speaks of its controls."""

import ast
import json
import re

import numpy as np
import pandas as pd
import pytest

from projclust_dash.figures.style import PALETTE
from projclust_dash.settings import Settings
from projclust_dash.web import flags
from projclust_dash.web.explorer import Explorer
from tests.conftest import ROOT
from tests.web.in_process import Page


@pytest.fixture
def page(tmp_path):
    rng = np.random.default_rng(1)
    subject, day = np.divmod(np.arange(80 * 6), 6)
    level = rng.normal(size=80)[subject]
    columns = {"id": subject, "other": subject // 2 + 1000 * (subject % 2), "day": day}
    columns["value"] = np.exp(1.5 * level + 0.3 * rng.normal(size=len(day)))
    columns["score"] = 50 + level + 12 * (subject < 30) + rng.normal(size=len(day))
    page = Page(Settings(home=tmp_path))
    page.upload(pd.DataFrame(columns).to_csv(index=False).encode())
    return page


def like(page, analysis):
    upload = page.services.upload_again(analysis)
    page.props["route.data"] = {"upload": upload.id, "like": analysis, "visit": 2}
    page._read("route.data")


@pytest.mark.parametrize("from_an_earlier_release", [False, True])
def test_another_value_is_recommended_afresh(page, from_an_earlier_release):
    assert page.props["model-log.value"] == "yes"
    page.choose("model-mean", "constant")
    analysis = page.quick_look()
    if from_an_earlier_release:
        record = page.services.workspace.path(analysis) / "record.json"
        record.write_text(record.read_text().replace('"chosen"', '"unknown"'))
    like(page, analysis)
    assert page.props["model-log.value"] == "yes" and page.props["model-mean.value"] == "constant"
    page.choose("read-value", "score")
    assert page.props["model-log.value"] == "no"
    assert page.props["model-log-reason.children"] != "Your choice."
    assert page.props["model-mean.value"] == ("curve" if from_an_earlier_release else "constant")


def test_another_subject_column_replaces_the_first(page):
    page.choose("read-subject", "other")
    assert page.props["draft.data"]["choices"]["subject"] == ["other"]
    page.choose("read-ids_within", ["id"])
    assert page.props["draft.data"]["choices"]["subject"] == ["id", "other"]


def test_typing_the_k_that_was_found_changes_no_cluster(page):
    page.choose("read-value", "score")
    explorer, analysis = Explorer(page.services), page.quick_look()
    for method in ("classes", "groups", "projection"):
        query = {"analysis": analysis, "method": method}
        found = explorer.view(query).result
        typed = explorer.view(query | {"k": found.k}).result
        assert (typed.method, typed.k) == (found.method, found.k) and found.k > 1
        np.testing.assert_array_equal(typed.clustering.partition, found.clustering.partition)
        np.testing.assert_allclose(typed.clustering.probability, found.clustering.probability)


@pytest.mark.parametrize(
    "words",
    [
        7,
        {"clusters": []},
        {"labels": {"nothing": "x"}, "unit": "ages"},
        {"clusters": {"0-1 classes 2": [[10**9, "a"], [0, "b"]]}},
        {"clusters": {"0-1 classes 2": [[0, "a"], [1, "b"]]}},  # two of one cluster
    ],
)
def test_damaged_words_leave_the_plain_answer(page, words):
    page.choose("read-value", "score")
    page.choose("model-size", 2)
    query = {"analysis": page.quick_look(), "method": "classes", "words": words}
    assert Explorer(page.services).view(query).result.names == ["Cluster 1", "Cluster 2"]


@pytest.mark.parametrize(
    ("message", "shown"),
    [
        ("Name it with --time, or add one.", "Name it with “Time”, or add one."),
        ("Give --floor 0.", "Give 0 under “Floor”."),
        ("Give --also another column.", "Give “Further outcomes” another column."),
        ("As with --where 'a=b c'.", "As with 'a=b c' under “Keep the rows where”."),
        ('The column "--time" is a--time.', 'The column "--time" is a--time.'),
    ],
)
def test_a_flag_becomes_its_control(message, shown):
    assert flags.on_page(message) == shown


def test_every_flag_in_a_message_has_a_control_with_that_label(page):
    package, named = ROOT / "projclust_dash", set()
    for part in ("data", "model", "clustering", "description"):
        for node in (n for f in (package / part).rglob("*.py") for n in ast.walk(_parsed(f))):
            text = node.value if isinstance(node, ast.Constant) else ""
            if isinstance(text, str) and len(text.split()) > 3:
                named |= set(re.findall(r"(?<![^\s(])--([a-z][a-z-]*)", flags.on_page(text)))
    assert named <= {"no-replicates", "log-also"}  # which only the command line has
    shown = json.dumps(page.client().get("/_dash-layout").json, ensure_ascii=False)
    shown += (package / "web" / "panels" / "words.py").read_text()  # which a tab draws later
    assert not [each.control for each in flags.CONTROLS.values() if each.control not in shown]


def _parsed(file):
    return ast.parse(file.read_text(encoding="utf-8"))


def test_a_sketch_has_colours_only_where_they_will_stay(page):
    page.choose("read-value", "score")
    query = {"analysis": page.quick_look(), "method": "projection", "stage": "first"}
    for k, coloured in ((2, True), (8, False)):  # of 50 and 30; and of much the same sizes
        answer = page._http.post("/answer", json=query | {"k": k}).json
        assert answer["next"] and (PALETTE[0] in str(answer["figures"]["means"])) == coloured
