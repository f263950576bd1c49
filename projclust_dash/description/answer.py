"""The answer in sentences, each claiming only what was checked. They are plain text."""

import numpy as np

from projclust_dash.clustering import Result
from projclust_dash.clustering.mixtures.constants import CLEAR
from projclust_dash.clustering.scores import contingency, rand_indices
from projclust_dash.data.wording import joined, spelt
from projclust_dash.description.separation import separation_words
from projclust_dash.description.weights import shares_words
from projclust_dash.description.words import band_words, fixed

SURE = 0.8
RELATED = 0.3  # the adjusted Rand index from which the clusters match a label in part
WHOLE = 0.95  # of a group, which must share a cluster for the group to count as undivided
ALIKE = 0.7  # the adjusted Rand index with the mixture's groups, from which divisions are those


def headline(result: Result) -> str:
    """Say what is on the screen, and then how far apart it is."""
    if result.known_support is None or result.known_support.rough:
        return "Comparing numbers of classes…"
    if result.instead_of:
        verdict = result.instead_of.way.verdict(result.support)
        return f"{verdict} The subjects are shown in {spelt(result.k)} divisions."
    return result.way.headline(result.task(), result.clustering)


def noun(result: Result) -> str:
    """What the clusters may be called."""
    if result.known_support is None or result.known_support.rough:
        return "clusters"
    return result.way.noun(result.task(), result.clustering)


def details(result: Result) -> list[str]:
    """What the clusters shown are, how sure they are, and how well they match any label."""
    posterior, found, kind = result.posterior, result.clustering, noun(result)
    n, sizes = posterior.dataset.n_subjects, found.sizes
    opening = f"Judged by {band_words(posterior.dataset, posterior.basis, result.band)}"
    if events := result.events:
        opening += f" and the time to {events.titles(posterior.dataset)[0]}"
    if result.k == 1:
        return [f"{opening}, all {n:,} subjects are taken as one population."]
    smallest, largest = int(sizes.min()), int(sizes.max())
    spread = (
        f"{largest:,}"
        if smallest == largest
        else f"{smallest:,} {'and' if result.k == 2 else 'to'} {largest:,}"
    )
    verb = (
        "fall into"
        if kind.endswith("groups") or (result.choice == "auto" and result.way.latent)
        else "are shown here in"
    )
    sentences = [f"{opening}, the {n:,} subjects {verb} {result.k} {kind} of {spread}."]
    if result.naming.names:
        parts = (f"“{name}” ({size:,})" for name, size in zip(result.names, sizes, strict=True))
        sentences[0] = f"{sentences[0].rpartition(' of ')[0]}: {joined(list(parts))}."
    if kind == "divisions":
        sentences.append(_about_divisions(result))
    elif kind == "groups" and (
        result.support.shares[result.k - 1] < 0.7 or result.support.grouping.weakest < CLEAR
    ):
        sentences.append("That there are groups is clearer than how many.")
    sentences[1:1] = filter(None, [shares_words(result), separation_words(result)])
    sure = int((found.probability >= SURE).sum())
    who = {n: "Every subject is", 0: "No subject is", 1: "One subject is"}
    sentences.append(
        f"{who.get(sure, f'{sure:,} subjects are')} placed with at least {SURE:.0%} "
        f"certainty{', provisionally' if posterior.quick else ''}."
    )
    return [*sentences, *filter(None, [agreement_words(result)])]


def _about_divisions(result: Result) -> str:
    support, partition = result.support, result.clustering.partition
    if support.structure == "none":
        return "Divisions are a summary, not separate kinds."
    if support.structure != "groups" or support.n_subjects != len(partition):
        return "These divisions need not follow any gap."
    if support.k == result.k and rand_indices(support.partition, partition)[1][0] >= ALIKE:
        return "These divisions are much the same as those groups."
    if _joins_groups(result):
        return "Each division is one or more of those groups."
    return "These divisions are not those groups."


def caveat(result: Result) -> str:
    """What a figure must say of its clusters, so that a saved copy claims no more than the page."""
    kind = noun(result) if result.k > 1 else ""
    if kind == "divisions" and result.support.structure == "groups":
        return _about_divisions(result).replace("those", f"the {spelt(result.support.k)} distinct")[
            :-1
        ]
    return {
        "divisions": "A division for summary, not distinct groups",
        "tentative groups": "Tentative groups, with no clear gap between them",
        "overlapping classes": "Classes that may overlap, not distinct groups",
    }.get(kind, "")


def _joins_groups(result: Result) -> bool:
    """Whether each of the mixture's groups lies nearly whole within one cluster."""
    support, partition = result.support, result.clustering.partition
    if support.k <= result.k:
        return False
    counts = contingency(support.partition, partition, (support.k, result.k))
    whole = counts.max(1) >= WHOLE * counts.sum(1)
    return bool(whole.all()) and len(set(counts.argmax(1))) == result.k


def curves_caption(result: Result) -> str:
    """What a reader needs to know of the figure of the clusters' curves."""
    dataset = result.posterior.dataset
    mean = "geometric mean" if dataset.logged else "mean"
    sentences = [f"Each panel has its members as observed, and their {mean} as fitted."]
    first, last = dataset.time_range
    if np.mean(dataset.spans[:, 1] < last - 0.1 * (last - first)) > 0.1:
        sentences.append(
            "The mean allows for those who left early, so it can lie apart from those who "
            "remain. It stops where few are still followed."
        )
    return " ".join(sentences)


def agreement_words(result: Result, *, index: bool = False) -> str:
    """How the clusters shown match the label; empty without one."""
    if result.agreement is None or result.k == 1:
        return ""
    score = result.agreement.summary_adjusted_rand
    if score < RELATED and result.posterior.dataset.label_guessed and not index:
        return ""  # nobody asked about it
    name = f"“{result.posterior.dataset.label_title}”"
    scale = ((0.8, "closely"), (RELATED, "in part"), (0.1, "weakly"))
    matches = (f"match {name} {how}" for least, how in scale if score >= least)
    number = f" (adjusted Rand index {fixed(score)})" if index else ""
    return f"The {noun(result).split()[-1]} {next(matches, f'hardly match {name}')}{number}."
