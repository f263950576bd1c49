"""The share of each answer of an ordinal outcome over time, as a stack for each cluster."""

from typing import Any

import numpy as np
from plotly.colors import sample_colorscale

from projclust_dash.figures import style
from projclust_dash.figures.clusters import MOST_PANELS, panel_name, panels_across
from projclust_dash.figures.style import Figure
from projclust_dash.figures.view import View
from projclust_dash.findings.described import ClusterCurve

SHARES_CAPTION = (
    "The fitted share of each cluster that gives each answer. Darker is higher on the scale."
)
PANEL, GAP = 150, 70  # pixels
_SHADES = ["#eceafb", style.ACCENT, style.INK]  # which keep their order in grey


def shares_figure(view: View, curves: list[ClusterCurve]) -> Figure | None:
    """A panel for each cluster and ordinal outcome. There is none without such an outcome."""
    k = min(view.result.k, MOST_PANELS)
    curves = [curve for curve in curves if curve.shares and curve.cluster < k]
    if not curves:
        return None
    across = panels_across(view, k)
    down, outcomes = -(-k // across), len(curves) // k
    rows = down * outcomes
    inner = rows * PANEL + (rows - 1) * GAP
    cells = style.panels([1] * rows, across, (0.06 if view.narrow else 0.03, GAP / inner))
    traces, notes = [], []
    layout: dict[str, Any] = {}
    for index, curve in enumerate(curves):
        dataset, cluster = curve.outcome.dataset, curve.cluster
        cell = cells[index // k * down + cluster // across][cluster % across]
        shades = sample_colorscale(_SHADES, np.linspace(0, 0.9, len(curve.shares)).tolist())
        whose = f"{style.text(dataset.file_value_title, 14)}: " if outcomes > 1 else ""
        stack = [
            {
                "mode": "lines",
                "x": style.times(dataset, curve.times),
                "y": share.round(4).tolist(),
                "stackgroup": f"stack{cell.suffix}",
                "fillcolor": shade,
                "line": {"color": "#fff", "width": 0.6},
                "name": whose + style.text(answer, 24),
                "showlegend": not cluster,
                "text": [f"{style.text(answer, 24)}: {each:.0%}" for each in share],
                "hoverinfo": "text",
            }
            for (answer, share), shade in zip(curve.shares.items(), shades, strict=True)
        ]
        traces += style.placed(stack, cell.suffix)
        span = style.times(dataset, np.array([dataset.times.min(), dataset.times.max()]))
        y_axis = style.axis(
            "" if cluster % across else dataset.file_value_title,
            range=[0, 1],
            tickvals=[0, 0.5, 1],
            tickformat=".0%",
            showticklabels=not cluster % across,
        )
        layout |= cell.axes(style.time_axis(dataset, range=span, nticks=5), y_axis)
        notes.append(cell.title(panel_name(view, cluster, across), font=style.TITLE_FONT, yshift=4))
    return style.figure(
        traces,
        annotations=notes,
        showlegend=True,
        legend=style.legend(traceorder="normal"),
        height=inner + 26 + 84,
        margin={"l": 66, "r": 14, "t": 26, "b": 84},
        **layout,
    )
