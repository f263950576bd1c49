"""The words for a graph of nearest neighbours, and for the senses in which curves are alike."""

from collections.abc import Sequence

from projclust_dash.data.wording import joined, spelt
from projclust_dash.findings.outline import Linking, Outline
from projclust_dash.writing.phrases import Templates, paragraph, sentence
from projclust_dash.writing.ways.base import Noun, Wording

# Each likeness in a visitor's words
LIKENESS_WORDS = {
    "values": "High and low at the same times",
    "changes": "Rising and falling together",
    "shape": "The same shape, earlier or later",
    "rhythm": "As much slow and fast movement",
}
ALL_LIKENESSES = "In any of these senses"
# What a picture under each likeness has done to the curves
PICTURE_WORDS = {
    "changes": "Each curve is centred on its own mean",
    "shape": "Each curve is moved in time to match its cluster's typical member",
    "rhythm": "Each line is the strength of one subject's waves, from slow to fast",
}
MUCH_THE_SAME, IN_PART = 0.8, 0.3  # adjusted Rand indices
_NOTES: Templates = {
    "graph_of_sample": "The graph is of a random {count:,} subjects, and the others were placed by "
    "their nearest neighbours in it. A group with under about 3% of the subjects can be missed.",
    "graph_of_few_times": "A typical subject is seen at under {fewest} times, which shows little "
    "of a shape or a rhythm. Latent classes suit such data better.",
}


def _linking(outline: Outline) -> Linking:
    assert outline.linking
    return outline.linking


def _by(found: Linking) -> str:
    """The likenesses that were chosen, unless that is all that there are."""
    is_all = len(found.shares) == len(found.alone)
    return "" if is_all else f", by {joined(list(found.shares))}"


def _each(names: Sequence[str], verb: str) -> str:
    return f"comparing by {joined(names, 'or') if names else ''} {verb}"


def other_indices(found: Linking) -> dict[str, float]:
    """Each likeness's index, but for that of one which made the clusters by itself."""
    return {name: index for name, index in found.alone.items() if [name] != list(found.shares)}


def why(outline: Outline) -> str:
    """Which likenesses give these clusters by themselves."""
    found = _linking(outline)
    is_single, alone = len(found.shares) == 1, other_indices(found)
    if outline.k == 1 or not alone:
        return ""
    same = [name for name, index in alone.items() if index >= MUCH_THE_SAME]
    partly = [name for name, index in alone.items() if IN_PART <= index < MUCH_THE_SAME]
    unlike = [name for name in alone if name not in (*same, *partly)]
    first = _each(same, "alone gives much the same clusters")
    if not same:
        first = f"no {'other' if is_single else 'one'} likeness gives the same clusters by itself"
    if partly and not same:
        return sentence(_each(partly, "alone gives only partly the same clusters"))
    in_part = sentence(_each(partly, "gives partly the same clusters")) if partly else ""
    others = sentence(_each(unlike, "gives other clusters")) if same and unlike else ""
    return paragraph(sentence(first), in_part, others)


def peaks_words(count: int) -> str:
    return f"{spelt(count) if count else 'no'} peak{'s' if count > 1 else ''}"


def gap_words(outline: Outline) -> str:
    """Whether gaps part the clusters."""
    found = _linking(outline)
    if outline.k == 1:
        return "No gap was looked for."
    if found.parted_by:
        where = f" in {joined(found.parted_by)}" if len(found.shares) > 1 else ""
        return (
            f"{'A clear gap separates' if outline.k == 2 else 'Clear gaps separate'} them{where}."
        )
    if found.nested:
        return (
            "Gaps are not judged, since nested subjects tend to be each other's nearest neighbours."
        )
    if not found.has_enough:
        return f"The {outline.subjects} subjects are too few to tell whether gaps separate them."
    return f"No clear gap separates {'them' if outline.k == 2 else 'them all'}."


def gap_rule(outline: Outline) -> str:
    """What it takes for the clusters to be called distinct."""
    return (
        "Clusters count as distinct groups only if almost no subject has a nearest neighbour in "
        "another cluster: there may be no more such links than there are clusters. That must hold "
        f"under one distance, in at least {_linking(outline).parted_share:.0%} of the draws."
    )


class NeighbourWording(Wording):
    notes = _NOTES
    waiting = "Linking nearest neighbours…"

    def headline(self, outline: Outline) -> str:
        found = _linking(outline)
        noun = "distinct group" if found.parted_by else "division"
        count = f"{spelt(outline.k)} {noun}{'' if outline.k == 1 else 's'}"
        return f"{sentence(count + _by(found))} {gap_words(outline)}"

    def noun(self, outline: Outline) -> Noun:
        if _linking(outline).parted_by:
            return Noun("groups", found=True, remark=why(outline))
        caveat = "A division for summary, which need not follow any gap"
        return Noun("divisions", remark=why(outline), caveat=caveat)

    def rule_labels(self, outline: Outline) -> dict[str, str]:
        return {"auto": f"The clearest: {_linking(outline).suggested}"}
