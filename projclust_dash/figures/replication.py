"""Clusters' curves under other analyses and in a second cohort, and the flow of a cross-table."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from projclust_dash.arrays import Floats
from projclust_dash.clustering import Result
from projclust_dash.description.curves import cluster_curves
from projclust_dash.figures import style
from projclust_dash.figures.clusters import AXIS, MOST_PANELS, PANEL, panel_name, panels_across
from projclust_dash.figures.compare import sankey
from projclust_dash.figures.style import Figure
from projclust_dash.figures.view import View
from projclust_dash.findings.described import ClusterCurve
from projclust_dash.findings.replication import CAME_BACK, Crossed, Line, Replicated, Robust
from projclust_dash.writing.phrases import capital


def on_axes(result: Result, lines: Sequence[Line], outcome: int) -> Iterator[tuple[Floats, Floats]]:
    """The line of one outcome, if there is one, in the unit of time and on the scale shown."""
    dataset = result.posterior.dataset.outcomes[outcome]
    for line in (each for each in lines if each.outcome == outcome):
        means = np.array(line.means)
        yield (
            np.array(line.times) * dataset.time_factor,
            np.log(np.where(means > 0, means, np.nan)) if dataset.logged else means,
        )


def _traces(
    result: Result, lines: Sequence[Line], outcome: int, words: str, **look: Any
) -> list[dict[str, Any]]:
    return [
        {
            "mode": "lines",
            "x": style.times(result.posterior.dataset, times),
            "y": style.rounded(means),
            "line": look,
            "hovertemplate": f"{style.text(words, 90)}<extra></extra>",
        }
        for times, means in on_axes(result, lines, outcome)
    ]


def _reported(curve: ClusterCurve, words: str) -> dict[str, Any]:
    return {
        "mode": "lines",
        "x": style.times(curve.outcome.dataset, curve.times),
        "y": style.rounded(curve.on_axis[0]),
        "line": {"color": style.colour(curve.cluster), "width": 3.5},
        "hovertemplate": f"{style.text(words)}<extra></extra>",
    }


def _in_panels(
    result: Result, titles: list[str], across: int, drawn: dict[tuple[int, int], list[Any]]
) -> Figure:
    """``drawn`` has the traces of each outcome and panel. An outcome's panels share their axes."""
    outcomes, down, above = result.posterior.dataset.outcomes, -(-len(titles) // across), 42
    rows = down * len(outcomes)
    inner = rows * (PANEL + 30) + (rows - 1) * (AXIS + above)
    cells = style.panels([1] * rows, across, (0.04, (AXIS + above) / inner))
    traces, notes, layout = [], [], dict[str, Any]()
    for (outcome, panel), own in drawn.items():
        cell, first = (
            cells[down * outcome + panel // across][panel % across],
            cells[down * outcome][0],
        )
        traces += style.placed(own, cell.suffix)
        x_axis = style.time_axis(outcomes[outcome], nticks=5)
        y_axis = style.value_axis(outcomes[outcome], nticks=6)
        if panel:
            x_axis, y_axis = (
                x_axis | {"matches": f"x{first.suffix}"},
                y_axis | {"matches": f"y{first.suffix}"},
            )
        y_axis |= {"title": None, "showticklabels": False} if panel % across else {}
        layout |= cell.axes(x_axis, y_axis)
        notes.append(cell.title(titles[panel], align="left", font=style.TITLE_FONT, yshift=4))
    margin = {"l": 66, "r": 14, "t": above, "b": AXIS}
    return style.figure(
        traces, annotations=notes, height=inner + above + AXIS, margin=margin, **layout
    )


def robustness_figure(view: View, found: Robust) -> Figure:
    """A panel for each cluster and outcome."""
    result, k = view.result, min(view.result.k, MOST_PANELS)
    across, drawn = panels_across(view, k), {}
    for curve in (each for each in cluster_curves(result) if each.cluster < k):
        outcome, cluster, traces = result.posterior.outcomes.index(curve.outcome), curve.cluster, []
        for other in found.others:
            index = other.jaccard[cluster]
            words = f"With {other.words}" + f": Jaccard index {index:.2f}" * (result.k > 1)
            look = {
                "color": style.MUTED,
                "width": 1,
                "dash": "solid" if index >= CAME_BACK else "dot",
            }
            traces += _traces(result, other.lines[cluster], outcome, words, **look)
        drawn[outcome, cluster] = [*traces, _reported(curve, "As reported")]
    titles = [f"{panel_name(view, i, across)}<br>{capital(found.verdicts[i])}" for i in range(k)]
    return _in_panels(result, titles, across, drawn)


def cohorts_figure(view: View, found: Replicated) -> Figure:
    """The first cohort on the left and the second on the right, where a new cluster is dashed."""
    result, drawn = view.result, dict[tuple[int, int], list[Any]]()
    for curve in cluster_curves(result):
        outcome, name = (
            result.posterior.outcomes.index(curve.outcome),
            result.outline.names[curve.cluster],
        )
        own, look = (
            found.clusters[curve.cluster],
            {"color": style.colour(curve.cluster), "width": 3.5},
        )
        drawn.setdefault((outcome, 0), []).append(_reported(curve, name))
        drawn.setdefault((outcome, 1), []).extend(
            _traces(result, own.lines, outcome, f"{name}: {own.verdict}", **look)
        )
    for outcome in range(len(result.posterior.outcomes)):
        for new in found.new:
            look = {"color": style.INK, "width": 2.5, "dash": "dash"}
            drawn[outcome, 1] += _traces(result, new.lines, outcome, "A new cluster", **look)
    counts = view.dataset.n_subjects, found.subjects
    names = "First cohort", "Second cohort" + ", with any new cluster dashed" * bool(found.new)
    titles = [f"<b>{name}</b><br>n = {n:,}" for name, n in zip(names, counts, strict=True)]
    figure = _in_panels(result, titles, 2, drawn)
    for cluster, name in enumerate(result.outline.names[:MOST_PANELS] if result.k > 1 else ()):
        figure["data"].append(style.key(style.text(name), line={"color": style.colour(cluster)}))
    figure["data"] = [each | {"showlegend": "name" in each} for each in figure["data"]]
    figure["layout"]["margin"]["b"] += 24
    figure["layout"] |= {"showlegend": True, "legend": style.legend()}
    return figure


def crossing_figure(found: Crossed) -> Figure:
    """A ribbon for each pair of clusters, as wide as its estimated number of subjects."""
    first, second = found.outlines
    moves = np.reshape([each.share.value for each in found.pairs], (first.k, -1)) * found.subjects
    names = [[style.text(name, 30) for name in each.names] for each in (first, second)]
    titles = [f"<b>{style.text(capital(title), 40)}</b>" for title in found.titles]
    figure = sankey([moves.round().astype(int)], names, titles)
    figure["layout"]["height"] = 120 + 44 * max(first.k, second.k, 4)
    return figure
