"""Every figure of one result, by name. One that does not apply to it is None."""

from collections.abc import Callable

from projclust_dash.description.describing import Description
from projclust_dash.figures import check
from projclust_dash.figures.arcs import arc_figure, coincidence_figure
from projclust_dash.figures.associations import association_figure
from projclust_dash.figures.classes import by_k_figure
from projclust_dash.figures.clusters import alike_figure, curves_figure, trajectories_figure
from projclust_dash.figures.heat import heat_figure
from projclust_dash.figures.k_curves import k_figure
from projclust_dash.figures.means import means_figure, raw_figure
from projclust_dash.figures.shares import shares_figure
from projclust_dash.figures.style import Figure
from projclust_dash.figures.subjects import filter_figure, grid_figure, subject_figure
from projclust_dash.figures.view import View

FIGURES: dict[str, Callable[[View, Description], Figure | None]] = {
    "trajectories": lambda view, about: trajectories_figure(view, about.cluster_curves),
    "curves": lambda view, about: curves_figure(view, about.cluster_curves),
    "replicates": lambda view, about: means_figure(view, about.cluster_curves),
    "alike": lambda view, _: alike_figure(view),
    "shares": lambda view, about: shares_figure(view, about.cluster_curves),
    "filter": lambda view, _: filter_figure(view),
    "arcs": lambda view, _: arc_figure(view),
    "k": lambda view, _: k_figure(view.result),
    "heat": lambda view, _: heat_figure(view),
    "by-k": lambda view, _: by_k_figure(own) if (own := view.result.classes) else None,
    "coincidence": lambda view, _: coincidence_figure(view),
    "grid": lambda view, _: grid_figure([view]),
    "subject": lambda view, _: None if view.subject is None else subject_figure(view),
    "odds": lambda _, about: association_figure("odds", about),
    "survival": lambda _, about: association_figure("survival", about),
    "competing": lambda _, about: association_figure("competing", about),
    "leaving": lambda _, about: association_figure("leaving", about),
    "data": lambda view, _: raw_figure(view.dataset),
    "simulated": lambda view, _: check.replicate_figure(view.result.posterior),
    "residuals": lambda view, _: check.residual_figure(view.result.posterior),
    "traces": lambda view, _: (
        None if view.result.posterior.quick else check.trace_figure(view.result.posterior)
    ),
}
