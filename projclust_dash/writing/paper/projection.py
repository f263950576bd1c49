"""The projection's divisions in a paper, whether asked for or shown for one population."""

from projclust_dash.data.wording import spelt
from projclust_dash.findings.outline import FAIRLY_SURE, SURE, Division, Outline
from projclust_dash.writing.paper import verdicts
from projclust_dash.writing.paper.marks import cite
from projclust_dash.writing.paper.model import Modelled
from projclust_dash.writing.paper.references import PAPER
from projclust_dash.writing.paper.search import search_details
from projclust_dash.writing.paper.way import Way, band_sentence, chosen_number_sentences
from projclust_dash.writing.phrases import Vocabulary, paragraph

_RELATIONS = {
    "same": "The clusters were much the same as those groups.",
    "unions": "Each cluster was made up of one or more of those groups.",
    "different": "The clusters did not coincide with those groups.",
}
_RULES = {
    "auto": "by the instability of the clusters between bootstrap samples, by the rule of Mao and "
    "Nott",
    "stable": "as that which gave the most stable clusters between bootstrap samples",
    "kl": "as the smallest that lost little of the detail in the subjects' curves",
}


def _division(outline: Outline) -> Division:
    assert isinstance(outline.how, Division)
    return outline.how


def _methods(outline: Outline, model: Modelled) -> list[str]:
    if outline.instead_of:
        return [
            "Since these models found no groups, we divided the subjects into clusters for "
            f"description only, by Bayesian predictive projection ({PAPER}) from a mixed model "
            "with the same form of curve."
        ]
    number = chosen_number_sentences(outline)
    if rule := _RULES.get(str(outline.choice)):
        number = [f"We chose the number of clusters {rule}."]
    return [
        f"We clustered the trajectories of {model.outcomes} by Bayesian predictive projection "
        f"({PAPER}).",
        model.values,
        f"In a mixed model, each subject's curve{model.link} was {model.curve}, with correlated "
        f"{model.effects}.",
        model.covariates,
        band_sentence(outline),
        "The projection then replaced the subjects' random effects by a few shared values, chosen "
        "to change the model's predictions as little as possible. Subjects who shared a value "
        "formed a cluster.",
        *number,
        "The projection divides any sample, whether or not it has groups. To judge whether there "
        "were distinct groups, we also fitted normal mixture models.",
    ]


def _rule(outline: Outline) -> str:
    how = _division(outline)
    instability = (
        f"Instability was the disagreement between the clusters of two bootstrap samples, over "
        f"{how.repeats} pairs of samples."
    )
    ends = ""
    if how.least_k > 2:
        ends = (
            f"Fewer than {spelt(how.least_k)} clusters merged the subjects who stayed at one end "
            "of the scale with those who moved to the other, so we began with at least that many."
        )
    if outline.instead_of:
        return paragraph(
            f"We began with a number of clusters, of at most {how.summary_k}, whose instability "
            "was lowest or nearly so after correction for chance.",
            instability,
            ends,
            "If necessary, we lowered the number until every cluster had a member with a "
            "membership probability of at least "
            f"{FAIRLY_SURE if outline.k == how.least_k > 2 else SURE:g}.",
        )
    least = f"the smallest whose instability was within {how.slack:g} of the lowest"
    rules = {
        "auto": [
            "We took the first number of clusters, past the peak of instability, at which "
            "instability had halved, or the number with the lowest instability if it never halved.",
            instability,
        ],
        "stable": [
            "The number of clusters was "
            f"{least if how.slack else 'that with the lowest instability'}, after correction for "
            "chance.",
            instability,
            ends,
        ],
        "kl": [
            "We took the smallest number of clusters whose KL divergence was under "
            f"{how.epsilon:g} times that of one cluster, or the largest number tried if none was."
        ],
    }
    return paragraph(*rules.get(str(outline.choice), []))


def _details(outline: Outline) -> list[str]:
    how = _division(outline)
    projection = paragraph(
        f"In each of {how.draws:,} draws of the random effects, the projection replaced them by "
        "one value for each cluster. It minimised the Kullback-Leibler (KL) divergence between "
        "the distributions of mixed predictive replicates before and after that change, from "
        f"{how.starts} K-means++ starts. The clusters that we report minimise the KL divergence "
        "summed over the draws. A subject's membership probability is the share of draws that put "
        "it in its cluster.",
        _rule(outline),
    )
    if outline.instead_of:
        return [projection]
    first, *rest = search_details(outline.searched)
    check = "The normal mixture models served only to judge whether there were distinct groups."
    return [projection, paragraph(check, first), *rest]


def _results(outline: Outline) -> str:
    count = Vocabulary.of(outline).spelt(outline.k)
    if outline.instead_of:
        return f"For description only, we divided this single population into {count}."
    opening = f"We divided the subjects into {count} ({cite('k')})."
    if outline.k == 1:
        opening = "We took the subjects as one cluster."
    models, clusters = "the normal mixture models", "clusters" * (outline.k > 1)
    return paragraph(
        opening,
        f"After correction for chance, the most stable number would have been {spelt(stable)}."
        if outline.choice == "auto"
        and (stable := _division(outline).suggested["stable"]) != outline.k
        else "",
        verdicts.of_other_models(outline.searched, models, clusters),
        _RELATIONS.get(_division(outline).relation or "", "") if clusters else "",
    )


PROJECTION = Way(_methods, _details, _results)
