"""A graph of nearest neighbours in a paper."""

from projclust_dash.data.wording import joined, spelt
from projclust_dash.findings.outline import Linking, Outline
from projclust_dash.writing.paper.marks import cite
from projclust_dash.writing.paper.model import Modelled
from projclust_dash.writing.paper.verdicts import SUMMARY
from projclust_dash.writing.paper.way import Way, band_sentence, chosen_number_sentences
from projclust_dash.writing.phrases import Vocabulary, paragraph
from projclust_dash.writing.ways.neighbours import other_indices
from projclust_dash.writing.words import fixed

_SENSES = {
    "values": "their values at the same times",
    "changes": "their changes over time, ignoring the level",
    "shape": "their shape, after alignment in time",
    "rhythm": "their rhythm, which is the strength of slow and fast oscillations",
}
_DISTANCES = {
    "values": "For values, the distance was the Euclidean distance between two curves.",
    "changes": "For changes, the distances were the Euclidean distances between the centred "
    "curves, and between their slopes.",
    "shape": "For shape, the distances were the least distances between the curves, and between "
    "their slopes, under shifts of up to {shift:.0%} of the range of times, and under dynamic time "
    "warping within {warp:.0%} of that range (Sakoe and Chiba 1978).",
    "rhythm": "For rhythm, the distances were those between Fourier amplitudes, between log powers "
    "in overlapping windows of frequencies, and between the total power and its share at high "
    "frequencies.",
}


def _linking(outline: Outline) -> Linking:
    assert outline.linking
    return outline.linking


def _methods(outline: Outline, model: Modelled) -> list[str]:
    found, senses = _linking(outline), [_SENSES[name] for name in _linking(outline).shares]
    compared = f"by {senses[0]}"
    if senses[1:]:
        compared = (
            f"in {spelt(len(senses))} ways: by {'; by '.join(senses[:-1])}; and by {senses[-1]}"
        )
    number = chosen_number_sentences(outline)
    if outline.choice == "auto":
        number = [
            f"Of 2 to {found.largest_k} clusters, we took the largest number that clear gaps "
            "separated or, failing that, the number that divided the graph most cleanly."
        ]
    return [
        f"We clustered the curves of {model.outcomes} by spectral clustering of a graph of nearest "
        "neighbours (Ng, Jordan and Weiss 2002).",
        model.values,
        f"A Bayesian mixed model first smoothed each subject's curve{model.link} as {model.curve}.",
        model.covariates,
        band_sentence(outline),
        f"We compared the smoothed curves {compared}.",
        f"The graph linked each subject to its {found.neighbours} nearest neighbours under each "
        "measure of "
        f"distance{', and to more under one measure of rhythm' * ('rhythm' in found.shares)}.",
        *number,
        "We called the clusters distinct only if almost no links crossed between them.",
    ]


def _details(outline: Outline) -> list[str]:
    found = _linking(outline)
    coarse = ", except that total power linked it to the nearest fifth of the subjects"
    limits = {"shift": found.most_shift, "warp": found.most_warp}
    graph = paragraph(
        "Each subject's curve was its expected curve under the mixed model, with a prior for the "
        "random effects that was widened by a typical subject's noise.",
        *(_DISTANCES[name].format(**limits) for name in found.shares),
        f"Each distance linked every subject to its {found.neighbours} nearest neighbours "
        f"(Zelnik-Manor and Perona 2004){coarse if 'rhythm' in found.shares else ''}.",
        "The graphs were added, with more weight for those that divided more cleanly, and their "
        "sum was clustered. A subject's membership probability is the share of "
        f"{found.draws} random draws of the curves, each clustered in the same way, that put it in "
        "its cluster. This combination of distances is the software's own method.",
    )
    score = (
        "Since gaps separated the clusters at no number of clusters K, we took the K with the best "
        f"score. The score gave a weight of {1 - found.jump_share:g} to the modularity (Newman "
        f"2006), and {found.jump_share:g} to the relative jump after the Kth eigenvalue of the "
        "graph's normalised Laplacian."
    )
    gaps = (
        "Gaps were taken to separate the clusters if no more links crossed between them than there "
        f"were clusters. That had to hold under one distance, in at least {found.parted_share:.0%} "
        "of the draws."
    )
    return [graph, paragraph(gaps, score if outline.choice == "auto" and not found.by_gaps else "")]


def _gaps(outline: Outline) -> str:
    found = _linking(outline)
    if found.parted_by:
        gaps = "A clear gap" if outline.k == 2 else "Clear gaps"
        return (
            f"{gaps} in {joined(found.parted_by)} separated them, so we regard them as distinct "
            "groups."
        )
    if found.nested:
        return "We did not judge whether gaps separated them, because the subjects were nested."
    if not found.has_enough:
        return "There were too few subjects to tell whether gaps separated them."
    if outline.k == 2:
        return f"No clear gap separated them, so we regard them as {SUMMARY}."
    return (
        "No measure of distance showed clear gaps between all of them, so we do not claim that "
        "they are distinct groups."
    )


def _alone(found: Linking) -> str:
    """How far each likeness gives these clusters by itself."""
    if not (ranked := sorted(other_indices(found).items(), key=lambda pair: -pair[1])):
        return ""
    (best, index), *rest = ranked
    others = joined([f"{name} ({fixed(own)})" for name, own in rest])
    return (
        f"Of the {'other ' * (len(found.shares) == 1)}ways of comparing the curves, {best} by "
        f"itself came closest to these clusters (adjusted Rand index {fixed(index)}, where 1 is "
        f"perfect agreement){others and f', followed by {others}'}."
    )


def _results(outline: Outline) -> str:
    if outline.k == 1:
        return "We took the subjects as one cluster."
    opening = (
        f"We divided the subjects into {Vocabulary.of(outline).spelt(outline.k)} ({cite('k')})."
    )
    return paragraph(opening, _gaps(outline), _alone(_linking(outline)))


NEIGHBOURS = Way(_methods, _details, _results)
