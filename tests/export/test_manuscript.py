"""The user's own words, the manuscript and a journal's figures, where the truth is known."""

import io
import json
import re
import shlex
from datetime import UTC, datetime, timedelta
from xml.etree import ElementTree

import docx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

import projclust_dash as pc
from projclust_dash.cli import main
from projclust_dash.comparison.agreement import Comparison, Entry
from projclust_dash.description.suggestions import _shape
from projclust_dash.export.journal import paper
from projclust_dash.export.journal.manuscript import Draft
from projclust_dash.export.journal.plots import plots
from projclust_dash.export.journal.word import Word
from projclust_dash.export.methods import methods
from projclust_dash.export.run import Run
from projclust_dash.figures.catalogue import FIGURES
from tests.conftest import ROOT
from tests.export.prose import check_manuscript

COURSES = {"High and stable": (70, 0), "Rising": (20, 20), "Low and stable": (20, 0)}
NAMES = {1: "<b>$Low$ & flat", 2: "=Up", 3: "Höhe"}
COLUMNS = {"predictors": ["age"], "survival": ("futime", "status=2")}


@pytest.fixture(scope="module")
def cohort():
    rng, rows = np.random.default_rng(3), []
    for i, course in enumerate(np.repeat(list(COURSES), [40, 30, 20])):
        level, slope = COURSES[course] + rng.normal(0, [3, 1])
        own = {"id": f"s{i}", "age": rng.integers(40, 80), "status": 2 * rng.integers(2)}
        own["futime"] = rng.uniform(740, 2000)
        for day in np.arange(0, 731, 146):
            rows.append(own | {"day": day, "y": level + slope * day / 365.25 + rng.normal()})
    return pd.DataFrame(rows)


@pytest.fixture(scope="module")
def found(cohort):
    data = pc.read_data(cohort, pc.ReadOptions(subject=("id",), time="day", value="y"))
    options = pc.ModelOptions(basis="polynomial", size=2, mean="curve", quick=True)
    return pc.cluster(pc.fit(data, options), k=3, method="classes")


@pytest.fixture(scope="module")
def named(found):
    labels = {"y": "Pain", "age": "Age at entry", "status=2": "death"}
    return pc.rename(found, NAMES, order=[3, 2, 1], labels=labels, time_unit="years")


@pytest.fixture(scope="module")
def folder(named, tmp_path_factory):
    pc.save_results(folder := tmp_path_factory.mktemp("run"), [named], figures=True, **COLUMNS)
    return folder


def test_suggested_names_are_the_true_courses(found):
    assert list(pc.describe(found).suggested_names().values()) == list(COURSES)


@pytest.mark.parametrize(
    ("curve", "words"),
    [
        (lambda t: 0.1 * t, "stable"),
        (lambda t: 2 * t**4, "rising late"),
        (lambda t: 2 * (1 - t) ** 4, "falling early"),
        (lambda t: 8 * (t - 0.5) ** 2, "falling, then rising"),
        (lambda t: np.sin(14 * t), "fluctuating"),
    ],
)
def test_shapes_have_their_plain_names(curve, words):
    assert _shape(curve(np.linspace(0, 1, 41))) == words


def test_words_change_no_estimate(found, named):
    assert (named.clusters().cluster == 4 - found.clusters().cluster).all()
    before, after = pc.describe(found, reference=3, **COLUMNS), pc.describe(named, **COLUMNS)
    for own, plain in ((1, 3), (3, 1)):
        now, then = (
            d.curves().query(f"cluster == {c}") for d, c in ((after, own), (before, plain))
        )
        np.testing.assert_allclose(now.time * 365.25, then.time, rtol=1e-6)
        np.testing.assert_allclose(now[["mean", "lower"]], then[["mean", "lower"]], rtol=1e-3)
    for table, column in (("predictors", "odds_ratio"), ("hazard_ratios", "hazard_ratio")):
        now, then = (getattr(each, table)()[column] for each in (after, before))
        np.testing.assert_allclose(now, then[::-1], rtol=1e-3)


def test_a_slope_is_for_the_unit_that_is_shown(named):
    slopes = pc.describe(named).class_parameters().query("parameter == 'mean slope'")
    np.testing.assert_allclose(slopes.estimate, [0, 20, 0], atol=0.7)


@given(st.permutations([1, 2, 3]))
def test_any_order_keeps_each_subject_with_its_probability(found, order):
    now, then = pc.rename(found, order=order).clusters(), found.clusters()
    assert [order[number - 1] for number in now.cluster] == then.cluster.tolist()
    np.testing.assert_allclose(now.probability, then.probability)


def test_new_subjects_are_read_in_the_files_unit_and_given_names(cohort, named, folder, capsys):
    placed = pc.assign(named, cohort).set_index("subject").cluster_name
    assert placed[["s0", "s50", "s89"]].tolist() == [NAMES[3], NAMES[2], NAMES[1]]
    cohort.to_csv(folder / "new.csv", index=False)
    assert main(["assign", str(folder), str(folder / "new.csv")]) == 0
    printed = pd.read_csv(io.StringIO(capsys.readouterr().out)).set_index("subject")
    assert printed.cluster_name[["s0", "s50"]].tolist() == [NAMES[3], "'=Up"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ({"names": {1: "A", 2: "a"}}, "twice"),
        ({"order": [1, 1]}, "each number once"),
        ({"labels": {"nothing": "x"}}, "for no column"),
        ({"time_unit": "fortnights"}, "Use .*years"),
    ],
)
def test_bad_words_are_refused(found, words, message):
    with pytest.raises(pc.InputError, match=message):
        pc.rename(found, **words)


def parts_of(folder):
    """The manuscript's cover page, main text and supplement, and the document itself."""
    document = docx.Document(folder / "manuscript.docx")
    cover, rest = "\n".join(each.text for each in document.paragraphs).split("\n[Title]\n")
    return cover, *rest.split("\nSupplement\n"), document


def test_the_main_text_cites_three_tables_and_two_figures_in_the_users_words(folder):
    _, main, supplement, document = parts_of(folder)
    cells = [cell.text for table in document.tables for row in table.rows for cell in row.cells]
    prose, exhibits = main.split("\nTables\n")
    labels = re.findall(r"^((?:Table|Figure) S?\d+)\. ", f"{exhibits}\n{supplement}", re.MULTILINE)
    assert labels[:5] == ["Table 1", "Table 2", "Table 3", "Figure 1", "Figure 2"]
    assert all(" S" in label for label in labels[5:]) and "Residuals in each class" in supplement
    assert len(labels) == len(document.tables) - 1 + len(document.inline_shapes)
    cited = [
        f"{kind} {number}"
        for kind, numbers in re.findall(r"(Table|Figure)s? (S?\d+(?:(?:, | and )S?\d+)*)", prose)
        for number in re.findall(r"S?\d+", numbers)
    ]
    assert set(labels[:5]) <= set(cited) <= set(labels)
    assert all(name in prose and name in cells for name in NAMES.values())
    assert "age at entry" in prose and "time to death" in prose and "status = 2" not in main
    assert not {"Cluster 1", "Class 1"} & set(cells) and not re.search(r"\bnan\b", " ".join(cells))
    assert f"“{NAMES[3]}” class (40 subjects, 44%)" in prose


def test_the_results_agree_with_the_cohorts_true_courses(named, cohort):
    (band,) = check_manuscript(Run([named], pc.describe(named, **COLUMNS).columns)).bands
    courses = re.findall(
        r"class \(.*?\), .*? (was|rose from) ([\d.]+) .*? (?:and|to) ([\d.]+) \(", band.results[1]
    )
    assert [verb for verb, *_ in courses] == ["was", "rose from", "was"]
    ends = [[float(each) for each in own] for _, *own in courses]
    np.testing.assert_allclose(ends, [[20, 20], [20, 60], [70, 70]], atol=2)
    assert "distinct groups" in band.results[0] and "little evidence" in band.results[2]
    deaths = cohort.groupby("id").status.first().eq(2).sum()
    assert (
        f"death was recorded for {deaths} subjects"
        in Draft.of(Run([named], pc.describe(named, **COLUMNS).columns)).sample
    )


def test_priors_are_given_only_where_the_results_rest_on_them(found):
    assert not re.search("prior|posterior|Bayesian mixed", methods(Run([found])))
    for other in (
        pc.cluster(found.posterior, k=3),
        pc.cluster(found.posterior, "1-1", 2, method="classes"),
    ):
        assert "LKJ" in methods(Run([other]))


def test_advice_is_on_the_cover_page_and_prompts_are_highlighted(folder):
    cover, main, _, document = parts_of(folder)
    assert "What to check" in cover and "What to fill in" in cover
    assert "provisional quick look" in cover and "do not depend on the Bayesian fit" in cover
    assert "--label-for" in cover and "--" not in main
    marked = [
        run.text for each in document.paragraphs for run in each.runs if run.font.highlight_color
    ]
    assert marked == ["[Title]", *re.findall(r"\[.*?\]", main)] and "that number" in marked[1]
    assert "no measurement was missing" in main and "missing at random" not in main


def test_pictures_have_alternative_text_and_the_file_has_its_own_date(folder):
    *_, document = parts_of(folder)
    texts = [shape._inline.docPr.get("descr") for shape in document.inline_shapes]
    assert len(set(texts)) == len(texts) and "The fitted mean of pain in each class" in texts[0]
    about = document.core_properties
    assert about.created == about.modified > datetime.now(UTC) - timedelta(hours=2)


def test_a_wide_table_is_continued_and_loses_no_cell():
    frame = pd.DataFrame(
        [["Row", *map(str, range(100))]], columns=["", *(f"C{i}" for i in range(100))]
    )
    word = Word("Wide")
    word.table(frame)
    rows = [
        [cell.text for cell in table.rows[1].cells]
        for table in docx.Document(io.BytesIO(word.saved())).tables
    ]
    assert max(map(len, rows)) <= 63 and {row[0] for row in rows} == {"Row"}
    assert [cell for row in rows for cell in row[1:]] == list(map(str, range(100)))


def test_the_checklist_places_every_item_in_the_manuscript_and_the_report(folder):
    items = [
        "1",
        "2",
        "3a",
        "3b",
        "3c",
        "4",
        "5",
        "6a",
        "6b",
        "7",
        "8",
        "9",
        "10",
        "11",
        "12",
        "13",
        "14a",
        "14b",
        "14c",
        "15",
        "16",
    ]
    rows = docx.Document(folder / "manuscript.docx").tables[-1].rows[1:]
    assert [row.cells[0].text for row in rows] == items
    places = {row.cells[0].text: row.cells[2].text for row in rows}
    assert (places.pop("3b"), places.pop("7")) == ("There was no dropout", "Not done")
    assert all(re.match("Methods|Table|Figure|Code", place) for place in places.values())
    report = (folder / "report.html").read_text(encoding="utf-8")
    assert all(re.search(f"<t[dh][^>]*>{item}</t", report) for item in items)
    assert "<b>$Low" not in report and "Share without death" in report


def test_the_workbook_gives_the_unit_of_every_column(folder):
    sheets = pd.read_excel(folder / "results.xlsx", sheet_name=None, engine="openpyxl")
    units = sheets.pop("Units")
    assert {"Settings", "Parameters"} <= set(sheets) and units.notna().all(axis=None)
    listed = set(zip(units.iloc[:, 0], units.iloc[:, 1], strict=True))
    (curves,) = (name for name, table in sheets.items() if {"mean", "subjects"} <= set(table))
    assert {(curves, column) for column in sheets[curves]} <= listed
    own = units[units.iloc[:, 0] == curves].set_index(units.columns[1]).iloc[:, -1]
    assert "years" in own["time"] and "Pain" in own["mean"]


@pytest.mark.parametrize("columns", [1, 2])
def test_figures_have_a_journals_width_and_keep_text_as_text(
    named, folder, columns, unrendered_figures
):
    drawn = plots(pc.describe(named, **COLUMNS))
    for name, plot in drawn.items():
        assert (folder / "figures" / f"{name}-{columns}col.svg").exists()
        with paper.drawn(plot.draw, columns) as sheet:
            svg = ElementTree.fromstring(unrendered_figures(sheet, "svg"))
            millimetres = float(svg.get("width").removesuffix("pt")) / 72 * 25.4
            assert millimetres == pytest.approx((85, 175)[columns - 1], abs=0.1)
            if name == "trajectories":
                png = Image.open(io.BytesIO(unrendered_figures(sheet, "png")))
                assert png.info["dpi"] == pytest.approx((600, 600), abs=0.1)
                assert png.width / 600 * 25.4 == pytest.approx(millimetres, abs=0.1)
                assert {"Pain", f"{NAMES[1]} (22%)"} <= set(svg.itertext())
                assert len({line.get_marker() for line in sheet.figure.axes[0].lines}) == 3


def test_every_figure_is_valid_for_plotly_or_says_what_it_needs(named):
    described = pc.describe(named, **COLUMNS)
    for name in FIGURES.keys() - {"shares", "competing", "leaving", "traces", "heat", "alike"}:
        figure = pc.figure(described, name, subject="s3")
        assert figure.data and "<b>$Low" not in str(figure.to_dict()), name
    with pytest.raises(pc.InputError, match="needs a full fit"):
        pc.figure(named, "traces")
    with pytest.raises(pc.InputError, match="Choose among"):
        pc.figure(named, "pie")


def test_a_cluster_has_one_mean_in_both_figures(named):
    ends = pc.describe(named).curves().groupby("cluster")["mean"].last()
    bold = [trace for trace in pc.figure(named, "replicates").data if "mean_of" in trace.meta]
    np.testing.assert_allclose([trace.y[-1] for trace in bold], ends, rtol=1e-3)


def test_a_cluster_of_one_follows_its_member(cohort):
    alone = cohort[cohort.id == "s0"].assign(id="far", y=lambda rows: 200 - rows.day / 10)
    data = pc.read_data(pd.concat([cohort, alone])[["id", "day", "y"]])
    options = pc.ModelOptions(basis="polynomial", size=2, quick=True)
    curve = pc.describe(pc.cluster(pc.fit(data, options), k=4)).curves().query("cluster == 4")
    np.testing.assert_allclose(curve["mean"], 200 - curve.time / 10, atol=1.5)
    assert (curve.upper - curve.lower).max() < 5


def test_the_example_notebook_runs(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    cells = json.loads((ROOT / "docs" / "example.ipynb").read_text())["cells"]
    names, shown = {}, []
    for source in ("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"):
        if source.startswith("!"):
            _, *words, _, file = shlex.split(source)
            assert main(words) == 0
            (tmp_path / file).write_text(capsys.readouterr().out)
        else:
            statements, _, last = source.rpartition("\n")
            exec(statements, names)
            shown.append(eval(last, names))
    fit, result, _, _, described = (each._repr_html_ for each in shown[:5])
    assert "150 subjects" in fit() and "Three distinct groups" in result()
    assert "Falling, then rising" in described()
    assert (tmp_path / "results" / "manuscript.docx").exists()


def test_a_comparison_has_the_users_numbers(found, named):
    everyone, partition = np.arange(90), found.clustering.partition
    entries = (Entry("classes", partition, 0.0, ""), Entry("VC", (partition + 1) % 3, 0.0, ""))
    compared = Comparison(found.posterior.dataset, found.band, 3, "groups", everyone, entries)
    table = Run([named], comparison=compared).tables["comparison_subjects"]
    assert table.classes.tolist() == table.VC.tolist() == named.clusters().cluster.tolist()
