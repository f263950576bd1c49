"""The methods of a run, from the findings of its bands."""

from projclust_dash.export.run import Run
from projclust_dash.writing.methods import method_parts


def methods_by_heading(run: Run) -> dict[str, str]:
    first, bands = run.shown[0], [(each.result.outline, each.result.cautions) for each in run.shown]
    return method_parts(first.result.posterior, bands, first.associations)


def methods(run: Run) -> str:
    return " ".join(methods_by_heading(run).values())
