"""The figure for a paper: each cluster's mean over its members' observed curves."""

from textwrap import wrap
from typing import Any

import numpy as np

from projclust_dash.data import Dataset
from projclust_dash.description.curves import followed
from projclust_dash.figures import style
from projclust_dash.figures.likeness import picture, pictured_likeness
from projclust_dash.figures.means import SUBJECT_POINTS, means_traces, observed_lines
from projclust_dash.figures.style import Figure
from projclust_dash.figures.view import View
from projclust_dash.findings.described import ClusterCurve
from projclust_dash.writing import answer
from projclust_dash.writing.ways.neighbours import PICTURE_WORDS

MOST_PANELS, MOST_LINES, MOST_POINTS = 12, 400, 12_000  # for each outcome
# Heights in pixels: of a panel among several rows, of one in the only row, and of a time axis
PANEL, ONLY_PANEL, AXIS = 170, 220, 62


def panels_across(view: View, k: int) -> int:
    """Two on a phone. Otherwise up to five share one row, and more go in rows of up to four."""
    return min(k, 2) if view.narrow else k if k <= 5 else style.per_row(k, 4)


def panel_name(view: View, cluster: int, across: int) -> str:
    """A cluster's dot and name in bold, shortened to fit one of so many panels in a row."""
    name = f"{style.dot(cluster)} {view.name(cluster, max(16, 110 // across))}"
    return f"<b>{name if view.result.k > 1 else 'All subjects'}</b>"


def curves_figure(view: View, curves: list[ClusterCurve]) -> Figure:
    """A panel for each cluster and outcome. Under each time is the number still followed."""
    k, n = min(view.result.k, MOST_PANELS), view.dataset.n_subjects
    across = panels_across(view, k)
    down, outcomes = -(-k // across), view.dataset.outcomes
    rows = down * len(outcomes)
    # Whether a panel's title takes two lines
    stacked = view.narrow or across > 3 or bool(view.result.naming.names)
    above = 42 if stacked else 26
    gap = AXIS + above
    inner = ONLY_PANEL if rows == 1 else rows * PANEL + (rows - 1) * gap
    cells = style.panels([1] * rows, across, (0.1 if view.narrow else 0.03, gap / inner))
    traces, notes, drawn, parts = [], [], 0, view.result.outline.assigned_shares
    layout: dict[str, Any] = {}
    for curve in (each for each in curves if each.cluster < k):
        dataset, cluster = curve.outcome.dataset, curve.cluster
        top = down * view.result.posterior.outcomes.index(curve.outcome)
        cell = cells[top + cluster // across][cluster % across]
        members = view.partition == cluster
        panel = _panel(
            view, curve, n if n <= MOST_LINES else max(20, MOST_LINES // k), MOST_POINTS // k
        )
        drawn += len(panel[0]["meta"]["subjects"]) * (top == 0)
        traces += style.placed([trace | {"showlegend": False} for trace in panel], cell.suffix)
        marks = _time_marks(
            dataset, members, 3 if view.narrow or across > 4 else 5 if across > 2 else 7
        )
        y_axis = style.value_axis(dataset, nticks=6)
        y_axis |= {"matches": f"y{cells[top][0].suffix}"} if cluster else {}
        y_axis |= {"title": None, "showticklabels": False} if cluster % across else {}
        layout |= cell.axes(style.time_axis(dataset, **marks), y_axis)
        share = f" ({parts[cluster]:.0%})" if view.result.k > 1 else ""
        size = f"n = {members.sum():,}{share}"
        title = f"{panel_name(view, cluster, across)}{'<br>' if stacked else '  '}{size}"
        notes.append(cell.title(title, align="left", font=style.TITLE_FONT, yshift=4))
        if not cluster % across:
            place = {"xanchor": "right", "yanchor": "top", "xshift": -12, "yshift": -17}
            notes.append(style.note("<i>Followed</i>", 0, cell.down[0], **place))
    whose = "Each member" if drawn == n else f"Members ({drawn:,} of {n:,}, at random)"
    keys = [
        style.key(whose, line={"color": style.FAINT, "width": 1}),
        style.key(
            ("Fitted geometric mean" if view.dataset.logged else "Fitted mean")
            + (", at average covariates" if view.dataset.covariate_names else ""),
            line={"color": style.INK, "width": 2.5},
        ),
        style.key("95% interval", line={"color": style.faded(style.INK, 0.2), "width": 10}),
    ]
    if k < view.result.k:
        keys.append(style.key(f"The {k} largest of {view.result.k} clusters", line={"width": 0}))
    below = 126 if view.narrow else 84
    if caveat := answer.caveat(view.result.outline):
        notes.append(style.note(caveat, 0, yshift=above, xshift=-60 * view.narrow))
        above += 18
    return style.figure(
        traces + keys,
        annotations=notes,
        showlegend=True,
        legend=style.legend(),
        height=inner + above + below,
        margin={"l": 66, "r": 14, "t": above, "b": below},
        **layout,
    )


def alike_figure(view: View) -> Figure | None:
    """A panel for each cluster and outcome, with its members as a likeness compares them."""
    if not (likeness := pictured_likeness(view)):
        return None
    k, outcomes = min(view.result.k, MOST_PANELS), view.dataset.outcomes
    across = panels_across(view, k)
    down, above = -(-k // across), 26
    rows, gap = down * len(outcomes), AXIS + above
    inner = rows * PANEL + (rows - 1) * gap
    cells = style.panels([1] * rows, across, (0.1 if view.narrow else 0.03, gap / inner))
    traces, notes, layout = [], [], dict[str, Any]()
    for position in range(len(outcomes)):
        drawn = picture(view, view.shown, position)
        assert drawn
        own, top = means_traces(view, view.shown, drawn, position), down * position
        for cluster in range(k):
            cell = cells[top + cluster // across][cluster % across]
            bold = own[view.result.k + cluster] | {"line": {"color": style.INK, "width": 2.2}}
            traces += style.placed([own[cluster], bold], cell.suffix)
            x_axis, y_axis = drawn.axes(nticks=6)
            y_axis |= {"matches": f"y{cells[top][0].suffix}"} if cluster else {}
            y_axis |= {"title": None, "showticklabels": False} if cluster % across else {}
            layout |= cell.axes(x_axis, y_axis)
            title = panel_name(view, cluster, across)
            notes.append(cell.title(title, align="left", font=style.TITLE_FONT, yshift=4))
    cut = f"The {k} largest of {view.result.k} clusters" if k < view.result.k else ""
    remarks = filter(None, [PICTURE_WORDS[likeness], view.sample_note, cut])
    remark = "<br>".join(wrap(". ".join(remarks), 48 if view.narrow else 160))
    notes.append(style.note(remark, 0, yshift=above, xshift=-60 * view.narrow, align="left"))
    above += 18 + 14 * remark.count("<br>")
    margin = {"l": 66, "r": 14, "t": above, "b": AXIS}
    height = inner + above + AXIS
    return style.figure(traces, annotations=notes, height=height, margin=margin, **layout)


def _panel(view: View, curve: ClusterCurve, lines: int, points: int) -> list[dict[str, Any]]:
    """Up to so many of the members' lines, with so many points among them, and their mean."""
    dataset, cluster = curve.outcome.dataset, curve.cluster
    shown = view.members_drawn(curve, lines)
    # The more lines there are, the fainter each is, so that together they look about as dark.
    colour = style.colour(cluster, float(np.clip(2.6 / np.sqrt(len(shown) + 1), 0.28, 0.8)))
    look: dict[str, Any] = {
        "line": {"color": colour, "width": 1},
        "marker": {"size": 2, "color": colour},
    }
    each = max(60, points // max(len(shown), 1))
    traces = [observed_lines(dataset, shown, each, **look, meta={"subjects": shown.tolist()})]
    traces += _mean(view, curve, style.INK)
    if (own := view.subject) is not None and view.partition[own] == cluster and dataset.counts[own]:
        line = {"color": style.ACCENT, "width": 2}
        traces.append(observed_lines(dataset, np.array([own]), SUBJECT_POINTS, line=line))
    return traces


def _mean(view: View, curve: ClusterCurve, colour: str) -> list[dict[str, Any]]:
    """The interval, and the mean over it."""
    x, (mean, lower, upper) = style.times(curve.outcome.dataset, curve.times), curve.on_axis
    return [
        style.interval(x, lower, upper, style.faded(colour, 0.2)),
        {
            "mode": "lines" if len(x) > 1 else "markers",
            "x": x,
            "y": style.rounded(mean),
            "line": {"color": colour, "width": 2.2},
            "name": view.name(curve.cluster),
            "text": [
                f"Mean {value:.4g}; {count:,} followed"
                for value, count in zip(curve.mean, curve.followed, strict=True)
            ],
            "hoverinfo": "text",
        },
    ]


def trajectories_figure(view: View, curves: list[ClusterCurve]) -> Figure:
    """Every cluster's mean on one pair of axes, with a panel for each outcome."""
    panels, outline = [], view.result.outline
    shares, caveat = outline.assigned_shares, answer.caveat(outline)
    for outcome in view.result.posterior.outcomes:
        traces = []
        for curve in (each for each in curves if each.outcome is outcome):
            band, mean = _mean(view, curve, style.colour(curve.cluster))
            mean["line"]["dash"] = style.DASHES[curve.cluster % len(style.DASHES)]
            name = f"{view.name(curve.cluster, 40)} ({shares[curve.cluster]:.0%})"
            traces += [band | {"showlegend": False}, mean | {"name": name}]
        panels.append(
            style.figure(
                traces,
                xaxis=style.time_axis(outcome.dataset),
                yaxis=style.value_axis(outcome.dataset),
                annotations=[style.note(caveat, 0)],
                showlegend=view.result.k > 1,
                legend=style.legend(itemwidth=44),
                margin={"l": 56, "r": 12, "t": 20, "b": 48},
                height=360,
            )
        )
    return style.beside(panels)


def _time_marks(dataset: Dataset, members: np.ndarray, most: int) -> dict[str, Any]:
    """Up to ``most`` marks on a time axis, each above the number of members followed then.

    They are the visits themselves where those are few or a unit apart, and else round times.
    """
    first, last = dataset.times.min(), dataset.times.max()
    marks = style.round_marks(first, last, most)
    if len(distinct := np.unique(dataset.times)) <= most and np.diff(distinct).min() > (
        last - first
    ) / (2 * most):
        marks = distinct
    elif len(marks) < most - 1 and len(distinct) <= 40 and set(np.diff(distinct)) == {1}:
        marks = distinct[:: -(-(len(distinct) - 1) // (most - 1))]
    elif dataset.time_kind == "date":
        marks = np.linspace(first, last, max(2, most // 2 + 1))
        marks = np.ceil(marks).clip(max=np.floor(last)) if last - first > most else marks
    labels = (
        dataset.format_times(marks)
        if dataset.time_kind == "date"
        else [f"{mark:.{10 if dataset.time_factor == 1 else 3}g}" for mark in marks]
    )
    counts = followed(dataset, members, marks.clip(first, last))
    margin = (last - first) / 50
    return {
        "tickvals": style.times(dataset, marks),
        "ticktext": [
            f"{label}<br><i>{count:,}</i>" for label, count in zip(labels, counts, strict=True)
        ],
        "tickangle": 0,
        "range": style.times(dataset, np.array([first - margin, last + margin])),
        "showline": True,
        "linecolor": style.FAINT,
        "ticks": "outside",
        "ticklen": 3,
        "ticklabelstandoff": 0,
        "automargin": False,
    }
