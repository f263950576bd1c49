"""The methods of a run, from the findings of its bands."""

from projclust_dash.export.run import Run
from projclust_dash.writing.methods import method_parts
from projclust_dash.writing.replication import robust_methods


def methods_by_heading(run: Run) -> dict[str, str]:
    first, bands = run.shown[0], [(each.result.outline, each.result.cautions) for each in run.shown]
    parts = method_parts(first.result.posterior, bands, first.associations)
    if checks := [robust_methods(each.findings) for each in run.checked if each]:
        parts["robustness"] = " ".join(dict.fromkeys(checks))
    return parts


def methods(run: Run) -> str:
    return " ".join(methods_by_heading(run).values())
