"""The words for a graph of nearest neighbours, and for the senses in which curves are alike."""

from collections.abc import Sequence

from projclust_dash.data.wording import joined, spelt
from projclust_dash.findings.outline import Linking, Outline
from projclust_dash.writing.phrases import Templates, cite, paragraph, sentence
from projclust_dash.writing.ways.base import Noun, Wording
from projclust_dash.writing.words import fixed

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
_DISTANCES = {
    "values": "values (the Euclidean distance between the curves)",
    "changes": "changes (the Euclidean distances between the centred curves, and between their "
    "slopes)",
    "shape": "shape (the least distances between the curves, and between their slopes, under "
    "shifts of up to {shift:.0%} of the range of times, and under dynamic time warping within "
    "{warp:.0%} of it; Sakoe and Chiba 1978)",
    "rhythm": "rhythm (the distances between Fourier amplitudes, between log powers in "
    "overlapping windows of frequencies, and between the total power and its fast share)",
}
_NOTES: Templates = {
    "graph_of_sample": "The graph is of a random {count:,} subjects, and the others were placed by "
    "their nearest neighbours in it. A kind with under about 3% of the subjects can be missed.",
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


def _others(found: Linking) -> dict[str, float]:
    """Each likeness's index, but for that of one which made the clusters by itself."""
    return {name: index for name, index in found.alone.items() if [name] != list(found.shares)}


def why(outline: Outline) -> str:
    """Which likenesses give these clusters by themselves."""
    found = _linking(outline)
    is_single, alone = len(found.shares) == 1, _others(found)
    if outline.k == 1 or not alone:
        return ""
    same = [name for name, index in alone.items() if index >= MUCH_THE_SAME]
    partly = [name for name, index in alone.items() if IN_PART <= index < MUCH_THE_SAME]
    unlike = [name for name in alone if name not in (*same, *partly)]
    first = _each(same, "alone gives much the same clusters")
    if not same:
        first = f"no {'other' if is_single else 'one'} likeness gives the same clusters by itself"
    in_part = sentence(_each(partly, "gives them in part")) if partly else ""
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
        return f"{'A clear gap parts' if outline.k == 2 else 'Clear gaps part'} them{where}."
    if found.nested:
        return "Gaps are not judged among nested subjects, whose kin are their nearest neighbours."
    if not found.has_enough:
        return f"The {outline.subjects} subjects are too few to tell whether gaps part them."
    return f"No clear gap parts {'them' if outline.k == 2 else 'them all'}."


def gap_rule(outline: Outline) -> str:
    """What it takes for the clusters to be called distinct."""
    return (
        "Clusters count as distinct groups only if, under one distance and in at least "
        f"{_linking(outline).parted_share:.0%} of the draws, no more links to nearest neighbours "
        "cross between them than there are clusters."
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

    def choice(self, outline: Outline) -> str:
        found, rule = _linking(outline), "a number set by the analyst"
        tried = f"K from 2 to {found.largest_k}"
        if outline.choice == "auto" and found.by_gaps:
            rule = f"the largest {tried} at which gaps parted the clusters of the expected curves"
        elif outline.choice == "auto":
            rule = (
                f"the {tried} with the best score, since gaps parted the clusters at none. The "
                f"score gave a weight of {1 - found.jump_share:g} to the modularity (Newman 2006), "
                f"and {found.jump_share:g} to the relative jump after the Kth eigenvalue of the "
                "graph's normalised Laplacian"
            )
        if outline.k == 1:
            return f"On {outline.band}, the subjects were taken as one cluster."
        return (
            f"On {outline.band}, the subjects were compared by {joined(list(found.shares))}, and "
            f"divided into K = {outline.k} clusters, {rule}. {gap_rule(outline)}"
        )

    def procedure(self, outline: Outline) -> str:
        found = _linking(outline)
        coarse = ", but that of total power linked it to the nearest fifth of the subjects"
        limits = {"shift": found.most_shift, "warp": found.most_warp}
        distances = joined([_DISTANCES[name].format(**limits) for name in found.shares])
        return (
            "The clusters are those of a graph of nearest neighbours, which is the software's own "
            "method and not Mao and Nott's. Each subject's curve was its expected curve in the "
            "band, under a prior for the random effects that was widened by a typical subject's "
            f"noise. We compared the curves by {distances}. Each distance linked every subject to "
            f"its {found.neighbours} nearest neighbours (Zelnik-Manor and Perona 2004)"
            f"{coarse if 'rhythm' in found.shares else ''}. "
            "The graphs were added, with more weight for those "
            "that fell more readily into K parts, and the sum was clustered spectrally (Ng, "
            f"Jordan and Weiss 2002). Membership probabilities are shares of {found.draws} draws "
            "of the curves, each clustered in the same way."
        )

    def in_results(self, outline: Outline) -> str:
        found = _linking(outline)
        opening = (
            f"We divided the subjects into {spelt(outline.k)} clusters by their nearest neighbours "
            f"in {joined(list(found.shares))} ({cite('k')})."
        )
        if outline.k == 1:
            return "We took the subjects as one cluster."
        reading = "" if found.parted_by else "We read them as a summary, and not as separate kinds."
        gaps = "There were too few subjects to tell whether gaps parted them."
        if found.parted_by:
            gaps = f"Gaps in {joined(found.parted_by)} parted them into distinct groups."
        elif found.nested:
            gaps = "We did not judge whether gaps parted them, since the subjects were nested."
        elif found.has_enough:
            gaps = f"No clear gap parted {'them' if outline.k == 2 else 'them all'}."
        indices = [f"{fixed(index)} for {name}" for name, index in _others(found).items()]
        alone = "The adjusted Rand index between these clusters and those of one likeness alone was"
        return paragraph(opening, gaps, reading, f"{alone} {joined(indices)}." if indices else "")
