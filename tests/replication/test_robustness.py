"""Other analyses, halves and a second cohort, on cohorts whose truth is known."""

import io
from itertools import permutations

import docx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import projclust_dash as pc
from harness.events import LINE, READING
from harness.replication import cohort
from projclust_dash.cli import main
from projclust_dash.clustering.matching import matched

THREE = (0.5, 0.3, 0.2)


def classes(table, k="auto"):
    return pc.cluster(pc.fit(pc.read_data(table, READING), LINE), k=k, method="classes")


@pytest.fixture(scope="module")
def three():
    return classes(cohort(0, THREE)[0])


@pytest.fixture(scope="module")
def checked(three):
    return pc.robustness(three)


@given(st.integers(0, 10_000), st.integers(1, 4))
def test_the_matches_have_the_greatest_sum_of_jaccard_indices(seed, k):
    ours, theirs = np.random.default_rng(seed).integers(0, [[k], [4]], (2, 30))

    def jaccard(a, b):
        one, other = set(np.flatnonzero(ours == a)), set(np.flatnonzero(theirs == b))
        return len(one & other) / max(len(one | other), 1)

    matches, indices = matched(ours, theirs, k, 4)
    assert indices == pytest.approx([jaccard(*pair) for pair in enumerate(matches)])
    best = max(sum(map(jaccard, range(k), order)) for order in permutations(range(4), k))
    assert indices.sum() == pytest.approx(best)


def test_classes_that_lie_well_apart_are_robust(checked):
    assert checked.clusters().verdict.tolist() == ["robust"] * 3
    analyses = checked.analyses()
    assert {"one more basis function", "the logarithm", "no random effects"} <= set(
        analyses.analysis
    )
    count = (analyses.jaccard_1 >= 0.6).sum()
    assert f"came back in {count} of {len(analyses)} other analyses" in checked.sentences[0]


def test_classes_forced_on_one_population_are_not_robust():
    found = pc.robustness(classes(cohort(1, (1,))[0], 3))
    assert "robust" not in set(found.clusters().verdict)
    assert any("do not build on it" in each for each in found.sentences)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_one_population_is_checked_by_counting_the_analyses_that_choose_one():
    found = pc.robustness(classes(cohort(2, (1,), n=60)[0]))
    chosen = found.analyses().k_chosen
    assert f"chosen in {sum(chosen == 1)} of {len(chosen)} other analyses" in found.sentences[0]
    assert "does not rule classes out" in found.sentences[1]


def test_the_check_follows_new_names_into_the_report_and_the_manuscript(three, checked, tmp_path):
    renamed = pc.rename(three, {1: "<b>Small"}, order=(3, 1, 2))
    pc.save_results(tmp_path, [renamed], robustness=[checked])
    table = pd.read_csv(tmp_path / "band-0-1" / "robustness_clusters.csv")
    assert table.halves.tolist() == pytest.approx(checked.clusters().halves[[2, 0, 1]], abs=1e-3)
    report = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "came back in" in report and "<b>Small" not in report
    text = " ".join(each.text for each in docx.Document(tmp_path / "manuscript.docx").paragraphs)
    assert "one change at a time" in text and "“<b>Small” class was recovered in" in text


def test_the_check_of_other_clusters_is_refused(three, checked, tmp_path):
    with pytest.raises(pc.InputError, match="of other clusters"):
        pc.save_results(tmp_path, [pc.cluster(three.posterior, k=2)], robustness=[checked])


@pytest.mark.parametrize(
    ("shares", "verdicts", "new"),
    [
        (THREE, ["replicated"] * 3, 0),
        ((0.5, 0, 0.2), ["replicated", "absent", "replicated"], 0),
        ((*THREE, 0.2), ["replicated"] * 3, 1),
    ],
)
def test_a_second_cohort_shows_a_class_that_is_absent_or_new(three, shares, verdicts, new):
    found = pc.replicate(three, cohort(500, shares, design=0)[0])
    assert found.clusters().verdict.tolist() == verdicts
    assert sum("There is a new class" in each for each in found.sentences) == new
    expected = np.array(shares[:3]) / sum(shares)
    assert found.clusters().new_share.tolist() == pytest.approx(expected, abs=0.07)
    assert found.clusters().placed_share.sum() == pytest.approx(1)
    assert not [each for each in found.sentences if each.startswith("Caution")]


@pytest.mark.filterwarnings("ignore:Left out")
@pytest.mark.parametrize(
    ("awkward", "caution"),
    [
        (lambda table: cohort(0, THREE)[0].query("subject < 80"), "needs other subjects"),
        (lambda table: table.assign(value=17 * table.value), "the unit is the same"),
        (lambda table: table.assign(time=4 * table.time), "time has the same unit"),
        (lambda table: table.query("time < 1.5"), "of the first's span of time"),
        (lambda table: table.query("subject < 12"), "so few subjects"),
    ],
)
def test_a_cohort_that_cannot_stand_beside_the_first_gets_a_caution(three, awkward, caution):
    found = pc.replicate(three, awkward(cohort(500, THREE, n=80, design=0)[0]))
    assert caution in " ".join(found.sentences)


def test_a_class_whose_curve_has_moved_is_changed(three):
    table, own = cohort(500, THREE, design=0)
    found = pc.replicate(three, table.assign(value=table.value + 2 * (own[table.subject] == 2)))
    assert found.clusters().verdict.tolist() == ["replicated", "replicated", "changed"]
    assert "its curve has moved" in found.sentences[3]


def test_the_commands_give_what_python_gives(three, tmp_path, capsys):
    pc.save_results(run := tmp_path / "run", [three])
    cohort(500, THREE, design=0)[0].to_csv(second := tmp_path / "second.csv", index=False)
    for words, expected in (
        (["replicate", run, second], pc.replicate(three, second).clusters()),
        (["cross", run, run], pc.cross(three, three).table()),
    ):
        assert main([*map(str, words), "--report", str(report := tmp_path / "report.html")]) == 0
        printed = pd.read_csv(io.StringIO(capsys.readouterr().out))
        pd.testing.assert_frame_equal(printed, expected, atol=1e-3, check_dtype=False)
        title = "second cohort" if words[0] == "replicate" else "subjects in common"
        assert title in report.read_text(encoding="utf-8")
    assert main(["cross", str(run), str(run), "--report", str(second)]) == 2
    assert "End its name in .html" in capsys.readouterr().err
