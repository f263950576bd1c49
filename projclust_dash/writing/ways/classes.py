"""The words for latent classes, as they are or joined into distinct groups."""

from projclust_dash.data.wording import counted, spelt
from projclust_dash.findings.classes import SearchFacts
from projclust_dash.findings.outline import Outline
from projclust_dash.writing import trajectories
from projclust_dash.writing.phrases import (
    Templates,
    Vocabulary,
    classes,
    covariance_words,
    sentence,
)
from projclust_dash.writing.search import strays_clause
from projclust_dash.writing.verdicts import gaps, obstacle, of_band, one_population
from projclust_dash.writing.ways.base import Noun, Wording

UNEQUAL_NOISE = (
    "Noise differs between subjects: the noisiest tenth have about {ratio:.0f} times that of the "
    "steadiest."
)


def _joined(k: int, clusters: int) -> str:
    return (
        f"A mixture of {k} normal classes fits best, but no gap separates "
        f"{'them' if clusters == 1 else 'some of them'}, so they were joined. Set K = {k} to see "
        "them as overlapping classes."
    )


def _test_disagrees(k: int, favoured: int) -> str:
    if favoured < k:
        return f"The bootstrap test supports only {classes(favoured)}, and not {spelt(k)}."
    return (
        f"The bootstrap test favours more than {classes(k)}. It assumes normal classes, so skewed "
        "or heavy-tailed classes can also cause that."
    )


def _strays(strays: tuple[str, ...], smallest: int) -> str:
    return (
        f"{strays_clause(strays, smallest)}, so the classes were fitted to the other subjects, "
        "and these were placed afterwards. Check their values."
    )


def _small_clusters(we: Vocabulary, clusters: list[int], share: float) -> str:
    return (
        f"{we.mentions(clusters)} {'each have' if clusters[1:] else 'has'} under {share:.0%} of "
        f"the subjects. So small a {we.cluster} often fails to appear in another sample."
    )


_NOTES: Templates = {
    **trajectories.NOTES,
    "joined": _joined,
    "test_disagrees": _test_disagrees,
    "withheld": "The likelihood of {k:classes} is withheld. {reason} Choose fewer classes.",
    "not_converged": "The fit of {k:classes} did not converge, so its likelihood is not a maximum. "
    "Choose fewer classes, or a narrower band.",
    "one_start": "Only one of {starts} starts reached this fit, so a better fit may exist.",
    "at_limit": "BIC was still falling at the limit of {k:classes}, so there may be more classes.",
    "passed_over": "A fit of {k:classes} with a higher likelihood was passed over, because it gave "
    "a class to fewer than {fits:fewest_subjects}.",
    "approximation_short": "Two classes came out with a lower likelihood than one, so the "
    "approximation by which they were fitted is poor here. It may have missed a class.",
    "strays": _strays,
    "noise_is_common": "The classes share one noise variance here. A variance for each class needs "
    "the whole curve of normal measurements, with a basis of at most {columns} columns.",
    "unequal_noise": f"{UNEQUAL_NOISE} To let the classes differ in noise, use --class-noise own.",
    "at_an_end": "{cluster:mention} has subjects who are always at one end of the scale. Their "
    "share can be estimated, but their level, slope and spread cannot.",
    "small_clusters": _small_clusters,
}


def _is_parted(outline: Outline) -> bool:
    """Whether the row that is shown has just the distinct groups that the band has."""
    search = outline.searched
    return search.structure == "groups" and outline.fit.clear_groups == search.groups


def _distinct_groups(search: SearchFacts) -> Noun:
    remark = (
        ""
        if search.count_is_clear
        else "The number of groups is less certain than that groups exist."
    )
    return Noun("groups", found=True, remark=remark)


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
                f"{sentence(classes(search.classes, 'overlapping'))} They fit better than one "
                "class, but no gap separates them, so read them as a summary of continuous "
                "variation."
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
            asked = f"{classes(outline.k)} with {covariance_words(outline.fit.row.covariance)}"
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


class GroupWording(ClassWording):
    def verdict(self, search: SearchFacts) -> str:
        if search.obstacle:
            return obstacle(search)
        if search.structure == "groups":
            return sentence(gaps(search.groups, search.groups))
        if search.groups > 1:
            return (
                f"Unclear: perhaps {spelt(search.groups)} groups, but no clear gap separates them."
            )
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
