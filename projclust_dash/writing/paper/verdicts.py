"""Whether the subjects form distinct groups, as a paper's results say it."""

from projclust_dash.data.wording import spelt
from projclust_dash.findings.classes import SearchFacts
from projclust_dash.writing.phrases import Templates, filled

SUMMARY = "a summary of continuous variation, and not as distinct types of subject"


def _few_subjects(k: int, subjects: int, effective: int, nested: bool = False) -> str:
    why = "nesting" if nested else "their unequal weights"
    worth = f", who counted as only {effective} because of {why}," if effective < subjects else ""
    what = "rule out distinct groups" if k == 1 else "tell whether there were distinct groups"
    return f"The {subjects:,} subjects{worth} were too few to {what}."


OBSTACLES: Templates = {
    "outweighed": "The sampling weights were too unequal to tell whether there were distinct "
    "groups.",
    "unsuited_family": "The assumed distribution did not suit the values. That can create spurious "
    "groups, so we could not tell whether there were real ones.",
    "few_answers": "Each subject gave too few answers to tell whether there were distinct groups.",
    "timing_varies": "The curves differed mostly in their timing, which can mimic distinct groups, "
    "so we could not tell whether there were any.",
    "unresolved": "Models with many more classes, each too small to estimate, fitted far better, "
    "so the number of groups could not be determined.",
    "too_noisy": "The measurements were too few or too noisy to tell whether there were distinct "
    "groups.",
    "few_subjects": _few_subjects,
}


def obstacle(search: SearchFacts) -> str:
    """Why there is no verdict. It is empty where there is one."""
    return filled(OBSTACLES, search.obstacle) if search.obstacle else ""


def of_other_models(search: SearchFacts, models: str, clusters: str) -> str:
    """The verdict of some ``models`` that were fitted only as a check on the reported clusters."""
    if search.obstacle:
        return obstacle(search)
    if search.structure == "groups":
        return (
            f"In {models}, clear gaps separated the subjects into {spelt(search.groups)} distinct "
            "groups."
        )
    if search.class_structure == "unclear":
        return f"In {models}, it was unclear whether the subjects formed distinct groups."
    found = "a single population fitted best"
    if search.classes > 1:
        found = "no clear gap separated the subjects into groups"
    reading = f", so we regard the {clusters} as {SUMMARY}" if clusters else ""
    return f"In {models}, {found}{reading}."
