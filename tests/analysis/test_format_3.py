"""What release 0.8.0 stored opens whole, and none of it is computed again."""

import json
import shutil

import pandas as pd
import pytest

import projclust_dash as pc
from projclust_dash.cli import main
from projclust_dash.settings import Settings
from projclust_dash.web.explorer import Explorer
from tests.conftest import ROOT
from tests.web.in_process import Page
from tests.web.test_teamwork import Person

WORKSPACE, RUNS = (
    ROOT / "tests" / "fixtures" / f"{each}-format-3" for each in ("workspace", "run")
)
EXPECTED = json.loads((WORKSPACE / "expected.json").read_text())


@pytest.fixture
def page(tmp_path):
    shutil.copytree(WORKSPACE, tmp_path / "home")
    page = Page(Settings(home=tmp_path / "home"))
    page.analysis = EXPECTED["id"]
    yield page
    page.services.readers.close()


def test_a_workspace_has_its_answers_and_all_that_people_added(page, no_computing):
    no_computing()
    explorer, person = Explorer(page.services), Person(page)
    for then in EXPECTED["answers"]:
        query = then["question"] | {"analysis": page.analysis}
        result = explorer.view(query).result
        assert (result.names, result.posterior.dataset.called("value")) == (then["names"], "Score")
        assert result.clusters().cluster.tolist() == then["clusters"]
        assert result.clusters().probability.tolist() == pytest.approx(then["probability"])
        assert [[*row, p] for row, p in result.p_values.items()] == then["p_values"]
        assert bool(explorer.comparison(query, result)) == bool(then["comparison"])
        placed = person.table("assigned", then["question"], upload=EXPECTED["placed"])
        assert placed.cluster.tolist() == then["placed"]
    assert [each["name"] for each in person.listed()["analyses"]] == [EXPECTED["name"]]


def test_a_workspace_has_its_checks_of_replication(page, no_computing):
    no_computing()
    explorer, then = Explorer(page.services), EXPECTED["checks"]
    query = EXPECTED["answers"][0]["question"] | {"analysis": page.analysis}
    for name in ("robustness", "replication"):
        found = getattr(explorer, name)(query | {"upload": then["upload"]}, explorer.result(query))
        pd.testing.assert_frame_equal(found.clusters(), pd.DataFrame(then[name]))


def test_each_person_finds_their_own_last_view(page):
    for cookie, tab in EXPECTED["tabs"].items():
        (http := page.client()).set_cookie(*cookie.split("=", 1))
        assert [each["answer"] for each in http.get("/analyses").json["analyses"]] == [tab]


def clusters_of(folder):
    return [pd.read_csv(path) for path in sorted(folder.glob("band-*/clusters.csv"))]


@pytest.mark.parametrize("name", ["joint", "neighbours", "tested", "pooled"])
def test_a_run_gives_its_clusters(name, no_computing):
    no_computing()
    for result, then in zip(pc.load_results(RUNS / name), clusters_of(RUNS / name), strict=True):
        now = result.clusters()
        assert now.cluster.tolist() == then.cluster.tolist()
        assert now.probability.tolist() == pytest.approx(then.probability.tolist(), abs=1e-4)
        assert pc.describe(result).answer


@pytest.mark.parametrize("name", ["joint", "neighbours"])
def test_a_runs_spec_can_be_asked_again(name, tmp_path, blank_documents):
    flags = ["--spec", str(RUNS / name / "spec.json"), "--out", str(tmp_path)]
    assert main(["run", str(RUNS / "cohort.csv"), *flags]) == 0
    for now, then in zip(clusters_of(tmp_path), clusters_of(RUNS / name), strict=True):
        assert (now.cluster == then.cluster).mean() > 0.95
