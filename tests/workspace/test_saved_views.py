"""A workspace with a saved view opens whole: its names, its comparison and its test of K."""

import json
import shutil

import pytest

import projclust_dash as pc
from projclust_dash.web.explorer import Explorer
from projclust_dash.web.server import create_app
from projclust_dash.writing.answer import headline
from tests.conftest import ROOT

SAVED = ROOT / "tests" / "fixtures" / "workspace-saved-views"
EXPECTED = json.loads((SAVED / "expected.json").read_text())


@pytest.mark.parametrize("how", ["from the list", "by a link", "after another view"])
def test_the_view_gives_the_named_classes_and_all_that_was_computed_for_them(settings, how):
    shutil.copytree(SAVED, settings.home)
    services = create_app(settings).extensions["projclust"]
    last, explorer = services.contributions.last_view(EXPECTED["id"]), Explorer(services)
    words = json.loads((route := dict(EXPECTED["route"])).pop("words"))
    assert (last.route, last.answer) == (route, EXPECTED["answer"])

    query = {name: last.route[name] for name in ("band", "method", "k")}
    query |= {"analysis": EXPECTED["id"]}
    if how == "by a link":
        query["words"] = words
        (settings.home / "analyses" / EXPECTED["id"] / "view.json").unlink()
    elif how == "after another view":
        services.keep_view({"analysis": EXPECTED["id"], "tab": "check"}, "Another answer")
    result = explorer.view(query).result
    assert result.plain.posterior.fingerprint == EXPECTED["fingerprint"]
    assert (headline(result.outline), result.names) == (EXPECTED["answer"], EXPECTED["names"])
    assert result.clusters().cluster.tolist() == EXPECTED["clusters"]
    assert result.posterior.dataset.called("value") == "Score"
    chosen = pc.describe(result).class_fits().query("chosen")
    assert chosen.bic.item() == pytest.approx(EXPECTED["bic"], abs=0.01)
    assert [[*row, p] for row, p in result.p_values.items()] == EXPECTED["p_values"]
    assert explorer.comparison(query, result).sentence == EXPECTED["comparison"]
