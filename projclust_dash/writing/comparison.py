"""The words for a comparison with other methods."""

from projclust_dash.data.wording import counted, listed
from projclust_dash.findings.comparison import ALIKE, Compared
from projclust_dash.writing.phrases import Templates

# The notes beside one method in the table
OF_A_METHOD: Templates = {
    "not_run": "Not run. {why}",
    "method_failed": "It failed on this data ({error}).",
    "interpolated": "Interpolated.",
    "own_k": lambda k: f"It would choose {counted(k, 'cluster')}.",
}


def agreement_sentence(found: Compared) -> str:
    """Whether the grouping survives a change of method."""
    alike, doubt = found.alike, ""
    what = "The grouping" if found.distinct_groups else "This division"
    verb = "survives a change of method" if found.survives else "depends on the method"
    who = f"{len(alike) or 'none'} of the {found.ran} other methods"
    named = f" ({', '.join(alike)})" if alike else ""
    finds = "find" if len(alike) > 1 else "finds"
    clusters = f"{found.k} clusters" if found.none_empty else f"clusters at K = {found.k}"
    if found.survives and not found.distinct_groups:
        doubt = ", which does not make them distinct groups"
    elif not found.survives and found.interpolated and "VC" in alike:
        doubt = ", though VC is the only one that needs no interpolation"
    return f"{what} {verb}: {who}{named} {finds} much the same {clusters}{doubt}."


def table_notes(found: Compared) -> list[str]:
    """What a reader of the table of methods should know."""
    notes = [
        f"Each method was given K = {found.k}. Ours use band {found.band}, and their time "
        "includes the fit. “Much the same” is an adjusted Rand index of at least "
        f"{ALIKE}, where 0 is chance and 1 is a perfect match."
    ]
    if found.subjects < found.cohort:
        notes.append(
            f"The other methods took a random {found.subjects:,} of the {found.cohort:,} "
            "subjects, and all are compared on those."
        )
    if found.interpolated:
        notes.append(
            "Methods marked “Interpolated” need common times, so gaps were bridged by straight "
            "lines, and first and last values carried outward. That blurs groups where many "
            "subjects drop out."
        )
    if found.covariates:
        notes.append(f"Only ours and VC allow for {listed(found.covariates)}.")
    return notes
