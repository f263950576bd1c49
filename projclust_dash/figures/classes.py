"""The classes' curves at every K, as small multiples."""

from typing import Any

import numpy as np

from projclust_dash.clustering import Result
from projclust_dash.description.classes.fits import curves_by_k
from projclust_dash.figures import style
from projclust_dash.figures.style import Figure

ROW_HEIGHT = 190  # pixels
MOST_ACROSS = 5  # panels in a row


def by_k_figure(result: Result, *, narrow: bool = False) -> Figure:
    """A panel for each K and outcome. An outcome's panels share their axes."""
    panels, outcomes = curves_by_k(result), result.posterior.outcomes
    count, shown = len(panels) // len(outcomes), result.outline.fit.row.k
    across = 2 if narrow else style.per_row(count, MOST_ACROSS)
    rows = -(-count // across) * len(outcomes)
    cells = style.panels([1] * rows, across, (0.025, 0.3 / rows))
    traces: list[dict[str, Any]] = []
    layout: dict[str, Any] = {}
    notes = []
    for index, panel in enumerate(panels):
        k, position, dataset = panel.k, outcomes.index(panel.outcome), panel.outcome.dataset
        row, column = divmod(index // len(outcomes), across)
        cell = cells[row * len(outcomes) + position][column]
        lines = [
            {
                "mode": "lines",
                "x": style.times(dataset, panel.times),
                "y": style.rounded(curve),
                "line": {
                    "color": style.colour(number),
                    "dash": style.dash(number),
                    "width": round(1 + 3 * float(np.sqrt(share)), 1),
                },
                "hovertemplate": f"K = {k}: a class of {share:.0%}<extra></extra>",
                "meta": {"k": k},
            }
            for number, (curve, share) in enumerate(zip(panel.curves, panel.shares, strict=True))
        ]
        traces += style.placed(lines, cell.suffix)
        values = np.concatenate([each.curves for each in panels if each.outcome is panel.outcome])
        low, high = np.nanmin(values), np.nanmax(values)
        margin = 0.05 * (high - low) or 1.0
        last = (row + 1) * across + column >= count and position == len(outcomes) - 1
        x_axis = style.time_axis(dataset, nticks=4, **({} if last else {"title": ""}))
        y_axis = style.value_axis(dataset, range=[low - margin, high + margin])
        y_axis |= {"title": "", "showticklabels": False} if column else {}
        layout |= cell.axes(x_axis, y_axis)
        if not position:
            title = f"<b>K = {k}, shown</b>" if k == shown else f"K = {k}"
            font = {"size": 12, "color": style.ACCENT if k == shown else style.INK}
            notes.append(cell.title(title, font=font))
    margins = {"l": 56, "r": 8, "t": 22, "b": 44}
    return style.figure(
        traces, annotations=notes, margin=margins, height=ROW_HEIGHT * rows + 40, **layout
    )
