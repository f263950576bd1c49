"""Single subjects up close: one with its uncertainty, and a few of each level under each band."""

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np

from projclust_dash.arrays import Floats, Ints
from projclust_dash.clustering import Result
from projclust_dash.data import Dataset
from projclust_dash.description.forecasts.forecast import Forecast
from projclust_dash.description.subject import subject_fit
from projclust_dash.figures import style
from projclust_dash.figures.means import SUBJECT_POINTS, observed_lines
from projclust_dash.figures.style import Figure
from projclust_dash.figures.view import View, drawing_times, fitted_lines
from projclust_dash.model.outcome import Outcome

GRID_POINTS = 150  # the most that the grid draws of one subject
GRID_ROWS, GRID_SUBJECTS = 6, 4  # the most rows in the grid, and the most subjects in each
_FOLLOWS_LABEL = 0.1  # the adjusted Rand index from which the grid's rows are the label's levels
_FEWEST_VALUES = 3  # subjects with fewer show no shape, and are the last to be put in the grid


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
        _interval(x, fit.lower, fit.upper, cluster, "95% credible"),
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
        traces: list[dict[str, Any]] = [
            _interval(x, lower, upper, cluster, "95% of new values"),
            {"mode": "lines" if len(x) > 1 else "markers", "x": x, "y": style.rounded(mean)}
            | {"name": "Expected", "line": {"color": style.colour(cluster), "width": 2.5}},
            _observed(dataset, 0)
            | {"mode": "markers", "showlegend": False, "marker": {"size": 4, "color": style.INK}},
        ]
        axes = {"xaxis": style.time_axis(dataset), "yaxis": style.value_axis(outcome.dataset)}
        legend = style.legend(traceorder="reversed")
        panels.append(style.figure(traces, showlegend=True, legend=legend, **axes))
    return style.beside(panels) if panels else None


def _interval(
    x: list[Any], lower: Floats, upper: Floats, cluster: int, name: str
) -> dict[str, Any]:
    """A band in the cluster's colour. At only one time it has no area, so it is a thick line."""
    shade = style.colour(cluster, 0.2)
    edge = {"color": shade, "width": 0 if len(x) > 1 else 8}
    return style.interval(x, lower, upper, shade) | {"mode": "lines", "line": edge, "name": name}


def _observed(dataset: Dataset, subject: int) -> dict[str, Any]:
    return observed_lines(dataset, np.array([subject]), SUBJECT_POINTS)


def typical_subject(view: View) -> int:
    """A well followed subject whose curve has both slow and fast movement, to show a filter on."""
    dataset, size = view.dataset, view.result.posterior.basis.size
    counts = dataset.counts[view.shown]
    followed = view.shown[counts >= np.quantile(counts, 0.75)]
    halves = np.array_split(view.effects[followed, :size] ** 2, 2, axis=1)
    return int(followed[np.minimum(*(half.sum(1) for half in halves)).argmax()])


def filter_figure(view: View) -> Figure:
    """One subject before and after: as observed, and with only the band left of it."""
    posterior = view.result.posterior
    subject = typical_subject(view) if view.subject is None else view.subject
    position = next(i for i, each in enumerate(view.dataset.outcomes) if each.counts[subject])
    outcome, grid = posterior.outcomes[position], drawing_times(posterior)
    dataset = outcome.dataset
    after = fitted_lines(outcome, view.filtered, np.array([subject]), grid)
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
    names, codes, kind = view.level_titles, view.levels[1], "levels of the label"
    found = view.result.agreement
    if not found or found.summary_adjusted_rand < _FOLLOWS_LABEL:
        names, codes, kind = view.result.outline.names, view.partition, "clusters"
    largest = np.argsort(-np.bincount(codes[codes >= 0]), kind="stable")[:GRID_ROWS]
    shuffled = np.random.default_rng(0).permutation(len(codes))
    shuffled = shuffled[np.argsort(view.dataset.counts[shuffled] < _FEWEST_VALUES, kind="stable")]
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
    key = " ".join(style.cluster_key(names, 12, views[0].result.outline.noun))
    key += f'   <span style="color:{style.FAINT}"><b>—</b></span> As observed'
    traces, layout = [], dict[str, Any]()
    notes = [style.note(". ".join(filter(None, [key, remark])), 0, yshift=20)]
    for row, ((position, outcome), (name, members)) in enumerate(rows):
        dataset = outcome.dataset
        grey = {"color": style.faded(style.FAINT, 0.55), "width": 1}
        observed = observed_lines(dataset, members, GRID_POINTS, line=grey)
        observed["meta"] = {"subjects": members.tolist()}
        for column, view in enumerate(views):
            cell = cells[row][column]
            fitted = style.rounded(fitted_lines(outcome, view.result.coefficients, members, grid))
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
            traces += style.placed([observed, *lines], cell.suffix)
            y_axis = style.value_axis(dataset)
            if column:  # it shares the first panel's axis
                first = cells[row][0].suffix
                y_axis |= {"matches": f"y{first}", "showticklabels": False, "title": None}
            layout |= cell.axes(style.time_axis(dataset, visible=row == len(rows) - 1), y_axis)
            title = f"<b>{style.text(name, 26)}</b>, band" if column == 0 else "Band"
            notes.append(cell.title(f"{title} {view.result.band}"))
    margin = {"l": 8, "r": 8, "t": 38, "b": 8}
    return style.figure(traces, annotations=notes, height=height, margin=margin, **layout)
