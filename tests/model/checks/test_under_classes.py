"""The family is judged under the classes, and everything that shows the check agrees."""

import json
from dataclasses import replace

import pytest

import projclust_dash as pc
from harness.cohorts import DISCRETE_GROUPED, discrete_cohort, recommended_fit
from harness.scores import SCORES_GROUPED
from projclust_dash.analysis.packing import pack, unpack
from projclust_dash.cli import main
from projclust_dash.clustering.mixtures.support import find_support
from tests.conftest import CASES

LINE = {"basis": "polynomial", "size": 2, "time_scale": "linear"}


def test_poisson_classes_are_distinct_groups_with_a_good_check_everywhere(tmp_path, capsys):
    words = ["run", str(CASES / "poisson_classes.csv"), "--auto", "--quick", "--out", str(tmp_path)]
    assert main(words) == 0
    text = (tmp_path / "summary.json").read_text()
    summary = json.loads(text)
    assert (summary["bands"][0]["k"], summary["bands"][0]["structure"]) == (3, "groups")
    assert (summary["outcomes"][0]["family"], summary["fit"]["model_check"]) == ("poisson", "good")
    report = (tmp_path / "report.html").read_text(encoding="utf-8")
    for shown in (text, report, capsys.readouterr().err):
        assert "does not suit" not in shown and "Use the zero-inflated" not in shown


@pytest.fixture(scope="module")
def posterior():
    return recommended_fit(CASES / "poisson_classes.csv", family="poisson", **LINE)


def test_a_narrow_band_has_the_whole_curves_check_and_the_cache_keeps_it(posterior):
    assert "zero-inflated" in posterior.check.unsuited
    support = find_support(posterior, posterior.basis.band("0-0"))
    assert support.check.level == "good" and unpack(pack(support)).check == support.check


def test_a_fit_that_was_saved_before_classes_were_refitted_keeps_its_groups(posterior):
    saved = replace(posterior, refits_classes=False)
    support = find_support(saved, saved.basis.band())
    assert (support.structure, support.k, support.check.level) == ("groups", 3, "good")


@pytest.mark.parametrize(
    ("kind", "remedy"),
    [
        (DISCRETE_GROUPED["Negative binomial counts"], "Use the negative-binomial family"),
        (SCORES_GROUPED["Zero-inflated Poisson counts"], "Use the zero-inflated-poisson family"),
    ],
    ids=["overdispersed", "extra zeros"],
)
def test_classes_do_not_hide_a_wrong_family(kind, remedy):
    dataset = pc.read_data(discrete_cohort(kind, 0, 120).table)
    fit = pc.fit(dataset, pc.ModelOptions(family="poisson", mean="curve", quick=True, **LINE))
    support = find_support(fit, fit.basis.band())
    assert support.mixture.k > 1 and support.class_structure == "unclear"
    assert remedy in " ".join(support.check.advice)
