"""Curves of subjects: as observed, and as fitted replicate means."""

from typing import Any

import numpy as np

from projclust_dash.arrays import Floats, Ints
from projclust_dash.clustering.scores import classes
from projclust_dash.data import Dataset
from projclust_dash.figures import style
from projclust_dash.figures.style import Figure
from projclust_dash.figures.view import SHOWN, View, drawing_times, stratified_sample
from projclust_dash.model.prediction import curves_at

RAW_POINTS = 30_000
KEY_ROWS, KEY_CLUSTERS, KEY_WIDTH = 12, 36, 76


def means_traces(view: View, subjects: Ints, *, clickable: bool = True) -> list[dict[str, Any]]:
    """A thin line for each subject and a bold one for each cluster.

    ``meta`` lists the subjects of a trace, so that the page can redraw it while the slider moves.
    """
    result, dataset = view.result, view.dataset
    grid = drawing_times(result.posterior)
    x = style.times(dataset, grid)
    y = style.rounded(curves_at(result.posterior, result.coefficients[subjects], grid))
    opacity = float(np.clip(3.5 / np.sqrt(len(subjects)), 0.15, 0.6))
    opacity /= 1 if view.subject is None else 2
    thin, bold = [], []
    for cluster, slot in enumerate(view.slots):
        rows = np.flatnonzero(view.partition[subjects] == cluster)
        members = subjects[rows].tolist()
        lines: dict[str, Any] = {
            "mode": "lines",
            "x": style.joined([x] * len(rows)),
            "y": style.joined([y[row] for row in rows]),
            "line": {"color": style.colour(slot, opacity), "width": 1},
            "hoverinfo": "text" if clickable else "skip",
        }
        if clickable:
            names = [style.text(dataset.subjects[i], 28) for i in members]
            lines["text"] = style.joined([[name] * len(x) for name in names])
            lines["meta"] = {"subjects": members}
        thin.append(lines)
        everyone = result.coefficients[view.partition == cluster]
        bold.append(
            {
                "mode": "lines",
                "x": x,
                "y": style.rounded(curves_at(result.posterior, everyone.mean(0), grid)),
                "line": {"color": style.colour(slot), "width": 2.5, "dash": style.dash(slot)},
                "name": f"Cluster {cluster + 1}",
                "hovertemplate": f"Cluster {cluster + 1}, mean of {len(everyone):,}<extra></extra>",
                "meta": {"mean_of": members},
            }
        )
    if view.subject is not None:
        bold.append(
            {
                "mode": "lines",
                "x": [*x, None],
                "y": [*y[int(np.searchsorted(subjects, view.subject))], None],
                "line": {"color": style.INK, "width": 2.5},
                "name": "Highlighted",
                "text": style.text(dataset.subjects[view.subject], 28),
                "hoverinfo": "text",
                "meta": {"subjects": [view.subject]},
            }
        )
    return thin + bold


def means_figure(view: View) -> Figure:
    dataset = view.dataset
    remarks = [view.sample_note, "At average covariates" * bool(dataset.covariate_names)]
    remark = ". ".join(filter(None, remarks))
    key = _key(view)
    return style.figure(
        means_traces(view, view.shown),
        xaxis=style.time_axis(dataset),
        yaxis=style.axis(dataset.value_name, nticks=7),
        annotations=[*key, style.note(remark, 0)],
        margin={"l": 52, "r": 8 + KEY_WIDTH * len(key), "t": 18 if remark else 6, "b": 36},
    )


def _key(view: View) -> list[dict[str, Any]]:
    """Clusters and their sizes in columns. Plotly's own legend would scroll past eight."""
    sizes = view.result.clustering.sizes
    entries = [
        f'<span style="color:{style.colour(slot)}">{"●" if style.dash(slot) == "solid" else "○"}'
        f"</span> {cluster + 1} ({sizes[cluster]:,})"
        for cluster, slot in enumerate(view.slots[:KEY_CLUSTERS])
    ]
    rows = -(-len(entries) // -(-len(entries) // KEY_ROWS))
    return [
        style.note(
            "<br>".join([" " if start else "Cluster (size)", *entries[start : start + rows]]),
            xanchor="left",
            yanchor="top",
            xshift=8 + KEY_WIDTH * start // rows,
            align="left",
            font={"size": 11, "color": style.INK},
        )
        for start in range(0, len(entries), rows)
    ]


def observed_lines(
    dataset: Dataset, subjects: Ints, values: list[Floats], points: int, **trace: Any
) -> dict[str, Any]:
    """``values`` at each subject's times, thinned to at most ``points`` a subject."""
    x, y, names = [], [], []
    for subject, series in zip(subjects, values, strict=True):
        step = -(-len(series) // points)
        x.append(style.times(dataset, dataset.times[dataset.rows(subject)][::step]))
        y.append(style.rounded(series[::step]))
        names.append([style.text(dataset.subjects[subject], 28)] * len(y[-1]))
    sparse = any(len(series) == 1 for series in values)  # a line would not show one value
    return {
        "mode": "lines+markers" if sparse else "lines",
        "x": style.joined(x),
        "y": style.joined(y),
        "text": style.joined(names),
        "hoverinfo": "text",
        "marker": {"size": 3},
    } | trace


def raw_figure(dataset: Dataset) -> Figure:
    """The data as read, coloured by label where there are few labels."""
    names, codes = classes(dataset)
    if len(names) > len(style.PALETTE):
        codes = np.full(dataset.n_subjects, -1)
    shown = stratified_sample(codes, SHOWN)
    points = RAW_POINTS // len(shown)
    traces = []
    for code in np.unique(codes[shown]).tolist():
        members = shown[codes[shown] == code]
        opacity = float(np.clip(6 / np.sqrt(len(shown)), 0.4, 0.9))
        colour = style.colour(code, opacity) if code >= 0 else style.faded(style.MUTED, opacity)
        values = [dataset.values[dataset.rows(i)] for i in members]
        name = style.text(names[code], 28) if code >= 0 else "No label"
        line = {"color": colour, "width": 1}
        traces.append(observed_lines(dataset, members, values, points, line=line, name=name))
    remarks = []
    if len(shown) < dataset.n_subjects:
        remarks.append(f"A stratified sample of {len(shown)} of {dataset.n_subjects:,} subjects")
    if dataset.counts[shown].max() > points:
        remarks.append(f"Long series are thinned to {points} points")
    drawn = style.figure(
        traces,
        xaxis=style.time_axis(dataset),
        yaxis=style.axis(dataset.value_name),
        showlegend=bool(codes.max() >= 0),
        annotations=[style.note(". ".join(remarks))],
        margin={"l": 8, "r": 8, "t": 18, "b": 8},
    )
    title = {"text": style.text(dataset.label_name, 28)}
    drawn["layout"]["legend"] |= {"title": title, "itemsizing": "constant"}
    return drawn
