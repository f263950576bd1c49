"""Single subjects up close: one with its uncertainty, and a few of each level under each band."""

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np

from projclust_dash.arrays import Ints
from projclust_dash.clustering import Result
from projclust_dash.data import Dataset
from projclust_dash.description.forecasts.forecast import Forecast
from projclust_dash.description.subject import subject_fit
from projclust_dash.figures import style
from projclust_dash.figures.means import observed_lines
from projclust_dash.figures.style import Figure
from projclust_dash.figures.view import View, drawing_times, within_spans
from projclust_dash.model.outcome import Outcome

MOST_POINTS = 1000
GRID_ROWS, GRID_SUBJECTS = 6, 4


def companions(result: Result, subject: int, count: int = 5) -> list[tuple[int, float]]:
    """The subjects most often clustered with this one; ties go to the nearest replicate mean."""
    everyone = np.arange(result.posterior.dataset.n_subjects)
    shares = result.clustering.coincidence(np.array([subject]), everyone)[0]
    z = result.posterior.basis(drawing_times(result.posterior))
    metric = np.kron(np.eye(len(result.posterior.outcomes)), z.T @ z)
    apart = result.coefficients - result.coefficients[subject]
    order = np.lexsort(((apart @ metric * apart).sum(1), -shares.round(2)))
    return [(int(other), float(shares[other])) for other in order[order != subject][:count]]


def subject_figure(view: View) -> Figure:
    assert view.subject is not None
    outcomes = [
        each for each in view.result.posterior.outcomes if each.dataset.counts[view.subject]
    ]
    return style.beside([_subject_panel(view, outcome, view.subject) for outcome in outcomes])


def _subject_panel(view: View, outcome: Outcome, subject: int) -> Figure:
    dataset, cluster = outcome.dataset, view.partition[subject]
    first, last = dataset.spans[subject]
    grid = drawing_times(view.result.posterior)
    times = np.unique([first, *grid[(grid > first) & (grid < last)], last])
    fit, x = subject_fit(view.result, outcome, subject, times), style.times(dataset, times)
    mode = "lines" if len(times) > 1 else "markers"
    traces: list[dict[str, Any]] = [
        {
            "mode": "lines",
            "x": x + x[::-1],
            "y": style.rounded(np.concatenate([fit.upper, fit.lower[::-1]])),
            "fill": "toself",
            "fillcolor": style.colour(cluster, 0.2),
            "line": {"color": style.colour(cluster, 0.2), "width": 0 if len(times) > 1 else 8},
            "name": "95% credible",
            "hoverinfo": "skip",
        },
        {"mode": mode, "x": x, "y": style.rounded(fit.full), "name": "Full fit"}
        | {"line": {"color": style.FAINT, "width": 1.5}},
        {"mode": mode, "x": x, "y": style.rounded(fit.replicate), "name": "Replicate mean"}
        | {"line": {"color": style.colour(cluster), "width": 2.5}},
        _observed(dataset, subject)
        | {"mode": "markers", "name": "Observed", "marker": {"size": 4, "color": style.INK}},
    ]
    return style.figure(
        traces,
        xaxis=style.time_axis(dataset),
        yaxis=style.value_axis(dataset),
        showlegend=True,
        legend=style.legend(traceorder="reversed", entrywidth=0.5, entrywidthmode="fraction"),
    )


def forecast_figure(forecast: Forecast, cluster: int) -> Figure | None:
    """One subject's values and what is expected after them, unless it was followed to the end."""
    panels = []
    for (outcome, times, lines), dataset in zip(
        forecast.ahead, forecast.dataset.outcomes, strict=True
    ):
        later = np.isfinite(lines[0, 0])
        if not later.any():
            continue
        x, (mean, lower, upper) = style.times(dataset, times[later]), lines[:, 0, later]
        shade = style.colour(cluster, 0.2)
        traces: list[dict[str, Any]] = [
            {
                "mode": "lines",
                "x": x + x[::-1],
                "y": style.rounded(np.concatenate([upper, lower[::-1]])),
                "fill": "toself",
                "fillcolor": shade,
                "line": {"color": shade, "width": 0 if len(x) > 1 else 8},
                "name": "95% of new values",
                "hoverinfo": "skip",
            },
            {"mode": "lines" if len(x) > 1 else "markers", "x": x, "y": style.rounded(mean)}
            | {"name": "Expected", "line": {"color": style.colour(cluster), "width": 2.5}},
            _observed(dataset, 0)
            | {"mode": "markers", "showlegend": False, "marker": {"size": 4, "color": style.INK}},
        ]
        axes = {"xaxis": style.time_axis(dataset), "yaxis": style.value_axis(outcome.dataset)}
        legend = style.legend(traceorder="reversed")
        panels.append(style.figure(traces, showlegend=True, legend=legend, **axes))
    return style.beside(panels) if panels else None


def _observed(dataset: Dataset, subject: int) -> dict[str, Any]:
    values = [dataset.shown_values[dataset.rows(subject)]]
    return observed_lines(dataset, np.array([subject]), values, MOST_POINTS)


def typical_subject(view: View) -> int:
    """A well followed subject whose curve has both slow and fast movement, to show a filter on."""
    dataset, size = view.dataset, view.result.posterior.basis.size
    counts = dataset.counts[view.shown]
    followed = view.shown[counts >= np.quantile(counts, 0.75)]
    halves = np.array_split(view.effects[followed, :size] ** 2, 2, axis=1)
    return int(followed[np.minimum(*(half.sum(1) for half in halves)).argmax()])


def filter_figure(view: View) -> Figure:
    """One subject before and after: as observed, and with only the band left of it."""
    posterior, subject = (
        view.result.posterior,
        typical_subject(view) if view.subject is None else view.subject,
    )
    position = next(i for i, each in enumerate(view.dataset.outcomes) if each.counts[subject])
    outcome, grid = posterior.outcomes[position], drawing_times(posterior)
    dataset = outcome.dataset
    after = within_spans(
        outcome.curves(view.filtered[[subject]], grid), dataset.spans[[subject]], grid
    )
    before = {
        "mode": "lines+markers",
        "name": "Before",
        "line": {"color": style.FAINT, "width": 1.2},
    }
    return style.figure(
        [
            _observed(dataset, subject) | before,
            {
                "mode": "lines",
                "x": style.times(dataset, grid),
                "y": style.rounded(after[0]),
                "name": "After: what is kept",
                "line": {"color": style.ACCENT, "width": 3},
                "hoverinfo": "skip",
                "meta": {"subjects": [subject], "outcome": position, "stride": len(grid) + 1},
            },
        ],
        xaxis=style.time_axis(dataset, nticks=6) | _own_range(dataset, subject),
        yaxis=style.value_axis(dataset, nticks=6),
        annotations=[style.note(f"Subject {style.text(dataset.subjects[subject], 28)}", 0)],
        margin={"l": 52, "r": 8, "t": 18, "b": 70},
        showlegend=True,
        legend=style.legend(),
    )


def _own_range(dataset: Dataset, subject: int) -> dict[str, Any]:
    first, last = dataset.spans[subject]
    ends = np.array([first, last]) + (last - first) * np.array([-0.03, 0.03])
    return {"range": style.times(dataset, ends)} if last > first else {}


def _grid_rows(view: View) -> tuple[list[tuple[str, Ints]], str]:
    """The grid's rows, each with its name and a few subjects, and a remark if any are left out.

    A row is a level of the label if the clusters follow it, and otherwise a cluster.
    """
    names, codes, kind, found = (
        view.level_titles,
        view.levels[1],
        "levels of the label",
        view.result.agreement,
    )
    if not found or found.summary_adjusted_rand < 0.1:
        names, codes, kind = (
            view.result.names,
            view.partition,
            "clusters",
        )
    largest = np.argsort(-np.bincount(codes[codes >= 0]), kind="stable")[:GRID_ROWS]
    shuffled = np.random.default_rng(0).permutation(len(codes))
    shuffled = shuffled[np.argsort(view.dataset.counts[shuffled] < 3, kind="stable")]
    if view.subject is not None:
        shuffled = shuffled[np.argsort(shuffled != view.subject, kind="stable")]
    rows = [
        (names[c], _varied(shuffled[codes[shuffled] == c], view.partition))
        for c in np.sort(largest)
    ]
    return rows, (
        f"The {GRID_ROWS} largest of {len(names)} {kind}" if len(names) > GRID_ROWS else ""
    )


def _varied(subjects: Ints, partition: Ints) -> Ints:
    """The first few, taking one from each cluster before a second from any."""
    firsts = np.isin(np.arange(len(subjects)), np.unique(partition[subjects], return_index=True)[1])
    return subjects[np.argsort(~firsts, kind="stable")[:GRID_SUBJECTS]]


def grid_figure(views: Sequence[View]) -> Figure:
    """The paper's grid: observations in grey, and replicate means in their cluster's colour."""
    posterior = views[0].result.posterior
    (chosen, remark), grid = _grid_rows(views[0]), drawing_times(posterior)
    rows = list(product(enumerate(posterior.outcomes), chosen))
    x, height = style.times(posterior.dataset, grid), 70 + 120 * len(rows)
    cells = style.panels([1] * len(rows), len(views), (0.015, 22 / height))
    names = (
        views[0].result.outline.short_names
        if len(views) == 1
        else [str(c + 1) for c in range(max(view.result.k for view in views))]
    )
    key = " ".join(style.cluster_key(names, 12))
    key += f'   <span style="color:{style.FAINT}"><b>—</b></span> As observed'
    traces, layout = [], {}
    notes = [style.note(". ".join(filter(None, [key, remark])), 0, yshift=20)]
    for row, ((position, outcome), (name, members)) in enumerate(rows):
        dataset = outcome.dataset
        values = [dataset.shown_values[dataset.rows(i)] for i in members]
        grey = {"color": style.faded(style.FAINT, 0.55), "width": 1}
        observed = observed_lines(dataset, members, values, 150, line=grey)
        observed["meta"] = {"subjects": members.tolist()}
        for column, view in enumerate(views):
            suffix, across, down = cells[row][column]
            fitted = style.rounded(
                within_spans(
                    outcome.curves(view.result.coefficients[members], grid),
                    dataset.spans[members],
                    grid,
                )
            )
            lines = [
                {
                    "mode": "lines",
                    "x": x,
                    "y": y,
                    "line": {
                        "color": style.INK if i == view.subject else style.colour(c),
                        "width": 1.8,
                    },
                    "text": style.text(dataset.subjects[i], 28),
                    "hoverinfo": "text",
                    "meta": {"subjects": [i], "outcome": position, "stride": len(grid) + 1},
                }
                for i, c, y in zip(members.tolist(), view.partition[members], fitted, strict=True)
            ]
            traces += style.placed([observed, *lines], suffix)
            bottom = row == len(rows) - 1
            layout[f"xaxis{suffix}"] = style.time_axis(
                dataset, domain=across, anchor=f"y{suffix}", visible=bottom
            )
            shared = {"matches": f"y{cells[row][0][0]}", "showticklabels": False} if column else {}
            layout[f"yaxis{suffix}"] = style.value_axis(
                dataset, domain=down, anchor=f"x{suffix}", **shared
            ) | ({"title": None} if column else {})
            title = f"<b>{style.text(name, 26)}</b>, band" if column == 0 else "Band"
            notes.append(
                style.note(f"{title} {view.result.band}", across[0], down[1], xanchor="left")
            )
    margin = {"l": 8, "r": 8, "t": 38, "b": 8}
    return style.figure(traces, annotations=notes, height=height, margin=margin, **layout)
