"""The words for every kind of note, and which of them need no action."""

from collections.abc import Iterable, Sequence

from projclust_dash.findings.associations import Associations
from projclust_dash.findings.outline import Outline
from projclust_dash.findings.quantities import Note
from projclust_dash.writing import comparison, estimates, forecasts
from projclust_dash.writing.phrases import Templates, Vocabulary, filled
from projclust_dash.writing.ways import WORDINGS


def _follows(
    we: Vocabulary,
    column: str,
    share: float,
    covariate: str | None,
    numeric: bool,
    exceptions: int,
    lie: str,
) -> str:
    """``covariate`` is how the model already allows for the column: by a "level" or a "curve".

    The exceptions ``lie`` "within" their own clusters or "between" them, or that is "unclear".
    """
    title = we.column(column)
    opening = (
        f"The {we.clusters} {'still' if covariate else 'largely'} follow {title}, which alone "
        f"predicts the {we.cluster} of {share:.0%} of the subjects."
    )
    if covariate == "curve" and numeric:
        return f"{opening} If its numbers are codes, give --category {column}."
    who = f"The {exceptions:,} subjects whose {title} disagrees with their {we.cluster}"
    as_predictor = f"give --predictor {column}"
    if lie == "within":
        return (
            f"{opening} {who} still follow that {we.cluster}'s curve. So the column seems to "
            f"predict membership, and not to create the {we.clusters}. To measure that, "
            f"{as_predictor}. A curve for each of its levels would hide the {we.clusters}."
        )
    if covariate == "curve":
        return f"{opening} Each of its levels already has a curve of its own, so {as_predictor}."
    as_effect = f"allow for it with --covariate-curve {column}"
    if covariate:
        opening += " As a covariate it shifts only the level of a curve, and not its shape."
    if_nuisance = f"If it is a nuisance, such as a site or a batch, {as_effect}."
    if not exceptions:
        return f"{opening} {if_nuisance}"
    if lie == "between":
        return (
            f"{opening} {who} lie between the {we.clusters}' curves, so the {we.clusters} seem to "
            f"be an effect of that column. {if_nuisance}"
        )
    return (
        f"{opening} The data cannot tell why. If it changes the curves, as a site or a batch may, "
        f"{as_effect}. If it only makes a {we.cluster} more likely, that adjustment would hide "
        f"real {we.clusters}, so {as_predictor} instead."
    )


_OF_CLUSTERS: Templates = {
    "few_distinct": "Only {k} of the subjects' series differ from one another, so K is {k} and not "
    "{wanted}.",
    "nothing_to_name": "There is no {we.cluster} {numbers:or} to name or to put in order.",
    "nobody_sure": "No member of {clusters:either} has a membership probability of {sure:.0%} or "
    "more. Fewer {we.clusters} may describe the subjects better.",
    "follows_column": _follows,
}
TEMPLATES: Templates = {
    **_OF_CLUSTERS,
    **estimates.GENERAL,
    **estimates.PREDICTORS,
    **estimates.ENDPOINTS,
    **estimates.EVENTS,
    **forecasts.FORECASTS,
    **comparison.OF_A_METHOD,
    **{kind: words for each in WORDINGS.values() for kind, words in each.notes.items()},
}
# The kinds that only explain how to read a table. Any other is a warning, which a run prints and
# the manuscript's cover page lists.
_EXPLAINING = {
    "as_assigned",
    "certain_answer",
    "degrees",
    "endpoint_changes",
    "event_formed_classes",
    "followed_longest",
    "growth_mixture",
    "late_start",
    "not_for_itself",
    "not_prediction",
    "one_visit",
    "pooled",
    "predictor_changes",
    "reference_level",
    "small_unit",
    "two_estimators",
    "weighted_curves",
    "weights",
}


def is_warning(note: Note) -> bool:
    """Whether the user may need to act on a note. A check that was passed needs no action."""
    if note.kind == "adequacy":
        return not all(mark.met for mark in note.facts["fit"].marks)
    if note.kind == "proportional":
        return bool(note.facts["failed"])
    return note.kind not in _EXPLAINING


def worded(notes: Iterable[Note], outline: Outline | None = None) -> list[str]:
    return [filled(TEMPLATES, note, outline) for note in notes]


def estimate_notes(
    general: Sequence[Note], found: Associations, *, only_warnings: bool = False
) -> list[str]:
    """The ``general`` notes and those of every association, in words and each once."""

    def own(notes: Iterable[Note]) -> list[str]:
        return worded(filter(is_warning, notes) if only_warnings else notes, found.outline)

    words = own(general)
    for each in (found.predictors, found.endpoints, found.class_effects):
        words += own(each.notes) if each else []
    for timed in found.asked_for if only_warnings else found.timed:
        # The first note of the events themselves only counts them.
        words += [*timed.events.notes[only_warnings:], *own(timed.notes)]
    words += (
        own(found.leaving_predictors.notes)
        if found.leaving_predictors and not only_warnings
        else []
    )
    return list(dict.fromkeys(words))
