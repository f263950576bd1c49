"""The words for latent classes, as they are or joined into distinct groups."""

from projclust_dash.data.wording import counted, spelt
from projclust_dash.findings.classes import SearchFacts
from projclust_dash.findings.outline import Outline
from projclust_dash.writing import trajectories
from projclust_dash.writing.phrases import Templates, classes, sentence
from projclust_dash.writing.search import strays_clause
from projclust_dash.writing.verdicts import gaps, obstacle, of_band, one_population
from projclust_dash.writing.ways.base import Noun, Wording

UNEQUAL_NOISE = (
    "Noise differs between subjects: the noisiest tenth have about {ratio:.0f} times that of the "
    "steadiest."
)


def _joined(k: int, clusters: int) -> str:
    return (
        f"A mixture of {k} normal classes fits best, but no valley parts "
        f"{'them' if clusters == 1 else 'some of them'}, so they were joined. K = {k} shows them "
        "as overlapping classes."
    )


def _strays(strays: tuple[str, ...], smallest: int) -> str:
    return (
        f"{strays_clause(strays, smallest)}, so the classes were fitted to the others, and they "
        "were placed afterwards. Check their values."
    )


def _small_clusters(clusters: list[int], share: float) -> str:
    which = f"Cluster {clusters[0]} has" if len(clusters) == 1 else f"{len(clusters)} clusters have"
    return (
        f"{which} under {share:.0%} of the subjects. So small a class often fails to appear in "
        "another sample."
    )


_NOTES: Templates = {
    **trajectories.NOTES,
    "joined": _joined,
    "withheld": "The likelihood of {k:classes} is withheld. {reason} Choose fewer classes.",
    "not_converged": "The fit of {k:classes} did not converge, so its likelihood is not a maximum. "
    "Choose fewer classes, or a narrower band.",
    "one_start": "Only one of {starts} starts reached this fit, so a better may exist.",
    "at_limit": "BIC was still falling at the limit of {k:classes}, so there may be more.",
    "passed_over": "A fit of {k:classes} with a higher likelihood was passed over, because it gave "
    "a class to fewer than {fits:fewest_subjects}.",
    "approximation_short": "Two classes came out with a lower likelihood than one, so the "
    "approximation that they were fitted by falls short here. It may have missed a class.",
    "strays": _strays,
    "noise_is_common": "Noise is common to the classes here. Their own needs the whole curve of "
    "measurements, on at most {columns} columns.",
    "unequal_noise": f"{UNEQUAL_NOISE} To make classes of that too, use --class-noise own.",
    "at_an_end": "Cluster {cluster} has subjects who are always at one end of the scale. Their "
    "class has a share, but no level, slope or spread that can be estimated.",
    "small_clusters": _small_clusters,
}


def _is_parted(outline: Outline) -> bool:
    """Whether the row that is shown has just the distinct groups that the band has."""
    search = outline.searched
    return search.structure == "groups" and outline.fit.clear_groups == search.groups


def _distinct_groups(search: SearchFacts) -> Noun:
    remark = "" if search.count_is_clear else "That there are groups is clearer than how many."
    return Noun("groups", found=True, remark=remark)


def _refits(outline: Outline) -> str:
    draw = " and its own posterior draw" if outline.fit.refits_draw else ""
    if outline.weighting:
        draw += ", times the sampling weights, which gives a sandwich variance"
    return (
        f"{outline.fit.refits} refits of the mixture, each with random Dirichlet weights on the "
        f"subjects{draw}"
    )


def _restricted(k: int, search: SearchFacts, growth: SearchFacts, asked: str = "") -> str:
    """The headline of classes with fewer random effects, whose verdict is the growth mixture's."""
    own = f"{classes(k)} {trajectories.restriction(search.model)}{asked}"
    return f"{sentence(own)} {trajectories.growth_verdict(growth)}"


class ClassWording(Wording):
    notes = _NOTES

    def verdict(self, search: SearchFacts) -> str:
        if search.growth:
            return _restricted(search.classes, search, search.growth)
        if search.obstacle:
            return obstacle(search)
        if search.structure == "groups":
            return sentence(gaps(search.classes, search.groups))
        if search.classes > 1:
            return (
                f"{sentence(classes(search.classes, 'overlapping'))} They fit better than one, but "
                "no gap parts them: read them as a summary, not as kinds."
            )
        return sentence(one_population(search))

    def headline(self, outline: Outline) -> str:
        search = outline.searched
        if outline.choice == "auto":
            return self.verdict(search)
        if outline.fit.row.model == search.fits.best.model:  # the data would choose the typed K
            return ClassWording.verdict(self, search)
        if search.growth:
            return _restricted(outline.k, search, search.growth, ", as you asked")
        if _is_parted(outline):
            return sentence(gaps(outline.k, search.groups))
        if outline.k == search.fits.best.k > 1:
            asked = f"{classes(outline.k)} with {outline.fit.row.covariance} covariance"
            return f"{sentence(asked + ', as you asked')} Another row of the table fits better."
        return f"{sentence(classes(outline.k) + ', as you asked')} {of_band(search)}"

    def noun(self, outline: Outline) -> Noun:
        search, found = outline.searched, outline.choice == "auto"
        if _is_parted(outline) and search.groups == outline.k:
            return _distinct_groups(search)
        if search.class_structure == "overlapping":
            caveat = "Classes that may overlap, not distinct groups"
            return Noun("classes", "overlapping", found, caveat=caveat)
        return Noun("classes", found=found)

    def rule_labels(self, outline: Outline) -> dict[str, str]:
        count = outline.searched.classes
        one = "one class" if outline.searched.growth else "one population"
        return {"auto": f"The data: {count} classes" if count > 1 else f"The data: {one}"}

    def choice(self, outline: Outline) -> str:
        if outline.choice == "auto":
            return ""
        return f"We report the fit with K set to {outline.k} by the analyst, and nothing joined."

    def procedure(self, outline: Outline) -> str:
        if outline.k == 1:
            return ""
        return (
            "Each subject was assigned to its likeliest class. Intervals for the classes' "
            f"parameters are from {_refits(outline)}."
        )


class GroupWording(ClassWording):
    def verdict(self, search: SearchFacts) -> str:
        if search.obstacle:
            return obstacle(search)
        if search.structure == "groups":
            return sentence(gaps(search.groups, search.groups))
        if search.groups > 1:
            return f"Unclear: perhaps {spelt(search.groups)} groups, but no clear gap parts them."
        if search.classes > 1:
            return of_band(search)
        if search.structure == "unclear":
            return "Unclear: one population fits best, but distinct groups fit nearly as well."
        return sentence(one_population(search))

    def noun(self, outline: Outline) -> Noun:
        if outline.choice != "auto":
            return super().noun(outline)
        if outline.searched.structure == "groups":
            return _distinct_groups(outline.searched)
        caveat = "Tentative groups, with no clear gap between them"
        return Noun("groups", "tentative", found=True, caveat=caveat)

    def rule_labels(self, outline: Outline) -> dict[str, str]:
        search = outline.searched
        kind = "group" if search.structure == "groups" else "tentative group"
        found = counted(search.groups, kind) if search.groups > 1 else "no gaps"
        return {"auto": f"The data: {found}"}

    def choice(self, outline: Outline) -> str:
        if outline.choice == "auto" and outline.fit.row.k > outline.k:
            return f"Classes that no valley parted were joined, which left {outline.k}."
        return super().choice(outline)

    def procedure(self, outline: Outline) -> str:
        if outline.k == 1:
            return ""
        return (
            f"Membership probabilities were averaged over {_refits(outline)}; each subject was "
            "assigned to its likeliest cluster."
        )
