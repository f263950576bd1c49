"""The words for every kind of note."""

from collections.abc import Iterable

from projclust_dash.data.wording import quoted
from projclust_dash.findings.quantities import Note
from projclust_dash.writing import comparison, estimates, forecasts
from projclust_dash.writing.phrases import Templates, filled
from projclust_dash.writing.ways import WORDINGS


def _follows(
    column: str, share: float, covariate: str | None, numeric: bool, exceptions: int, lie: str
) -> str:
    """``covariate`` is how the model already allows for the column: by a "level" or a "curve".

    The exceptions ``lie`` "within" their own clusters or "between" them, or that is "unclear".
    """
    opening = (
        f"The clusters {'still' if covariate else 'largely'} follow {quoted(column)}, which alone "
        f"places {share:.0%} of the subjects."
    )
    if covariate == "curve" and numeric:
        return f"{opening} If its numbers are codes, give --category {column}."
    who = f"The {exceptions:,} subjects whose {quoted(column)} disagrees with their cluster"
    as_predictor = f"give --predictor {column}"
    if lie == "within":
        return (
            f"{opening} {who} follow the cluster's curve, so it seems to bear on who is in "
            f"which cluster, and not to make the clusters. To measure that, {as_predictor}. A "
            "curve for each of its levels would hide the clusters."
        )
    if covariate == "curve":
        return f"{opening} Each of its levels already has a curve of its own, so {as_predictor}."
    as_effect = f"allow for it with --covariate-curve {column}"
    if covariate:
        opening += " As a covariate it shifts only the level, and not the shape."
    if_nuisance = f"If it is a nuisance, as a site or a batch is, {as_effect}."
    if not exceptions:
        return f"{opening} {if_nuisance}"
    if lie == "between":
        return (
            f"{opening} {who} lie between the clusters' curves, so the clusters seem to be its "
            f"effect. {if_nuisance}"
        )
    return (
        f"{opening} The data cannot tell why. If it changes the curves, as a site or a batch may, "
        f"{as_effect}. If it only makes a cluster likelier, that would hide real clusters, so "
        f"{as_predictor} instead."
    )


_OF_CLUSTERS: Templates = {
    "few_distinct": "Only {k} of the subjects' series differ from one another, so K is {k} and not "
    "{wanted}.",
    "nothing_to_name": "There is no cluster {numbers:or} to name or to put in order.",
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


def worded(notes: Iterable[Note]) -> list[str]:
    return [filled(TEMPLATES, note) for note in notes]
