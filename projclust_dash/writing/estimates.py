"""The words for the notes on the curves, parameters, predictors, endpoints and events."""

from collections.abc import Callable

from projclust_dash.data.wording import joined, quoted
from projclust_dash.findings.associations import Test
from projclust_dash.findings.outline import Outline
from projclust_dash.writing.phrases import Templates, classes
from projclust_dash.writing.words import p_words

FEW_PARENTS = 30  # that subjects are nested in, under which a sandwich variance is unsteady


def weights_words(outline: Outline) -> str:
    """What the sampling weights do weight, and what they do not."""
    if not (weighting := outline.weighting):
        return ""
    weighted = "the classes, their shares," if outline.latent else "the shares,"
    divisions = "" if outline.latent else "the divisions themselves, "
    return (
        f"{quoted(weighting.column)} weights {weighted} the curves, percentages, medians and "
        f"associations, whose intervals allow for it. The {outline.subjects:,} subjects count as "
        f"{weighting.effective_subjects:,.0f}. It does not weight {divisions}counts of subjects, "
        "the fit of one population, the recommended model, the check of the family, the "
        "instability, the arcs or the other methods. Strata and sampling units are not allowed for."
    )


def _joint_change(event: str, little: bool, k: int, alone: int, moved: float, shift: float) -> str:
    return (
        f"Allowing for {event} {'hardly changes' if little else 'changes'} the classes and their "
        f"curves. Without it, BIC {'also gives' if alone == k else 'gives'} {classes(alone)}. At "
        f"K = {k}, {moved:.0%} of the subjects are then in another class, and the curves move by "
        f"up to {shift:.2f} standard deviations of the values."
    )


def _separates(term: str, clusters: list[int], reference: int) -> str:
    return (
        f"{quoted(term)} all but separates cluster {' or '.join(map(str, clusters))} from cluster "
        f"{reference}, so its odds ratio has no finite estimate (separation). See the table by "
        "cluster instead."
    )


def _hazard_unsuited(clusters: list[str], gap: float, hazard: str, event: str) -> str:
    return (
        f"In {joined(clusters)}, the fitted curve parts from the observed one by over {gap:.0%} "
        f"({event}), so one {hazard} that is proportional between classes does not suit. Trust the "
        "observed curves, and compare with the classes that are found without the joint model."
    )


def _proportional(
    failed: list[str], tests: list[Test], called: Callable[[str], str], event: str
) -> str:
    """An empty name stands for the clusters."""
    each = [f"{p_words(test.p_value)} for {called(test.name) or 'the clusters'}" for test in tests]
    words = f"The test of proportional hazards gives {joined(each)} ({event})."
    if not failed:
        return words
    return (
        f"{words} So the hazard ratio for {joined([name or 'the clusters' for name in failed])} "
        "seems to change with time. Read it as an average over the follow-up."
    )


def _nested(column: str, count: int) -> str:
    return (
        f"The subjects are nested in {count:,} values of {quoted(column)}. BIC, the verdict on "
        "gaps and the intervals of the clusters' estimates allow for that."
    ) + " With so few, the intervals are rough, and tend to be too narrow." * (count < FEW_PARENTS)


def _pooled(pooled: int, copies: int, same: float) -> str:
    which = f"{copies}" if pooled == copies else f"the {pooled} of {copies} that gave this K"
    words = f"Estimates, intervals and tests are pooled over {which} imputations (Rubin 1987)."
    if same == 1:
        return f"{words} Every subject is in the same cluster in all of them."
    return (
        f"{words} Of the subjects, {same:.0%} are in the same cluster in all of them. Counts and "
        "each subject's cluster are those of the first."
    )


GENERAL: Templates = {
    "pooled": _pooled,
    "nested": _nested,
    "nothing_to_adjust": "Nothing was adjusted, since only hazard ratios and endpoints are. Give "
    "--survival or --endpoint. To adjust the curves, give --covariate instead.",
    "separated": "It has no interval, since the class is fitted at one end of the scale, or has "
    "too few members to compare.",
    "effect_unknown": "The effect of {term:quoted} is not given for {cluster}, which has under "
    "{fewest} members to compare, or is fitted at one end of the scale.",
    "held_at_zero": "The model holds it at 0.",
    "failed_audit": "{words}",
    "weights": weights_words,
    "joint_change": _joint_change,
    "no_reference": "There is no cluster {number}, so cluster 1 is the reference.",
    "as_assigned": "Divisions are taken as assigned, so these estimates and intervals describe "
    "those sets of subjects. They understate the differences between any kinds that lie behind "
    "them: to estimate those, find classes.",
    "unequal_leaving": "The classes differ in how soon their values stop. Their shares, curves and "
    "comparisons then lean towards those who stayed, and their intervals can miss. A joint model "
    "allows for that.",
    "one_has_the_weight": "In {cluster}, one subject has nearly all the weight, so its estimates "
    "are that subject's and have no interval.",
    "certain_answer": "Where {cluster} is certain to give one answer, its curve has no interval.",
    "on_a_bound": "It is on its bound, or too near to tell, and so has no interval.",
    "singular_class": "The class's covariance is singular, so the interval is only rough.",
}
PREDICTORS: Templates = {
    "one_group": "With one group, there is no membership to predict.",
    "predictor_missing": "The odds ratios leave out {count:subjects} with a missing predictor or a "
    "rare level.",
    "predictor_changes": "{column:quoted} changes within subjects, so each one's first value is "
    "used as a predictor or to adjust for.",
    "adjusting_missing": "The adjusted figures leave out {count:subjects} who lack a column to "
    "adjust for, or have a rare level of one.",
    "perhaps_codes": "{column:quoted} has only a few whole numbers, and was taken as a number. If "
    "they are codes, give --category {column}.",
    "rare_levels": "In {column:quoted}, {levels:listed} is a rare level, with fewer than {fewest} "
    "subjects, and is left out.",
    "one_level": "{column:quoted} has no two levels to compare, and was left out.",
    "reference_level": "The levels of {column:quoted} are compared with {level:quoted}.",
    "redundant": "{term:quoted} is constant, or follows from the other predictors, and was left "
    "out.",
    "small_unit": "One unit of {term:quoted} is far more than it varies by, so its ratios are "
    "{unit}.",
    "separates": _separates,
    "settles_leaving": "{term:quoted} all but settles who leaves, so its odds ratio has no finite "
    "estimate.",
}
ENDPOINTS: Templates = {
    "endpoint_changes": "{column:quoted} changes within subjects, so each one's last value is the "
    "endpoint.",
    "not_for_itself": "{column:quoted} is not adjusted for itself.",
    "endpoint_missing": "{column:quoted} is missing for {count:subjects}, who are left out of it.",
    "few_values": "Cluster {number} has too few values of {column:quoted} for an estimate.",
    "too_uncertain": "Membership is too uncertain to compare {column:quoted} between the clusters. "
    "The intervals would be wider than any difference could be.",
    "no_spread": "In cluster {number}, {column:quoted} does not vary, so its mean has no interval.",
}
EVENTS: Templates = {
    "one_visit": "The table and the curves leave out {count:subjects} who had one visit and no "
    "chance to miss another.",
    "followed_longest": "The {count:subjects} who were followed longest count as still followed.",
    "late_start": "The curves are of those who reach {start:g}, as {clock} counts.",
    "few_events": "Either {cluster} or {reference} has next to no events while the other is at "
    "risk, so their hazard ratio has no finite estimate. See the curves instead.",
    "event_formed_classes": "The event helped to form these classes, so their hazards tend to "
    "differ.",
    "sorted_by_time": "These classes mostly sort the subjects by when their event came: they "
    "account for {share:.0%} of the variance of its times. Their hazard ratios are then large by "
    "construction. That happens where the values change before the event whenever it comes, as on "
    "a scale of age. Count time from each subject's entry, or leave the joint model out.",
    "hazard_unsuited": _hazard_unsuited,
    "proportional": _proportional,
    "weighted_curves": "Each subject counts towards every curve by its chance of being in that "
    "cluster, given its values and its own time, so one event can lower several curves. All the "
    "counts are of the assigned members.",
    "two_estimators": "The adjusted hazard ratios are the joint model's own, and the unadjusted "
    "ones come from Cox's model. So they differ by method as well as by adjustment.",
    "hazard_undetermined": "The data do not determine the joint model's hazard ({event}), so its "
    "ratios come from Cox's model, with each subject weighted by its chance of each class.",
    "not_prediction": "Where the measurements ran alongside the follow-up, these curves describe "
    "and do not predict: those who lived longer were measured for longer.",
}
