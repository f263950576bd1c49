"""All the findings of a result in one call, and what the cheap ones must not pay for."""

from dataclasses import replace

import pytest

import projclust_dash as pc
from projclust_dash.findings.quantities import NOT_ASKED
from projclust_dash.writing import answer
from projclust_dash.writing.paper.results import result_paragraphs
from tests.simulated import made_up_posterior


@pytest.fixture(scope="module")
def posterior():
    return made_up_posterior(2, "irregular", draws=40)


def test_a_sketch_of_a_division_has_its_sentences_without_a_mixture(posterior, monkeypatch):
    sketch = replace(pc.cluster(posterior, (2, 3), 3), known_support=None)
    monkeypatch.setattr(type(sketch), "support", property(lambda _: pytest.fail("It searched.")))
    assert sketch.outline.search.reason == "not computed"
    assert answer.headline(sketch.outline) == "Comparing numbers of classes…"
    assert "24 subjects are shown here in 3 clusters" in answer.details(sketch.outline)
    assert answer.caveat(sketch.outline) == ""


def test_the_findings_agree_with_the_tables_and_say_why_they_lack_the_rest(posterior):
    described = pc.describe(pc.cluster(posterior, (2, 3), 2, method="classes"))
    found, chosen = described.findings, described.class_fits().query("chosen")
    assert (found.outline.fit.row.k, found.outline.fit.row.bic) == (2, chosen.bic.item())
    assert list(found.outline.sizes) == described.classification().subjects.tolist()
    estimates = [row.estimate.value for row in found.classes.parameters.rows]
    assert estimates == described.class_parameters().estimate.tolist()
    assert found.associations.predictors is found.associations.survival is NOT_ASKED
    assert f"In class 1 ({found.outline.sizes[0]} subjects" in result_paragraphs(found)[1]
    assert pc.describe(pc.cluster(posterior, (2, 3), 2)).findings.classes.reason == "not computed"
