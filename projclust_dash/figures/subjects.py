"""Single subjects up close: one with its uncertainty, and a few of each class under each band."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from projclust_dash.arrays import Ints
from projclust_dash.clustering import Result
from projclust_dash.description.subject import subject_fit
from projclust_dash.figures import style
from projclust_dash.figures.means import observed_lines
from projclust_dash.figures.style import Figure
from projclust_dash.figures.view import View, drawing_times
from projclust_dash.model.prediction import curves_at

MOST_POINTS = 1000
GRID_ROWS, GRID_SUBJECTS = 6, 4


def companions(result: Result, subject: int, count: int = 5) -> list[tuple[int, float]]:
    """The subjects most often clustered with this one; ties go to the nearest replicate mean."""
    everyone = np.arange(result.posterior.dataset.n_subjects)
    shares = result.clustering.coincidence(np.array([subject]), everyone)[0]
    z = result.posterior.basis(drawing_times(result.posterior))
    apart = result.coefficients - result.coefficients[subject]
    order = np.lexsort(((apart @ (z.T @ z) * apart).sum(1), -shares.round(2)))
    return [(int(other), float(shares[other])) for other in order[order != subject][:count]]


def subject_figure(view: View) -> Figure:
    result, dataset, subject = view.result, view.dataset, view.subject
    assert subject is not None
    rows, grid = dataset.rows(subject), drawing_times(result.posterior)
    fit = subject_fit(result.posterior, result.band, result.coefficients[subject], subject, grid)
    x, slot = style.times(dataset, grid), view.slots[view.partition[subject]]
    points = observed_lines(dataset, np.array([subject]), [dataset.values[rows]], MOST_POINTS)
    traces: list[dict[str, Any]] = [
        {
            "mode": "none",
            "x": x + x[::-1],
            "y": style.rounded(np.concatenate([fit.upper, fit.lower[::-1]])),
            "fill": "toself",
            "fillcolor": style.colour(slot, 0.2),
            "name": "95% credible",
            "hoverinfo": "skip",
        },
        {"mode": "lines", "x": x, "y": style.rounded(fit.full), "name": "Full fit"}
        | {"line": {"color": style.FAINT, "width": 1.5}},
        {"mode": "lines", "x": x, "y": style.rounded(fit.replicate), "name": "Replicate mean"}
        | {"line": {"color": style.colour(slot), "width": 2.5}},
        points
        | {"mode": "markers", "name": "Observed", "hoverinfo": "x+y"}
        | {"marker": {"size": 4, "color": style.INK}},
    ]
    drawn = style.figure(
        traces,
        xaxis=style.time_axis(dataset),
        yaxis=style.axis(dataset.value_name),
        showlegend=True,
    )
    place = {"orientation": "h", "yref": "container", "y": 0, "x": 0, "traceorder": "reversed"}
    drawn["layout"]["legend"] |= place | {"entrywidth": 0.5, "entrywidthmode": "fraction"}
    return drawn


def _grid_rows(view: View) -> tuple[list[tuple[str, Ints]], str]:
    """A few subjects of each class, or without labels of each cluster; and a remark."""
    names, codes = view.class_titles, view.classes[1]
    kind = "classes" if names else "clusters"
    if not names:
        names, codes = [f"Cluster {c + 1}" for c in range(view.result.k)], view.partition
    largest = np.argsort(-np.bincount(codes[codes >= 0]), kind="stable")[:GRID_ROWS]
    shuffled = np.random.default_rng(0).permutation(len(codes))
    if view.subject is not None:
        shuffled = shuffled[np.argsort(shuffled != view.subject, kind="stable")]
    rows = [(names[c], shuffled[codes[shuffled] == c][:GRID_SUBJECTS]) for c in np.sort(largest)]
    return rows, f"The {GRID_ROWS} largest of {len(names)} {kind}" * (len(names) > GRID_ROWS)


def grid_figure(views: Sequence[View]) -> Figure:
    """The paper's grid: observations in grey, and replicate means in their cluster's colour."""
    dataset, posterior = views[0].dataset, views[0].result.posterior
    (rows, remark), grid = _grid_rows(views[0]), drawing_times(posterior)
    x, height = style.times(dataset, grid), 70 + 120 * len(rows)
    cells = style.panels([1] * len(rows), len(views), (0.015, 22 / height))
    traces, layout, notes = [], {}, [style.note(remark, yshift=20)]
    for row, (name, members) in enumerate(rows):
        values = [dataset.values[dataset.rows(i)] for i in members]
        grey = {"color": style.faded(style.FAINT, 0.55), "width": 1}
        observed = observed_lines(dataset, members, values, 150, line=grey)
        observed["meta"] = {"subjects": members.tolist()}
        for column, view in enumerate(views):
            suffix, across, down = cells[row][column]
            fitted = style.rounded(curves_at(posterior, view.result.coefficients[members], grid))
            lines = [
                {
                    "mode": "lines",
                    "x": x,
                    "y": y,
                    "line": {
                        "color": style.INK if i == view.subject else style.colour(view.slots[c]),
                        "width": 1.8,
                    },
                    "text": style.text(dataset.subjects[i], 28),
                    "hoverinfo": "text",
                    "meta": {"subjects": [i]},
                }
                for i, c, y in zip(members.tolist(), view.partition[members], fitted, strict=True)
            ]
            traces += style.placed([observed, *lines], suffix)
            bottom = row == len(rows) - 1
            layout[f"xaxis{suffix}"] = style.time_axis(
                dataset, domain=across, anchor=f"y{suffix}", visible=bottom
            )
            shared = {"matches": f"y{cells[row][0][0]}", "showticklabels": False} if column else {}
            layout[f"yaxis{suffix}"] = style.axis(domain=down, anchor=f"x{suffix}", **shared)
            title = f"<b>{style.text(name, 26)}</b>, band" if column == 0 else "Band"
            notes.append(
                style.note(f"{title} {view.result.band}", across[0], down[1], xanchor="left")
            )
    margin = {"l": 8, "r": 8, "t": 38 if remark else 20, "b": 8}
    return style.figure(traces, annotations=notes, height=height, margin=margin, **layout)
