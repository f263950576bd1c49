"""The words for the projection's divisions."""

from projclust_dash.data.wording import spelt
from projclust_dash.findings.outline import Division, Outline
from projclust_dash.writing.phrases import Templates, sentence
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
            remark = "The divisions only summarise continuous variation"
        return Noun("divisions", remark=sentence(remark), caveat=caveat)

    def rule_labels(self, outline: Outline) -> dict[str, str]:
        suggested = _division(outline).suggested
        return {rule: f"{name}: {suggested[rule]}" for rule, name in RULE_NAMES.items()}
