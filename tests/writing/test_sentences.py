"""Sentences from findings that are built by hand."""

import ast
import inspect
from dataclasses import replace
from string import Formatter

import numpy as np
import pandas as pd
import pytest

import projclust_dash as pc
from projclust_dash.clustering.methods import METHODS
from projclust_dash.data.events import EventColumns, Events
from projclust_dash.data.leaving import LEAVING
from projclust_dash.findings.associations import Associated, Association, Associations, Test
from projclust_dash.findings.outline import Label
from projclust_dash.findings.quantities import NOT_ASKED, Absent, Note, Quantity
from projclust_dash.writing import answer, class_tables, results
from projclust_dash.writing.notes import TEMPLATES, worded
from projclust_dash.writing.phrases import cite
from projclust_dash.writing.verdicts import OBSTACLES
from projclust_dash.writing.ways import WORDINGS
from tests.conftest import ROOT
from tests.writing.made_up import ROWS, classes, divisions, fits, row, search

Test.__test__ = False  # it is a record, and nothing for pytest to collect
OVERLAPPING = search(groups=1, structure="none", class_structure="overlapping")


@pytest.mark.parametrize(
    ("outline", "expected"),
    [
        (classes(), "Two distinct groups."),
        (classes(search=OVERLAPPING), "Two overlapping classes. They fit better than one, but no"),
        (
            classes(ROWS[2], choice=3, sizes=(50, 30, 20)),
            "Three classes, in two distinct groups.",
        ),
        (
            classes(ROWS[2], choice=3, sizes=(50, 30, 20), search=OVERLAPPING),
            "Three classes, as you asked. No clear gap parts these subjects, though two",
        ),
        (divisions("same"), "Two divisions. This band has two distinct groups."),
        (classes(search=search(rough=True)), "Comparing numbers of classes…"),
        (divisions(None, search=Absent("not computed")), "Comparing numbers of classes…"),
    ],
)
def test_the_headline_says_what_is_shown_and_how_far_apart_it_is(outline, expected):
    assert answer.headline(outline).startswith(expected)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_gives_the_obstacle_in_place_of_a_verdict(method):
    few = Note.of("few_subjects", k=2, subjects=20, effective=20)
    verdict = WORDINGS[method].verdict(search(structure="unclear", obstacle=few))
    assert verdict == "Unclear: perhaps two classes, but 20 subjects are too few to be sure."


def test_the_details_keep_names_that_hold_the_sentences_own_words():
    outline = classes(given_names={1: "Free of pain"}, label=Label("kind of ward", 0.85))
    assert answer.details(outline) == (
        "Judged by the whole curve, the 100 subjects fall into 2 groups: “Free of pain” (60) and "
        "“Cluster 2” (40). 90 subjects are placed with at least 80% certainty. The groups match "
        "“kind of ward” closely."
    )


def test_a_figure_names_the_groups_that_the_page_only_points_to():
    outline = divisions("unions", search=search(groups=4))
    assert "Each division is one or more of those groups." in answer.details(outline)
    assert answer.caveat(outline) == "Each division is one or more of the four distinct groups"


def test_the_screen_and_the_paper_state_the_same_choice_in_their_own_tenses():
    outline = classes(ROWS[2], choice=3, sizes=(50, 30, 20))
    assert class_tables.lead(outline.fit) == (
        "BIC chooses two classes. The next best K is 3, whose BIC is 7.5 higher. You chose to show "
        "K = 3."
    )
    assert (
        "BIC chose two classes. The next best K was 3, whose BIC was 7.5 higher. We report K = 3."
    ) in results.number_words(outline)


def test_a_row_that_cannot_be_chosen_is_marked_and_is_no_rival():
    tiny = row(3, 490.0, admissible=False, shares=(0.6, 0.38, 0.02))
    outline = classes(table=fits((*ROWS[:2], tiny, row(4, 520.0, withheld="It is no maximum."))))
    assert "The next best K is 1, whose BIC is 40.0 higher." in class_tables.lead(outline.fit)
    table = class_tables.fits_table(outline.fit, outline.searched)
    assert table.frame["Smallest class"].tolist() == ["", "50.0%", "2.0%‡", "25.0%"]
    assert table.frame["BIC"].tolist() == ["540.0", "500.0", "490.0", "–"] and table.chosen == 1
    assert table.caption.endswith("K = 4 with common covariance are withheld. It is no maximum.")


def test_classes_that_were_joined_into_one_cite_no_table_of_classification():
    assert cite("classification") in results.number_words(classes())
    words = results.number_words(classes(method="groups", sizes=(100,), search=OVERLAPPING))
    assert "membership was 0.85. No clear gap" in words


@pytest.fixture(scope="module")
def associations():
    table = pd.DataFrame({"id": np.arange(8) // 2, "day": np.arange(8) % 2, "y": np.arange(8.0)})
    ones = np.ones(4)
    left = Events(EventColumns(), 0 * ones, ones, ones, ones > 0, "day", LEAVING, "same")
    left = replace(left, account="All left early")
    absent = dict.fromkeys(("predictors", "endpoints", "survival", "leaving"), NOT_ASKED)
    return Associations(
        pc.read_data(table), classes(), 1, **absent, left=left, leaving_predictors=NOT_ASKED
    )


def test_what_was_not_computed_is_not_called_too_few(associations):
    def words(reason):
        return results.attrition_words(replace(associations, leaving_predictors=Absent(reason)))

    assert words("not computed") == "All left early."
    assert words("too few") == "All left early. They were too few to ask what goes with leaving."


def test_a_predictor_of_leaving_keeps_the_name_that_the_file_gave_it(associations):
    clear, unclear = Quantity(2.0, 1.5, 2.7, 0.001), Quantity(1.1, 0.8, 1.5, 0.5)
    rows = [
        Association("Latest y", "", 0, clear, phrase="latest y"),
        Association("Change of job", "", 0, clear),
        Association("age", "", 0, unclear),
    ]
    found = replace(associations, leaving_predictors=Associated(("Change of job", "age"), rows))
    assert results.attrition_words(found).endswith("predicted by latest y and Change of job.")


@pytest.mark.parametrize(
    ("level", "unit", "expected"),
    [
        ("", "per unit", "the odds ratio for one unit was 2.00 (1.50 to 2.70) for cluster 2"),
        ("per 0.01", "per 0.01", "the odds ratio was 2.00 (1.50 to 2.70) for cluster 2 per 0.01"),
        ("m", "", "the odds ratio was 2.00 (1.50 to 2.70) for cluster 2 at x: m"),
    ],
)
def test_an_odds_ratio_is_given_with_its_unit(associations, level, unit, expected):
    rows = [Association("x", level, 2, Quantity(2.0, 1.5, 2.7, 0.02, unit))]
    odds = Associated(("x",), rows, tests=[Test("predictor", "x", 5.4, 1, 0.02)])
    assert results.association_words(replace(associations, predictors=odds)) == (
        "For x, the test across the clusters gave p = 0.020: against cluster 1, "
        f"{expected} ({cite('predictors', 'odds')})."
    )


def test_a_users_text_is_not_read_as_a_template():
    (words,) = worded([Note.of("endpoint_missing", column="{count}", count=1)])
    assert words == '"{count}" is missing for 1 subject, who are left out of it.'


def notes_in_the_source():
    """The kind of each note that the package can make, and the names of its facts."""
    for path in (ROOT / "projclust_dash").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Call) and ast.unparse(node.func) == "Note.of":
                yield node.args[0].value, {keyword.arg for keyword in node.keywords}


def test_every_note_has_words_that_use_all_its_facts_and_no_others():
    def facts(template):
        if callable(template):
            return set(inspect.signature(template).parameters)
        return {name for _, name, _, _ in Formatter().parse(template) if name}

    wanted = {kind: facts(template) for kind, template in {**TEMPLATES, **OBSTACLES}.items()}
    made = list(notes_in_the_source())
    assert {kind for kind, _ in made} == set(wanted)
    assert [kind for kind, given in made if given != wanted[kind]] == []
