"""The words for the notes on a forecast. A horizon comes with its unit, as in "5 years"."""

from projclust_dash.data.wording import counted, listed
from projclust_dash.writing.phrases import Templates


def _like_no_class(subjects: list[str]) -> str:
    verb, its = ("is", "Its") if len(subjects) == 1 else ("are", "Their")
    return (
        f"{counted(len(subjects), 'subject')} {verb} like no class: {listed(subjects)}. {its} "
        "values are far from what any class would give, so do not rely on the cluster, the "
        "probability or a forecast. Check the values and their unit."
    )


FORECASTS: Templates = {
    "like_no_class": _like_no_class,
    "risk_by": "The risk is that of the event by {horizon}.",
    "past_follow_up": "The horizon, {horizon}, is past the longest follow-up, {longest}. The data "
    "say nothing of events after that, so the risk may be far out.",
    "seen_later": "No risk is given for {count:subjects} with a value at or after that time. Check "
    "that the horizon is in {unit}.",
    "wide_intervals": "Values that are few, or at a bound, fall in their interval over 95% of the "
    "time.",
    "risk_from_last_value": "A risk is for a subject who is free of the event at its last value.",
    "risk_from_zero": "The values' times do not seem to be on the clock of {clock}, so a risk is "
    "counted from 0 on that clock.",
    "before_competing": "It is the risk that the event comes before the competing one ({event}).",
    "no_competing_events": "It takes no account of other events that can come first.",
}
