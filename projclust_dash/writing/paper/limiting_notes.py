"""The notes that limit what can be concluded, in the words of a paper."""

from projclust_dash.data.wording import counted, joined
from projclust_dash.findings.associations import Test
from projclust_dash.writing.estimates import FEW_PARENTS
from projclust_dash.writing.phrases import (
    Templates,
    Vocabulary,
    classes,
)
from projclust_dash.writing.titles import Titled, event_words


def _proportional(we: Vocabulary, failed: list[str], tests: list[Test], event: str) -> str:
    names = [Titled.of(we.labels.get(name, name)).name or we.cluster for name in failed]
    if not names:
        return ""
    return (
        f"The hazards of {event_words(event)} did not appear proportional for {joined(names)}, so "
        "those hazard ratios are averages over the follow-up."
    )


def _nested(column: str, count: int) -> str:
    few = (
        f"With only {count} independent units, the intervals are approximate and may be too narrow."
    )
    return few if count < FEW_PARENTS else ""


def _small(we: Vocabulary, clusters: list[int], share: float) -> str:
    return (
        f"{we.mentions(clusters)} {'each ' * (len(clusters) > 1)}had an estimated share of under "
        f"{share:.0%}, and so small a {we.cluster} may not recur in another sample."
    )


def _joint_change(event: str, little: bool, k: int, alone: int, moved: float, shift: float) -> str:
    if little or k == 1:
        return ""
    return (
        f"The classes depended on modelling {event}. Without it, BIC chose {classes(alone)}. With "
        f"{classes(k)} in both models, {moved:.0%} of the subjects changed class."
    )


def _test_disagrees(k: int, favoured: int) -> str:
    return (
        f"The number of classes is uncertain: we report {classes(k)}, but the bootstrap test "
        f"favoured {'more' if favoured > k else 'fewer'}."
    )


def _strays(strays: tuple[str, ...], smallest: int) -> str:
    return (
        f"We set aside {counted(len(strays), 'outlying subject')} while fitting the classes, and "
        "made the assignment afterwards."
    )


# The kinds of note that limit what can be concluded. A template need not use all of a note's facts.
LIMITS: Templates = {
    "not_converged": "The reported model did not converge, so its estimates may not maximise the "
    "likelihood.",
    "test_disagrees": _test_disagrees,
    "withheld": "The likelihood of the reported model failed a check of consistency, so we do not "
    "give it.",
    "one_start": "Only one of {starts} sets of starting values reached the reported solution, so a "
    "better solution may exist.",
    "at_limit": "BIC was still falling at {k:classes}, the most that we fitted, so there may be "
    "more.",
    "passed_over": "A solution with {k:classes} and a higher likelihood was rejected because one "
    "of its classes had under {fits:fewest_subjects}.",
    "approximation_short": "The approximation to the likelihood was poor for these data, so a "
    "class may have been missed.",
    "strays": _strays,
    "incomplete": "The classes were fitted without {count:subjects} with a missing or rare value "
    "of a covariate, who were assigned afterwards.",
    "unequal_noise": "The errors' standard deviation was about {ratio:.0f} times as large in the "
    "noisiest tenth of the subjects as in the steadiest tenth, which the model did not allow for.",
    "at_an_end": "Members of {cluster:mention} stayed at one end of the scale, so their underlying "
    "level and change could not be estimated.",
    "small_clusters": _small,
    "nobody_sure": "No member of {clusters:either} had a membership probability of {sure:g} or "
    "more.",
    "steadier": "A division into {steadier:spelt} clusters was far more stable than the one that "
    "we report.",
    "graph_of_sample": "The graph used a random sample of {count:,} subjects, so a rare group may "
    "have been missed.",
    "graph_of_few_times": "A typical subject had under {fewest} measurements, which say little "
    "about a shape or a rhythm.",
    "follows_column": "The {we.clusters} largely followed {column:column}, which alone predicted "
    "the {we.cluster} of {share:.0%} of the subjects, so they may reflect that variable.",
    "nested": _nested,
    "joint_change": _joint_change,
    "one_has_the_weight": "In {cluster}, one subject had nearly all the sampling weight.",
    "unequal_leaving": "Measurements ended sooner in some {we.clusters} than in others, counting "
    "every reason, including any event. Each mean curve describes the course expected had all its "
    "members continued to be measured, and it may be biased if the reasons for stopping were not "
    "captured by earlier measurements.",
    "predictor_missing": "The odds ratios left out {count:subjects} with a missing or rare value "
    "of a predictor.",
    "adjusting_missing": "The adjusted estimates left out {count:subjects} with a missing or rare "
    "value of a covariate.",
    "endpoint_missing": "The endpoint {column:column} was missing for {count:subjects}, who were "
    "left out of that comparison.",
    "not_prediction": "Any measurements taken during follow-up helped to define the "
    "{we.clusters}, so their association with the event is a description, and not a prediction "
    "from baseline.",
    "event_formed_classes": "The event helped to define the classes, so differences in its hazard "
    "between them are partly built in.",
    "sorted_by_time": "The classes accounted for {share:.0%} of the variance in the times of the "
    "events, so their hazard ratios are large by construction.",
    "hazard_unsuited": "The assumed {hazard} fitted the observed events ({event}) poorly in "
    "{clusters:and}.",
    "hazard_undetermined": "The joint model could not estimate the hazard of one event ({event}), "
    "so the test and any hazard ratios for it come from a Cox regression weighted by the "
    "probabilities of membership.",
    "proportional": _proportional,
}
