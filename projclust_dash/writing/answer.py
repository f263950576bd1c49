"""The answer on the screen, in sentences that each claim only what was checked."""

from projclust_dash.data import Dataset
from projclust_dash.data.wording import joined, spelt
from projclust_dash.findings.outline import RELATED, SURE, Outline
from projclust_dash.writing.phrases import Vocabulary, paragraph
from projclust_dash.writing.ways import WORDINGS
from projclust_dash.writing.ways.base import Noun
from projclust_dash.writing.words import fixed

_MATCHES = {"closely": 0.8, "in part": RELATED, "weakly": 0.1}  # the least index for each
CLEAR, SLIGHT = 0.3, 0.1  # shares of an outcome's variation that lie between the clusters
EARLY = 0.1  # of the time: a caption says so if over this share of subjects stop this much early
_IGNORING_TIMING = ("shape", "rhythm")


def headline(outline: Outline) -> str:
    """Say what is on the screen, and then how far apart it is."""
    if not outline.is_settled:
        return WORDINGS[outline.method].waiting
    if outline.instead_of:
        verdict = WORDINGS[outline.instead_of.method].verdict(outline.searched)
        return f"{verdict} The subjects are shown in {spelt(outline.k)} divisions."
    return WORDINGS[outline.method].headline(outline)


def _noun(outline: Outline) -> Noun:
    if not outline.is_settled:
        return Noun("clusters", found=outline.latent and outline.choice == "auto")
    return WORDINGS[outline.method].noun(outline)


def details(outline: Outline) -> str:
    """What the clusters shown are, how sure they are, and how well they match any label."""
    n, noun, sure = outline.subjects, _noun(outline), outline.sure
    opening = f"Judged by {outline.band}"
    if outline.event:
        opening += f" and the time to {outline.event}"
    if outline.k == 1:
        return f"{opening}, all {n:,} subjects are taken as one population."
    who = {n: "Every subject is", 0: "No subject is", 1: "One subject is"}
    return paragraph(
        f"{opening}, the {n:,} subjects {'fall into' if noun.found else 'are shown here in'} "
        f"{outline.k} {paragraph(noun.qualifier, noun.plural)}{_sizes(outline)}.",
        weighted_shares(outline),
        _separation(outline),
        noun.remark,
        f"{who.get(sure, f'In all, {sure:,} subjects are')} placed with at least {SURE:.0%} "
        f"certainty{', provisionally' if outline.provisional else ''}.",
        agreement(outline),
    )


def _sizes(outline: Outline) -> str:
    if outline.given_names:
        pairs = zip(outline.names, outline.sizes, strict=True)
        return ": " + joined([f"“{name}” ({size:,})" for name, size in pairs])
    smallest, largest = min(outline.sizes), max(outline.sizes)
    if smallest == largest:
        return f" of {largest:,}"
    if outline.k == 2:
        return f" of {outline.sizes[0]:,} and {outline.sizes[1]:,}"
    return f" of {smallest:,} to {largest:,}"


def weighted_shares(outline: Outline) -> str:
    if not outline.weighting:
        return ""
    parts = joined([f"{share:.0%}" for share in outline.shares])
    return (
        f"Weighted by {Vocabulary.of(outline).column(outline.weighting.column)}, they are {parts} "
        "of the population."
    )


def _separation(outline: Outline) -> str:
    """Which of several outcomes tell the clusters apart."""
    ways: dict[str, list[str]] = {"clearly": [], "a little": [], "hardly at all": []}
    for outcome, share in outline.separation:
        way = "clearly" if share >= CLEAR else "a little" if share >= SLIGHT else "hardly at all"
        ways[way].append(f"“{outcome}”")
    parts = [f"{way} in {joined(names)}" for way, names in ways.items() if names]
    return f"They differ {', and '.join(parts)}." if parts else ""


def agreement(outline: Outline, *, index: bool = False) -> str:
    """How the clusters shown match the label, and with ``index`` by what adjusted Rand index."""
    if (label := outline.label) is None or outline.k == 1:
        return ""
    if not (index or label.is_worth_mentioning):
        return ""
    number = f" (adjusted Rand index {fixed(label.adjusted_rand)})" if index else ""
    how = next((how for how, least in _MATCHES.items() if label.adjusted_rand >= least), None)
    match = f"match “{label.title}” {how}" if how else f"hardly match “{label.title}”"
    return f"The {_noun(outline).plural} {match}{number}."


def caveat(outline: Outline) -> str:
    """What a figure must say of its clusters, so that a saved copy claims no more than the page."""
    return _noun(outline).caveat if outline.k > 1 else ""


def curves_caption(dataset: Dataset, outline: Outline) -> str:
    """What a reader needs to know of the figure of the clusters' curves."""
    mean = "geometric mean" if dataset.logged else "mean"
    words = f"Each panel shows the members' observed values, and their fitted {mean}."
    if dataset.covariate_names:
        words += " The mean is at the average of the covariates, and the observed values are not."
    if outline.linking and outline.linking.leading in _IGNORING_TIMING:
        words += (
            " Members need not rise and fall at the same times, so the mean can be flatter than "
            "they are."
        )
    first, last = dataset.time_range
    if (dataset.spans[:, 1] < last - EARLY * (last - first)).mean() > EARLY:
        words += (
            " The mean allows for the subjects whose measurements ended early, so it can differ "
            "from the values of those who remain. It is drawn only while enough members are "
            "followed."
        )
    return words
