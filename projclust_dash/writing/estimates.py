"""The words for the notes on the curves, parameters, predictors, endpoints and events."""

from projclust_dash.data.wording import joined, listed, quoted
from projclust_dash.findings.associations import Test
from projclust_dash.findings.outline import Outline
from projclust_dash.writing.phrases import Templates, Vocabulary, classes
from projclust_dash.writing.words import p_words

FEW_PARENTS = 30  # that subjects are nested in, under which a sandwich variance is unsteady


def weights_words(outline: Outline) -> str:
    """What the sampling weights do weight, and what they do not."""
    if not (weighting := outline.weighting):
        return ""
    weighted = "the classes, their shares," if outline.latent else "the shares,"
    is_nested = outline.search and outline.searched.likelihood.within
    design = "Strata are" if is_nested else "Strata and sampling units are"
    divisions = "" if outline.latent else "the divisions themselves, "
    return (
        f"The weights in {Vocabulary.of(outline).column(weighting.column)} apply to {weighted} the "
        "curves, percentages, medians and associations, and to their intervals. The "
        f"{outline.subjects:,} subjects count as {weighting.effective_subjects:,.0f} of equal "
        f"weight. The weights do not apply to {divisions}counts of subjects, the fit of one "
        "population, the recommended model, the check of the family, the instability, the arcs or "
        f"the other methods. {design} not allowed for."
    )


def _joint_change(event: str, little: bool, k: int, alone: int, moved: float, shift: float) -> str:
    return (
        f"Allowing for {event} {'hardly changes' if little else 'changes'} the classes and their "
        f"curves. Without it, BIC {'also gives' if alone == k else 'gives'} {classes(alone)}. With "
        f"{classes(k)} in both models, {moved:.0%} of the subjects change class, and the curves "
        f"move by up to {shift:.2f} standard deviations of the values."
    )


def _separates(we: Vocabulary, term: tuple[str, str], clusters: list[int], reference: int) -> str:
    return (
        f"{we.column(*term)} almost completely separates {we.mentions(clusters)} from "
        f"{we.mention(reference)}, so its odds ratio has no finite estimate (separation). See the "
        f"table by {we.cluster} instead."
    )


def _hazard_unsuited(clusters: list[str], gap: float, hazard: str, event: str) -> str:
    return (
        f"In {joined(clusters)}, the fitted curve of the event ({event}) differs from the observed "
        f"curve by over {100 * gap:.0f} percentage points. So a {hazard} that is proportional "
        "between classes does not suit the data. Trust the observed curves, and compare with the "
        "classes that are found without the joint model."
    )


def _proportional(we: Vocabulary, failed: list[str], tests: list[Test], event: str) -> str:
    """An empty name stands for the clusters."""

    def called(name: str) -> str:
        return we.labels.get(name, name) or f"the {we.clusters}"

    each = [f"{p_words(test.p_value)} for {called(test.name)}" for test in tests]
    words = f"For the event ({event}), the test of proportional hazards gives {joined(each)}."
    if not failed:
        return words
    return (
        f"{words} So the hazard ratio for {joined(list(map(called, failed)))} seems to change with "
        "time. Read it as an average over the follow-up."
    )


def _nested(we: Vocabulary, column: str, count: int) -> str:
    return (
        f"The subjects are nested in {count:,} values of {quoted(column)}. BIC, the verdict on "
        f"gaps and the intervals of the {we.clusters}' estimates allow for that."
    ) + " With so few, the intervals are rough, and tend to be too narrow." * (count < FEW_PARENTS)


def _pooled(we: Vocabulary, pooled: int, copies: int, same: float) -> str:
    which = f"{copies} imputations"
    if pooled < copies:
        which = f"the {pooled} of {which} that gave this K"
    words = f"Estimates, intervals and tests are pooled over {which} (Rubin 1987)."
    if same == 1:
        return f"{words} Every subject is in the same {we.cluster} in all of them."
    return (
        f"{words} Of the subjects, {same:.0%} are in the same {we.cluster} in all of them. Counts, "
        f"and each subject's {we.cluster}, come from the first imputation."
    )


def _rare_levels(we: Vocabulary, column: str, levels: list[str], fewest: int) -> str:
    names = listed([we.level(column, level) for level in levels])
    rare = "are rare levels" if levels[1:] else "is a rare level"
    return (
        f"In {we.column(column)}, {names} {rare}, with fewer than {fewest} subjects, and "
        f"{'are' if levels[1:] else 'is'} left out."
    )


def _reference_level(we: Vocabulary, column: str, level: str) -> str:
    return f"The levels of {we.column(column)} are compared with {quoted(we.level(column, level))}."


GENERAL: Templates = {
    "pooled": _pooled,
    "nested": _nested,
    "nothing_to_adjust": "Nothing was adjusted, since --adjust applies only to hazard ratios and "
    "endpoints. Give --survival or --endpoint. To adjust the curves, give --covariate instead.",
    "separated": "It has no interval, since the class is fitted at one end of the scale, or has "
    "too few members to compare.",
    "effect_unknown": "The effect of {term:quoted} cannot be estimated reliably for {cluster}, "
    "which has under {fewest} members to compare, or is fitted at one end of the scale.",
    "held_at_zero": "The model holds it at 0.",
    "failed_audit": "{words}",
    "weights": weights_words,
    "joint_change": _joint_change,
    "no_reference": "There is no {we.cluster} {number}, so {we.cluster} 1 is the reference.",
    "as_assigned": "Comparisons between the divisions take each subject's membership as known. "
    "They describe the subjects as assigned, and understate the differences between any true "
    "groups behind the divisions. Latent classes can estimate those differences.",
    "unequal_leaving": "Measurements stop sooner in some classes than in others. The shares, "
    "curves and comparisons may then be biased towards the subjects who stayed. A joint model "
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
    "predictor_changes": "{column:column} changes within subjects, so each subject's first value "
    "is used.",
    "adjusting_missing": "The adjusted estimates leave out {count:subjects} with a missing value, "
    "or a rare level, in a column that is adjusted for.",
    "perhaps_codes": "{column:column} has only a few whole numbers, and was taken as a number. If "
    "they are codes, give --category {column}.",
    "rare_levels": _rare_levels,
    "one_level": "{column:column} has no two levels to compare, and was left out.",
    "reference_level": _reference_level,
    "redundant": "{term:term} is constant, or follows from the other predictors, and was left out.",
    "small_unit": "{term:term} varies by far less than one unit, so its ratios are {unit}.",
    "separates": _separates,
    "settles_leaving": "{term:term} almost completely determines who leaves, so its odds ratio has "
    "no finite estimate.",
}
ENDPOINTS: Templates = {
    "endpoint_changes": "{column:column} changes within subjects, so each subject's last value is "
    "the endpoint.",
    "not_for_itself": "{column:column} is not adjusted for itself.",
    "endpoint_missing": "{column:column} is missing for {count:subjects}, who are left out of it.",
    "few_values": "{number:mention} has too few values of {column:column} for an estimate.",
    "too_uncertain": "Membership is too uncertain to compare {column:column} between the "
    "{we.clusters}. The intervals would be wider than any difference could be.",
    "no_spread": "In {number:mention}, {column:column} does not vary, so its mean has no interval.",
}
EVENTS: Templates = {
    "one_visit": "The table and the curves leave out {count:subjects} who had one visit and no "
    "chance to miss another.",
    "followed_longest": "The {count:subjects} who were followed longest count as still followed.",
    "late_start": "The curves describe the subjects who were still free of the event when "
    "{clock:quoted} was {start:g}.",
    "few_events": "The hazard ratio of {cluster} against {reference} has no finite estimate for "
    "one event ({event}), since one of the two has almost no such events while the other is at "
    "risk.",
    "event_formed_classes": "The event helped to form these classes, so their hazards tend to "
    "differ.",
    "sorted_by_time": "These classes mostly sort the subjects by when their event came: they "
    "account for {share:.0%} of the variance of its times. Their hazard ratios are then large by "
    "construction. This happens when the values change shortly before the event, at whatever age "
    "it comes. Count time from each subject's entry, or leave the joint model out.",
    "hazard_unsuited": _hazard_unsuited,
    "proportional": _proportional,
    "weighted_curves": "Each subject counts towards every {we.cluster}'s curve in proportion to "
    "its probability of membership, given its values and its time to the event. The counts are of "
    "the subjects as assigned.",
    "two_estimators": "The adjusted hazard ratios come from the joint model, and the unadjusted "
    "ones from Cox's model. So they differ by method as well as by adjustment.",
    "hazard_undetermined": "The data do not determine the joint model's hazard of the event "
    "({event}). Its ratios therefore come from Cox's model, with each subject weighted by its "
    "probability of each class.",
    "not_prediction": "Where the measurements were taken during this follow-up, the curves are a "
    "description and not a prediction, since subjects with a later event were measured for longer.",
}
