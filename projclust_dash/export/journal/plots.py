"""Which figures for print a result has, with their captions."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

from projclust_dash.data.wording import joined
from projclust_dash.description.describing import Description
from projclust_dash.export.journal import drawings, paper
from projclust_dash.export.journal.drawings import MOST_LINES
from projclust_dash.export.journal.fonts import font_warning
from projclust_dash.export.journal.paper import Sheet
from projclust_dash.figures.arcs import FAINT, SOLID
from projclust_dash.figures.likeness import pictured_likeness
from projclust_dash.figures.view import View
from projclust_dash.replication.robustness import Robustness
from projclust_dash.writing import answer
from projclust_dash.writing.paper.courses import measured
from projclust_dash.writing.paper.model import outcome_name
from projclust_dash.writing.phrases import Vocabulary, capital, paragraph
from projclust_dash.writing.replication import ROBUST_CAPTION, ROBUST_FIGURE
from projclust_dash.writing.titles import event_words
from projclust_dash.writing.ways.neighbours import PICTURE_WORDS

_AVERAGES = (
    "The black line is the average of the members.",
    "The black line is the average of the moved curves, each continued at its first or last value.",
)
_FITTED = "The dotted lines are the joint model's fitted curves."


class Plot(NamedTuple):
    caption: str
    draw: Callable[[Sheet], None]


def plots(described: Description, checked: Robustness | None = None) -> dict[str, Plot]:
    """Every figure that this result has, by the name of its file."""
    found = {
        name: Plot(caption, partial(draw, described))
        for name, draw, caption in (
            *_of_curves(described),
            *_of_associations(described),
            *_of_the_method(described),
        )
    }
    if checked:
        caption = f"{ROBUST_FIGURE}. {ROBUST_CAPTION}"
        found["robustness"] = Plot(caption, partial(drawings.robustness, checked))
    return found


_Entry = tuple[str, Callable[[Description, Sheet], None], str]


def _of_curves(described: Description) -> Iterator[_Entry]:
    outline, dataset = described.result.outline, described.result.posterior.dataset
    outcomes, noun = joined(list(map(outcome_name, dataset.outcomes))), outline.noun
    each = f" in each {noun}" if outline.k > 1 else ""
    shares = f"Percentages are the shares of subjects assigned to each {noun}." if each else ""
    means = capital(joined([measured(own)[0] for own in dataset.outcomes]))
    covariates = ", at the average of the covariates" if dataset.covariate_names else ""
    caption = f"{means}{each}{covariates}. Shading shows 95% confidence intervals."
    yield "trajectories", drawings.trajectories, paragraph(caption, shares)
    yield (
        "curves",
        drawings.members,
        paragraph(
            f"Observed trajectories of {outcomes}{each}.",
            answer.curves_caption(dataset, outline),
            f"At most {MOST_LINES} members are drawn in a panel."
            if max(outline.sizes) > MOST_LINES
            else "",
        ),
    )
    if likeness := pictured_likeness(View(described.result)):
        caption = (
            f"The members of each cluster, as they compare in {likeness}. "
            f"{PICTURE_WORDS[likeness]}."
        )
        yield "alike", drawings.alike, f"{caption} {_AVERAGES[likeness == 'shape']}"
    yield (
        "residuals",
        drawings.residuals,
        f"Residuals{each}. Each point is an observed value minus the mean curve at that time, so "
        "it includes the subject's own departure from that curve. The solid line is the mean "
        "residual, and the dashed lines are one standard deviation on either side. Where subjects "
        "drop out, the mean residual can drift from 0 even if the model is right.",
    )


def _of_associations(described: Description) -> Iterator[_Entry]:
    outline, dataset = described.result.outline, described.result.posterior.dataset
    by = f" by {outline.noun}" if outline.k > 1 else ""
    if len(described.predictors()):
        adjusted = " Each is adjusted for the other predictors." * (
            len(described.columns.predictors) > 1
        )
        caption = f"Odds ratios of {outline.noun} membership, with 95% confidence intervals."
        yield "odds", drawings.odds, caption + adjusted
    weighted = (
        f"The curves weight each subject by its probability of each {outline.noun}, and the "
        "numbers at risk are of the subjects as assigned."
        if outline.latent and by
        else ""
    )
    timed = {
        "survival": described.survival_curves,
        "competing": described.competing_curves,
        "leaving": described.leaving,
    }
    for name, own in timed.items():
        if own:
            event = event_words(own.events.titles(dataset)[0])
            kind = (
                "Cumulative incidence of"
                if own.events.competing
                else "Kaplan-Meier curves of the time to"
            )
            caption = f"{kind} {event}{by}, with 95% confidence bands and the numbers at risk."
            yield (
                name,
                partial(drawings.survival, own),
                paragraph(caption, weighted, _FITTED if own.fitted is not None else ""),
            )


def _of_the_method(described: Description) -> Iterator[_Entry]:
    outline = described.result.outline
    we = Vocabulary.of(outline)
    if described.result.classes:
        caption = (
            "A typical member's curve in each class, in the best model with each number of "
            "classes, K."
        )
        yield "by-k", drawings.by_k, caption
    caption = (
        f"The part of each subject's fitted curve that was compared, coloured by {we.cluster}."
    )
    yield "replicates", drawings.replicates, caption
    guides = (
        "Lower instability means that bootstrap samples agree better on the clusters, and the "
        "second panel corrects it for chance. The KL ratio is the share of detail that K clusters "
        "lose."
    )
    if outline.linking:
        guides = (
            "The first panel shows whether gaps separate the clusters, and a higher score means a "
            "cleaner division of the graph."
        )
    yield (
        "k",
        drawings.guides,
        f"Guides to the number of clusters, K. {guides} The dotted line marks the number that is "
        "reported.",
    )
    yield (
        "arcs",
        drawings.arcs,
        "Which subjects belong together. Each dot is a subject. An arc joins two whose "
        f"probability of sharing a {we.cluster} is over {FAINT:.0%}, and is dark if that is over "
        f"{SOLID:.0%}. Arcs between different blocks of subjects go below the line.",
    )


def figure_files(
    described: Description, checked: Robustness | None = None
) -> Iterator[tuple[str, bytes]]:
    """Each figure at both widths, as SVG and as PNG, and then their captions."""
    found, lacking = plots(described, checked), set[str]()
    for name, plot in found.items():
        for columns in paper.MILLIMETRES:
            with paper.drawn(plot.draw, columns) as sheet:
                files = {kind: sheet.saved(kind) for kind in ("png", "svg")}
            lacking |= sheet.lacking
            yield from ((f"{name}-{columns}col.{kind}", own) for kind, own in files.items())
    lines = [*(f"{name}: {plot.caption}" for name, plot in found.items()), font_warning(lacking)]
    yield "captions.txt", "".join(f"{line}\n" for line in lines if line).encode()
