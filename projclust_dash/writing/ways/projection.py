"""The words for the projection's divisions."""

from projclust_dash.data.wording import spelt
from projclust_dash.findings.outline import Division, Outline
from projclust_dash.writing.phrases import Templates, cite, sentence
from projclust_dash.writing.ways.base import Noun, Wording

RULE_NAMES = {"auto": "Fewest that are steady", "stable": "Most stable", "kl": "Little detail lost"}
_RELATIONS = {
    "same": "These divisions are much the same as {} groups",
    "unions": "Each division is one or more of {} groups",
    "different": "These divisions are not {} groups",
}
_NO_GAP = "These divisions need not follow any gap"
_NOTES: Templates = {
    "never_halved": "Instability never falls to half its peak, so the K where it is lowest is "
    "used.",
    "kl_not_reached": "No K up to {k} brings the KL ratio under {epsilon:g}, so that K is used.",
    "steadier": "The rule chose K = {k}, but K = {steadier} is far more stable.",
}


def _division(outline: Outline) -> Division:
    assert isinstance(outline.how, Division)
    return outline.how


class DivisionWording(Wording):
    notes = _NOTES

    def headline(self, outline: Outline) -> str:
        count = f"{spelt(outline.k)} division{'' if outline.k == 1 else 's'}"
        return f"{sentence(count)} {self.verdict(outline.searched)}"

    def noun(self, outline: Outline) -> Noun:
        search, relation = outline.searched, _division(outline).relation
        remark, caveat = _NO_GAP, "A division for summary, not distinct groups"
        if relation:  # the headline has named the groups, and a figure must name them itself
            remark = _RELATIONS[relation].format("those")
            caveat = _RELATIONS[relation].format(f"the {spelt(search.groups)} distinct")
        elif search.structure == "groups":
            caveat = _NO_GAP
        elif search.structure == "none":
            remark = "Divisions are a summary, not separate kinds"
        return Noun("divisions", remark=sentence(remark), caveat=caveat)

    def rule_labels(self, outline: Outline) -> dict[str, str]:
        suggested = _division(outline).suggested
        return {rule: f"{name}: {suggested[rule]}" for rule, name in RULE_NAMES.items()}

    def choice(self, outline: Outline) -> str:
        how, ends = _division(outline), ""
        stablest = f"the smallest K within {how.slack:g} of" if how.slack else "the K with"
        if how.least_k > 2:
            ends = (
                f", from {how.least_k} up, since fewer mixed those who stayed at one end of the "
                "scale with those who left it"
            )
        rule = {
            "auto": f"the first K past the peak of bootstrap instability ({how.repeats} repeats) "
            "at which it had halved",
            "stable": f"{stablest} the least bootstrap instability corrected for chance "
            f"({how.repeats} repeats){ends}",
            "few": f"the smallest K within {how.summary_slack:g} of the most stable up to "
            f"{how.summary_k}",
            "kl": f"the smallest K with a KL ratio under {how.epsilon:g}",
        }.get(str(outline.choice), "a number set by the analyst")
        return f"The subjects were divided into K = {outline.k} clusters, {rule}."

    def procedure(self, outline: Outline) -> str:
        how = _division(outline)
        return (
            f"That division is by predictive projection: in each of {how.draws:,} "
            "draws, the random effects were projected onto K values by minimising the "
            "Kullback-Leibler (KL) divergence between the distributions of mixed predictive "
            f"replicates, from {how.starts} K-means++ starts. The reported partition minimises the "
            "KL divergence summed over draws, and membership probabilities are shares of draws."
        )

    def in_results(self, outline: Outline) -> str:
        return (
            f"To describe them, we divided them into {spelt(outline.k)} clusters by predictive "
            f"projection ({cite('k')})."
        )
