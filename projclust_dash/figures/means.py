"""Curves of subjects: as observed, and as fitted replicate means."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from projclust_dash.arrays import Floats, Ints
from projclust_dash.clustering.scores import label_levels
from projclust_dash.data import Dataset
from projclust_dash.description.curves import well_followed
from projclust_dash.figures import style
from projclust_dash.figures.likeness import Picture, picture, pictured_likeness
from projclust_dash.figures.style import Figure
from projclust_dash.figures.view import (
    SHOWN,
    View,
    drawing_times,
    fitted_lines,
    sample_note,
    stratified_sample,
)
from projclust_dash.findings.described import ClusterCurve
from projclust_dash.writing.ways.neighbours import PICTURE_WORDS

RAW_POINTS = 30_000  # that the figure of the data draws; longer series are thinned
SUBJECT_POINTS = 1000  # the same, for one subject who is drawn alone or highlighted
MEAN_SUBJECTS = 20_000  # of a cluster, which are enough for its mean line
MOST_MARKED, DASH = 200, 0.008  # points with markers; and half a dash, as a share of the time range
KEY_ROWS, KEY_CLUSTERS = 12, 36  # the most that the key has in a column, and in all
KEY_WIDTH = 76  # pixels, of a column of the key before any names
_FEW_LEVELS = 11  # distinct values, as on a scale from 0 to 10, up to which lines are set apart
_GOLDEN = 0.618034  # its multiples spread evenly between 0 and 1


def _cluster_mean(
    view: View, cluster: int, position: int, curves: Sequence[ClusterCurve]
) -> Floats:
    """For the whole curve it is one of ``curves``, so that it is the same in every figure."""
    posterior, everyone = view.result.posterior, view.partition == cluster
    outcome, grid = posterior.outcomes[position], drawing_times(posterior)
    for curve in curves if view.result.band.width == posterior.basis.size else ():
        if (curve.outcome, curve.cluster) == (outcome, cluster) and len(curve.times):
            return np.interp(grid, curve.times, curve.on_axis[0], np.nan, np.nan)
    mean = outcome.curves(view.coefficients[everyone][:MEAN_SUBJECTS], grid).mean(0)
    return np.where(well_followed(outcome.dataset, everyone, grid), mean, np.nan)


def subject_lines(
    view: View, subjects: Ints, position: int = 0, curves: Sequence[ClusterCurve] = ()
) -> Picture:
    """The lines of the outcome at this position, as any likeness sees them."""
    if found := picture(view, subjects, position):
        return found
    posterior = view.result.posterior
    outcome, grid = posterior.outcomes[position], drawing_times(posterior)
    lines = fitted_lines(outcome, view.coefficients, subjects, grid)
    means = np.array([_cluster_mean(view, each, position, curves) for each in range(view.result.k)])
    return Picture("", outcome.dataset, grid, lines, means, 0.0 * subjects, [""] * len(subjects))


def means_traces(
    view: View, subjects: Ints, drawn: Picture, position: int = 0
) -> list[dict[str, Any]]:
    """A thin line for each subject and a bold one for each cluster, only where they were followed.

    ``meta`` lists the subjects of a trace, so that the page can redraw it while the slider moves.
    """
    x = style.times(drawn.dataset, drawn.x) if drawn.is_over_time else drawn.x.tolist()
    y, names = style.rounded(drawn.lines), view.dataset.subjects
    labels = [
        style.text(names[i], 28) + own for i, own in zip(subjects, drawn.remarks, strict=True)
    ]
    opacity = float(np.clip(3.5 / np.sqrt(len(subjects)), 0.15, 0.6))
    opacity /= 1 if view.subject is None else 2

    def meta(role: str, rows: Ints) -> dict[str, Any]:
        own = {"outcome": position, "stride": len(x) + 1, role: subjects[rows].tolist()}
        if drawn.likeness:
            own |= {"likeness": drawn.likeness, "steps": drawn.steps[rows].round(3).tolist()}
        return own

    thin, bold = [], []
    for cluster, size in enumerate(view.result.clustering.sizes):
        rows = np.flatnonzero(view.partition[subjects] == cluster)
        thin.append(
            {
                "mode": "lines",
                "x": style.joined([x] * len(rows)),
                "y": style.joined([y[row] for row in rows]),
                "line": {"color": style.colour(cluster, opacity), "width": 1},
                "hoverinfo": "text",
                "text": style.joined([[labels[row]] * len(x) for row in rows]),
                "meta": meta("subjects", rows),
            }
        )
        bold.append(
            {
                "mode": "lines",
                "x": x,
                "y": style.rounded(drawn.means[cluster]),
                "line": {"color": style.colour(cluster), "width": 2.5, "dash": style.dash(cluster)},
                "name": view.name(cluster),
                "hovertemplate": f"{view.name(cluster)}, mean of {size:,}<extra></extra>",
                "meta": meta("mean_of", rows),
            }
        )
    if view.subject is not None:
        row = int(np.searchsorted(subjects, view.subject))
        bold.append(
            {
                "mode": "lines",
                "x": [*x, None],
                "y": [*y[row], None],
                "line": {"color": style.INK, "width": 2.5},
                "name": "Highlighted",
                "text": labels[row],
                "hoverinfo": "text",
                "meta": meta("subjects", np.array([row])),
            }
        )
    return thin + bold


def means_figure(view: View, curves: Sequence[ClusterCurve] = ()) -> Figure:
    remarks = [view.sample_note, ("At average covariates" if view.dataset.covariate_names else "")]
    if likeness := pictured_likeness(view):
        remarks.insert(0, "" if view.narrow else PICTURE_WORDS[likeness])
    elif view.result.band.width < view.result.posterior.basis.size:
        remarks.append("Bold: the mean of these lines")
    remark = ". ".join(filter(None, remarks))
    key = [] if view.narrow else _key(view)
    lines = [
        *(
            style.cluster_key(view.result.outline.short_names, 6, view.result.outline.noun)
            if view.narrow
            else []
        ),
        *filter(None, [remark]),
    ]
    margin = {"l": 52, "r": 8 + _key_width(view) * len(key), "t": 6 + 14 * len(lines), "b": 46}

    def panel(position: int) -> Figure:
        drawn = subject_lines(view, view.shown, position, curves)
        across, upright = drawn.axes(nticks=7)
        return style.figure(
            means_traces(view, view.shown, drawn, position),
            xaxis=across,
            yaxis=upright,
            annotations=[*key, style.note("<br>".join(lines), 0, align="left")],
            margin=margin,
        )

    return style.beside(list(map(panel, range(len(view.dataset.outcomes)))))


def _key_width(view: View) -> int:
    return KEY_WIDTH + 6 * min(
        20, max((len(name) for _, name in view.result.naming.names), default=0)
    )


def _key(view: View) -> list[dict[str, Any]]:
    """Clusters and their sizes in columns. Plotly's own legend would scroll past eight."""
    sizes = view.result.clustering.sizes
    entries = [
        f"{style.dot(cluster)} {view.name(cluster, 20, short=True)} ({sizes[cluster]:,})"
        for cluster in range(min(view.result.k, KEY_CLUSTERS))
    ]
    rows = style.per_row(len(entries), KEY_ROWS)
    return [
        style.note(
            "<br>".join(
                [
                    " " if start else f"{view.result.outline.noun.capitalize()} (size)",
                    *entries[start : start + rows],
                ]
            ),
            xanchor="left",
            yanchor="top",
            xshift=8 + _key_width(view) * start // rows,
            align="left",
            font={"size": 11, "color": style.INK},
        )
        for start in range(0, len(entries), rows)
    ]


def observed_lines(
    dataset: Dataset, subjects: Ints, points: int, simulated: Dataset | None = None, **trace: Any
) -> dict[str, Any]:
    """These subjects' values, or else ``simulated`` ones, thinned to at most ``points`` each."""
    every = (simulated or dataset).shown_values
    values, x, y, names = [every[dataset.rows(i)] for i in subjects], [], [], []
    levels = np.unique(dataset.shown_values[:5000])
    few = len(subjects) > 1 and 1 < len(levels) <= min(
        _FEW_LEVELS, max(2, dataset.n_observations / 20)
    )
    width = min(0.08 * np.ptp(levels), 0.3 * np.diff(levels).min()) if few else 0.0

    def apart(subject: int) -> float:
        """A subject's own small offset, without which lines of a few answers would coincide."""
        return float(width * (subject * _GOLDEN % 1 - 0.5))

    # A line would not show one value. Plotly is slow to mark many, so there it gets a short dash.
    lengths = np.array([len(series) for series in values])
    marked = (lengths == 1).any() and lengths.sum() <= MOST_MARKED
    dashed = (lengths == 1).any() and not marked
    first, last = dataset.time_range if dashed else (0, 0)  # an outcome may have no value at all
    for subject, series in zip(subjects, values, strict=True):
        step = max(1, -(-len(series) // points))
        times, shown = dataset.times[dataset.rows(subject)][::step], series[::step] + apart(subject)
        if dashed and len(series) == 1:
            times = (times + (last - first) * np.array([-DASH, DASH])).clip(first, last)
            shown = shown.repeat(2)
        x.append(style.times(dataset, times))
        y.append(style.rounded(shown))
        names.append([style.text(dataset.subjects[subject], 28)] * len(y[-1]))
    return {
        "mode": "lines+markers" if marked else "lines",
        "x": style.joined(x),
        "y": style.joined(y),
        "text": style.joined(names),
        "hoverinfo": "text",
        "marker": {"size": 3},
    } | trace


def raw_figure(dataset: Dataset) -> Figure:
    """The data as read, coloured by label where there are few labels."""
    return style.beside(
        [_raw_panel(outcome, *label_levels(dataset)) for outcome in dataset.outcomes]
    )


def _raw_panel(dataset: Dataset, names: list[str], codes: Ints) -> Figure:
    if len(names) > len(style.PALETTE):
        codes = np.full(dataset.n_subjects, -1)
    shown = stratified_sample(codes, SHOWN)
    points = RAW_POINTS // len(shown)
    traces = []
    for code in np.unique(codes[shown]).tolist():
        members = shown[codes[shown] == code]
        opacity = float(np.clip(6 / np.sqrt(len(shown)), 0.4, 0.9))
        colour = style.colour(code, opacity) if code >= 0 else style.faded(style.MUTED, opacity)
        name = style.text(names[code], 28) if code >= 0 else "No label"
        line = {"color": colour, "width": 1}
        traces.append(observed_lines(dataset, members, points, line=line, name=name))
    remarks = [sample_note(shown, dataset)]
    if dataset.counts[shown].max() > points:
        remarks.append(f"Long series are thinned to {points} points")
    drawn = style.figure(
        traces,
        xaxis=style.time_axis(dataset),
        yaxis=style.value_axis(dataset),
        showlegend=bool(codes.max() >= 0),
        annotations=[style.note(". ".join(filter(None, remarks)))],
        margin={"l": 8, "r": 8, "t": 18, "b": 8},
    )
    title = {"text": style.text(dataset.label_title, 28)}
    drawn["layout"]["legend"] |= {"title": title, "itemsizing": "constant"}
    return drawn
