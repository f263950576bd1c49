"""Many series on one grid as a heat map, ordered by cluster."""

from typing import Any

import numpy as np

from projclust_dash.arrays import Floats, Ints
from projclust_dash.data import Dataset
from projclust_dash.figures import style
from projclust_dash.figures.style import Figure
from projclust_dash.figures.view import View, sample_note, stratified_sample

FEWEST_SUBJECTS, FEWEST_TIMES = 40, 6  # that are worth a heat map
MOST_SUBJECTS, MOST_TIMES = 400, 300  # that it draws
LEAST_FILLED = 0.7  # the share of its cells that must have a value
_BOTH_SIGNS = 0.25  # with this share of their range on each side of 0, values get two colours


def _grid(dataset: Dataset) -> Floats | None:
    """The times that the subjects share, apart from gaps, or None if no heat map suits."""
    times = np.unique(dataset.times)
    enough = dataset.n_subjects >= FEWEST_SUBJECTS and len(times) >= FEWEST_TIMES
    filled = dataset.n_observations >= LEAST_FILLED * dataset.n_subjects * len(times)
    return times if enough and filled else None


def _heat(dataset: Dataset, times: Floats, shown: Ints) -> dict[str, Any]:
    values = np.full((len(shown), len(times)), np.nan)
    for row, rows in enumerate(map(dataset.rows, shown)):
        values[row, np.searchsorted(times, dataset.times[rows])] = dataset.shown_values[rows]
    step = -(-len(times) // MOST_TIMES)
    low, high = np.nanquantile(values, [0.01, 0.99])
    signed = not dataset.logged and min(-low, high) > _BOTH_SIGNS * (high - low)
    scale = style.value_axis(dataset)
    return {
        "type": "heatmap",
        "x": style.times(dataset, times[::step]),
        "z": style.rounded(values[:, ::step], 3),
        "zmin": -max(-low, high) if signed else low,
        "zmax": max(-low, high) if signed else high,
        "colorscale": [[0, "#2166ac"], [0.5, "#f7f7f7"], [1, "#b2182b"]] if signed else "Viridis",
        "colorbar": {
            "thickness": 10,
            "outlinewidth": 0,
            "title": scale["title"] | {"side": "right"},
        }
        | {name: scale[name] for name in ("tickvals", "ticktext") if name in scale},
        "hoverinfo": "none",
        "hoverongaps": False,
        "meta": {"rows": shown.tolist()},
    }


def heat_figure(view: View) -> Figure | None:
    """Subjects by time, with a panel for each outcome that is on one grid; None if none is."""
    grids = [(each, times) for each in view.dataset.outcomes if (times := _grid(each)) is not None]
    if not grids:
        return None
    shown = stratified_sample(view.partition, MOST_SUBJECTS)
    shown = shown[np.lexsort((-view.result.clustering.probability[shown], view.partition[shown]))]
    traces, layout = [], {}
    for (dataset, times), (suffix, across, _) in zip(
        grids, style.panels([1], len(grids), (0.12, 0))[0], strict=True
    ):
        heat: dict[str, Any] = _heat(dataset, times, shown) | {"xaxis": f"x{suffix}"}
        heat["colorbar"]["x"] = across[1]
        traces.append(heat)
        layout[f"xaxis{suffix}"] = style.time_axis(dataset, domain=across)
    clusters, starts, sizes = np.unique(
        view.partition[shown], return_index=True, return_counts=True
    )
    shapes = [
        {
            "type": "line",
            "xref": "paper",
            "x0": 0,
            "x1": 1,
            "y0": start - 0.5,
            "y1": start - 0.5,
            "line": {"color": "#ffffff", "width": 3},
        }
        for start in starts[1:].tolist()
    ]
    ticks = {
        "tickvals": (starts + sizes / 2 - 0.5).tolist(),
        "ticktext": [f"{c + 1 if view.narrow else view.name(c)} {style.dot(c)}" for c in clusters],
    }
    return style.figure(
        traces,
        yaxis=style.axis(autorange="reversed", showgrid=False, **ticks),
        shapes=shapes,
        annotations=[style.note(sample_note(shown, view.dataset))],
        margin={"l": 56 if view.narrow else 110, "r": 8 if view.narrow else 76, "t": 18, "b": 54},
        height=int(np.clip(60 + len(shown), 300, 460)),
        **layout,
    )
