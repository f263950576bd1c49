"""Sentences from findings that are built by hand."""

import ast
import inspect
from string import Formatter

import pytest

from projclust_dash.clustering.methods import METHODS
from projclust_dash.findings.outline import Label
from projclust_dash.findings.quantities import Absent, Note
from projclust_dash.writing import answer, class_tables
from projclust_dash.writing.notes import TEMPLATES, worded
from projclust_dash.writing.paper import limiting_notes, verdicts
from projclust_dash.writing.verdicts import OBSTACLES
from projclust_dash.writing.ways import WORDINGS
from tests.conftest import ROOT
from tests.writing.made_up import ROWS, classes, divisions, fits, row, search

OVERLAPPING = search(groups=1, structure="none", class_structure="overlapping")


@pytest.mark.parametrize(
    ("outline", "expected"),
    [
        (classes(), "Two distinct groups."),
        (classes(search=OVERLAPPING), "Two overlapping classes. They fit better than one class"),
        (
            classes(ROWS[2], choice=3, sizes=(50, 30, 20)),
            "Three classes, in two distinct groups.",
        ),
        (
            classes(ROWS[2], choice=3, sizes=(50, 30, 20), search=OVERLAPPING),
            "Three classes, as you asked. No clear gap separates these subjects, though two",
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
        "“Class 2” (40). In all, 90 subjects are placed with at least 80% certainty. The groups "
        "match “kind of ward” closely."
    )


def test_a_figure_names_the_groups_that_the_page_only_points_to():
    outline = divisions("unions", search=search(groups=4))
    assert "Each division is one or more of those groups." in answer.details(outline)
    assert answer.caveat(outline) == "Each division is one or more of the four distinct groups"


def test_the_screen_says_which_k_was_chosen_and_which_is_shown():
    outline = classes(ROWS[2], choice=3, sizes=(50, 30, 20))
    assert class_tables.lead(outline.fit) == (
        "BIC chooses two classes. The next best K is 3, whose BIC is 7.5 higher. You chose to show "
        "K = 3."
    )


def test_a_note_has_the_users_labels_and_the_methods_own_word():
    labels = {"sex": "Sex at birth", "sex=m": "male", "sex=f": "female"}
    notes = [
        Note.of("reference_level", column="sex", level="f"),
        Note.of("separates", term=("sex", "m"), clusters=[2], reference=1),
        Note.of("small_clusters", clusters=[2], share=0.05),
    ]
    reference, separates, small = worded(notes, classes(labels=labels, given_names={1: "Low"}))
    assert reference == 'The levels of "Sex at birth" are compared with "female".'
    assert separates.startswith(
        '"Sex at birth: male" almost completely separates class 2 from the “Low” class'
    )
    assert small.startswith("Class 2 has under 5%") and "cluster" not in separates + small
    assert "cluster 2 from cluster 1" in worded(notes, divisions(None))[1]


def test_a_row_that_cannot_be_chosen_is_marked_and_is_no_rival():
    tiny = row(3, 490.0, admissible=False, shares=(0.6, 0.38, 0.02))
    outline = classes(table=fits((*ROWS[:2], tiny, row(4, 520.0, withheld="It is no maximum."))))
    assert "The next best K is 1, whose BIC is 40.0 higher." in class_tables.lead(outline.fit)
    table = class_tables.fits_table(outline.fit, outline.searched)
    assert table.frame["Smallest class"].tolist() == ["", "50.0%", "2.0%‡", "25.0%"]
    assert table.frame["BIC"].tolist() == ["540.0", "500.0", "490.0", "–"] and table.chosen == 1
    assert table.caption.endswith("K = 4 with common covariance are withheld. It is no maximum.")


def test_a_users_text_is_not_read_as_a_template():
    (words,) = worded([Note.of("endpoint_missing", column="{count}", count=1)])
    assert words == '"{count}" is missing for 1 subject, who are left out of it.'


def notes_in_the_source():
    """The kind of each note that the package can make, and the names of its facts."""
    for path in (ROOT / "projclust_dash").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Call) and ast.unparse(node.func) == "Note.of":
                yield node.args[0].value, {keyword.arg for keyword in node.keywords}


def facts(template):
    """The names that a template asks of its note. ``we`` is the vocabulary, which is no fact."""
    if callable(template):
        return set(inspect.signature(template).parameters) - {"we"}
    return {name.partition(".")[0] for _, name, _, _ in Formatter().parse(template) if name} - {
        "we"
    }


def test_a_papers_words_ask_a_note_only_for_facts_that_it_has():
    assert verdicts.OBSTACLES.keys() == OBSTACLES.keys()
    made = dict(notes_in_the_source())
    for kind, template in {**limiting_notes.LIMITS, **verdicts.OBSTACLES}.items():
        assert (
            facts(template) == made[kind] if callable(template) else facts(template) <= made[kind]
        ), kind


def test_every_note_has_words_that_use_all_its_facts_and_no_others():
    wanted = {kind: facts(template) for kind, template in {**TEMPLATES, **OBSTACLES}.items()}
    made = list(notes_in_the_source())
    assert {kind for kind, _ in made} == set(wanted)
    assert [kind for kind, given in made if given != wanted[kind]] == []
