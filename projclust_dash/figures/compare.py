"""Bands side by side, and how subjects move between their clusters."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from projclust_dash.arrays import Ints
from projclust_dash.clustering.scores import contingency
from projclust_dash.figures import style
from projclust_dash.figures.arcs import arcs
from projclust_dash.figures.means import means_traces, subject_lines
from projclust_dash.figures.style import Figure
from projclust_dash.figures.view import View, stratified_sample
from projclust_dash.writing.words import band_words, fixed

CURVES, ARCS = 80, 500  # drawn for each band


def _title(view: View) -> str:
    return f"<b>Band {view.result.band}</b>, K = {view.result.k}"


def side_by_side(views: Sequence[View]) -> Figure:
    """A column for each band: its replicate means above its arc graph."""
    top, bottom = style.panels([1, 1], len(views), (0.04, 0.17))
    traces, shapes, notes = [], [], []
    layout: dict[str, Any] = {}
    before = None  # the title of the last column's upright axis
    for view, (upper, across, high), (lower, _, low) in zip(views, top, bottom, strict=True):
        found = view.result.agreement
        shown = stratified_sample(view.partition, CURVES)
        shown = shown if view.subject is None else np.union1d(shown, [view.subject])
        drawn = arcs(view, ARCS, tight=len(views) > 1)
        drawn.dots["marker"]["size"] = [size * 0.7 for size in drawn.dots["marker"]["size"]]
        lines = subject_lines(view, shown)
        traces += style.placed(means_traces(view, shown, lines), upper)
        traces += style.placed([drawn.dots], lower)
        shapes += [shape | {"xref": f"x{lower}", "yref": f"y{lower}"} for shape in drawn.shapes]
        x_axis, y_axis = lines.axes()
        # Each band's clusters may be pictured under a likeness of their own.
        is_repeated, before = y_axis.get("title") == before, y_axis.get("title")
        y_axis |= {"title": None} if is_repeated else {}
        layout |= style.Cell(upper, across, high).axes(x_axis, y_axis)
        small = {"tickfont": {"size": 10, "color": style.INK}}
        layout[f"xaxis{lower}"] = drawn.xaxis | {"domain": across, "anchor": f"y{lower}"} | small
        layout[f"yaxis{lower}"] = drawn.yaxis | {"domain": low, "anchor": f"x{lower}"}
        score = f", adjusted Rand {fixed(found.summary_adjusted_rand)}" if found else ""
        ink = {"size": 12, "color": style.INK}
        about = band_words(view.dataset, view.result.posterior.basis, view.result.band)
        about = style.text(about[0].upper() + about[1:], 150 // len(views))
        title = f'{_title(view)}{score}<br><span style="color:{style.MUTED}">{about}</span>'
        notes.append(style.note(title, across[0], 1, xanchor="left", align="left", font=ink))
        notes.append(style.note(drawn.remark, across[0], low[1], xanchor="left"))
    n = views[0].dataset.n_subjects
    if n > CURVES:
        remark = f"Samples of {n:,} subjects: {CURVES} curves"
        remark += f" and {len(views[0].shown)} dots" if len(views[0].shown) < n else ""
        notes.append(style.note(remark, yshift=38))
    key = style.cluster_key(
        [str(c + 1) for c in range(max(view.result.k for view in views))],
        12,
        views[0].result.outline.noun,
    )
    notes.append(style.note(key[0], 0, yshift=38))
    margin = {"l": 8, "r": 8, "t": 58, "b": 8}
    return style.figure(traces, shapes=shapes, annotations=notes, margin=margin, **layout)


def flow_figure(views: Sequence[View]) -> Figure:
    """A ribbon for the subjects that go from each cluster of a band to each of the next."""
    tables = [
        contingency(before.partition, after.partition, (before.result.k, after.result.k))
        for before, after in pairwise(views)
    ]
    names = [[str(number + 1) for number in range(view.result.k)] for view in views]
    path = [int(view.partition[view.subject]) for view in views if view.subject is not None]
    return sankey(
        tables,
        names,
        list(map(_title, views)),
        path,
        noun=f"{views[0].result.outline.noun.capitalize()} ",
    )


def sankey(
    tables: Sequence[Ints],
    names: Sequence[Sequence[str]],
    titles: Sequence[str],
    path: Sequence[int] = (),
    noun: str = "",
) -> Figure:
    """Columns of clusters, with a table of counts between each two. ``path`` is one subject's."""
    starts = np.cumsum([0, *map(len, names)])
    links: dict[str, list[Any]] = {"source": [], "target": [], "value": [], "color": []}
    for step, moves in enumerate(tables):
        for source, target in np.argwhere(moves).tolist():
            links["source"].append(int(starts[step] + source))
            links["target"].append(int(starts[step + 1] + target))
            links["value"].append(int(moves[source, target]))
            is_own = list(path[step : step + 2]) == [source, target]
            links["color"].append(
                style.faded(style.INK, 0.7) if is_own else style.colour(source, 0.35)
            )
    hover = f"{noun}%{{source.label}} to %{{target.label}}: %{{value}}<extra></extra>"
    trace = {
        "type": "sankey",
        "arrangement": "fixed",
        "valueformat": ",d",
        "valuesuffix": " subjects",
        "node": {
            "label": [name for own in names for name in own],
            "color": [style.colour(cluster) for own in names for cluster in range(len(own))],
            "line": {"width": 0},
            "thickness": 14,
            "pad": 8,
            "hovertemplate": f"{noun}%{{label}}: %{{value}}<extra></extra>",
        },
        "link": links | {"hovertemplate": hover},
    }
    ink = {"size": 12, "color": style.INK}
    notes = [
        style.note(title, step / max(len(titles) - 1, 1), font=ink, yshift=4)
        for step, title in enumerate(titles)
    ]
    return style.figure([trace], annotations=notes, margin={"l": 8, "r": 8, "t": 28, "b": 10})
