"""The manuscript's cover page, which tells the author what to check and what to fill in."""

from collections.abc import Iterator, Set

from projclust_dash.data.wording import joined, listed
from projclust_dash.description.describing import Description
from projclust_dash.description.table import default_columns
from projclust_dash.export.journal.fonts import font_warning
from projclust_dash.export.journal.word import Word
from projclust_dash.export.run import Run
from projclust_dash.writing.paper.courses import MOST_DESCRIBED
from projclust_dash.writing.paper.ways import rests_on_posterior
from projclust_dash.writing.phrases import Vocabulary, paragraph

_OPENING = (
    "projclust-dash drafted the methods, results and limitations that follow from your analysis, "
    "“{title}”. Every number comes from that analysis, but you are the author: read each sentence "
    "against what you know of the study. Delete this page before you submit."
)
_TO_FILL = (
    "Write the title, abstract, introduction and discussion, and describe the study's design, "
    "setting and subjects.",
    "Answer each highlighted prompt in square brackets, and then delete it.",
    "The text says “subjects”. Change that to participants, patients or whatever you studied.",
)


def write_cover(word: Word, run: Run, title: str, lacking: Set[str]) -> None:
    """``lacking`` has any characters that the figures could not draw."""
    word.paragraph("Notes for the author", "Title")
    word.paragraph(_OPENING.format(title=title))
    lists = {
        "What to check": [
            *_to_check(run),
            font_warning(lacking),
            "Read the limitations, which come from what the analysis found.",
            "Check the references against their sources.",
        ],
        "What to fill in": [*_TO_FILL, *_own_words(run.shown[0])],
    }
    for heading, items in lists.items():
        word.heading(heading, 2)
        for item in filter(None, dict.fromkeys(items)):
            word.paragraph(item, "List Bullet")


def _to_check(run: Run) -> Iterator[str]:
    posterior = run.posterior
    if (verdict := posterior.verdict).level != "good":
        matters = any(rests_on_posterior(each.result.outline) for each in run.shown)
        apart = (
            "The classes do not depend on the Bayesian fit, so this warning about that fit does "
            "not affect the manuscript:"
        )
        yield paragraph("" if matters else apart, verdict.words)
    yield from run.warnings
    yield posterior.dataset.doubt
    yield from (f"On reading the file: {note}" for note in posterior.dataset.notes)


def _own_words(described: Description) -> Iterator[str]:
    """What the text could say better if the user gave names and labels."""
    outline, dataset, columns = (
        described.result.outline,
        described.result.posterior.dataset,
        described.columns,
    )
    used = [
        *(each.column_name for each in dataset.outcomes),
        *columns.predictors,
        *columns.endpoints,
        *columns.adjust,
    ]
    bare = [
        name for name in dict.fromkeys([*used, dataset.time_name]) if dataset.called(name) == name
    ]
    events = [own.events for own in (described.survival_curves, described.competing_curves) if own]
    bare += [each.words for each in events if not each.label(dataset)]
    where = "under “Your words” on the page, or with {} on the command line"
    if bare:
        yield (
            f"The text uses the file's own names for {listed(bare, 12)}. Give them labels with "
            f"units, such as “Weight (kg)”, {where.format('--label-for')}."
        )
    if columns.table is None and default_columns(dataset):
        yield (
            "Table 1 has the first few columns of the file that do not change within subjects. "
            "Choose your own under “Who is in each?” on the page, or with --column."
        )
    if 1 < outline.k <= MOST_DESCRIBED and not outline.given_names:
        names = list(described.suggested_names().values())
        suggestion = (
            f"Their curves suggest {joined([f'“{name}”' for name in names])}, in that order."
        )
        yield paragraph(
            f"The {Vocabulary.of(outline).clusters} have only numbers.",
            "" if any(name.endswith(")") for name in names) else suggestion,  # as in "Rising (2)"
            f"Name them {where.format('--name')}.",
        )
