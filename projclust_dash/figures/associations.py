"""What goes with the clusters: odds ratios, and survival curves."""

from typing import Any

import numpy as np
import pandas as pd

from projclust_dash.clustering import Result
from projclust_dash.description.describing import Description
from projclust_dash.figures import style
from projclust_dash.figures.style import Figure
from projclust_dash.findings.associations import Survival
from projclust_dash.writing.association_tables import row_title, survival_axes

MOST_AT_RISK_ROWS = 12
_SPREAD = 0.7  # the share of a row of the forest plot over which its clusters are spread


def association_figure(name: str, described: Description) -> Figure | None:
    """The figure "odds", "survival", "competing" or "leaving", if this description has it."""
    if name == "odds":
        return odds_figure(described) if len(described.predictors()) else None
    found = getattr(described.associations, name)
    return survival_figure(found, described.result) if found else None


def forest_rows(described: Description) -> tuple[pd.DataFrame, list[str]]:
    """The odds ratios, with each one's height in a forest plot as ``y``, and the rows' names."""
    odds, dataset = described.predictors(), described.result.posterior.dataset
    terms = [row_title(dataset, *term) for term in zip(odds.predictor, odds.level, strict=True)]
    row, names = pd.factorize(pd.Series(terms))
    position, clusters = pd.factorize(odds.cluster, sort=True)
    return odds.assign(y=row + _SPREAD * ((position + 0.5) / len(clusters) - 0.5)), list(names)


def odds_figure(described: Description) -> Figure:
    """A forest plot of ``Description.predictors``."""
    (odds, names), traces = forest_rows(described), []
    for cluster, part in odds.dropna().groupby("cluster"):
        colour = style.colour(cluster - 1)
        errors = {
            "array": (part.upper - part.odds_ratio).tolist(),
            "arrayminus": (part.odds_ratio - part.lower).tolist(),
        }
        traces.append(
            {
                "mode": "markers",
                "x": part.odds_ratio.tolist(),
                "y": part.y.tolist(),
                "error_x": errors | {"color": colour, "thickness": 1.5, "width": 0},
                "marker": {"color": colour, "size": 8},
                "name": style.text(described.versus(cluster, "against"), 70),
                "hovertemplate": "%{x:.3g}<extra></extra>",
            }
        )
    ticks = {
        "tickvals": list(range(len(names))),
        "ticktext": [style.text(name, 32) for name in names],
    }
    # The axis reaches a little way on both sides of 1, whatever the intervals are.
    low, high = np.log10(
        [
            odds.lower.dropna().to_numpy().min(initial=0.8),
            odds.upper.dropna().to_numpy().max(initial=1.25),
        ]
    )
    marks = style.ratio_marks(low, high)
    return style.figure(
        traces,
        xaxis=style.axis(
            "Odds ratio with 95% interval (log scale)",
            type="log",
            range=[low - 0.05, high + 0.05],
            tickvals=marks.tolist(),
            ticktext=[f"{mark:g}" for mark in marks],
        ),
        yaxis=style.axis(showgrid=False, range=[len(names) - 0.5, -0.5], **ticks),
        shapes=[style.upright(1, style.MUTED, 1)],
        showlegend=True,
        legend=style.legend(),
        height=100 + len(names) * (20 + 12 * odds.cluster.nunique()),
    )


def survival_figure(found: Survival, result: Result) -> Figure:
    """Each cluster's curve in its 95% band, above a table of the numbers at risk."""
    names = [style.text(name, 24) for name in result.outline.names]
    start, end = found.times[[0, -1]]
    marks = style.round_marks(start, end, 6)
    counts = found.at_risk_at(marks)
    rows = min(len(found.survival), MOST_AT_RISK_ROWS)
    traces: list[dict[str, Any]] = []
    lines, modelled = found.drawn[:3], found.drawn[3]
    notes = [style.note("At risk", 0, 0, xanchor="right", yanchor="top", xshift=-14, yshift=-36)]
    for cluster, at_risk in enumerate(found.at_risk):
        x = found.times[at_risk > 0].repeat(2)[1:].tolist()
        curve, lower, upper = (
            side[cluster, at_risk > 0].repeat(2)[:-1].round(4).tolist() for side in lines
        )
        band = {
            "fill": "toself",
            "fillcolor": style.colour(cluster, 0.15),
            "hoverinfo": "skip",
            "showlegend": False,
        }
        line = {"color": style.colour(cluster), "width": 2, "dash": style.dash(cluster)}
        traces.append({"mode": "none", "x": x + x[::-1], "y": upper + lower[::-1]} | band)
        traces.append({"mode": "lines", "x": x, "y": curve, "line": line, "name": names[cluster]})
        if modelled is not None:
            fitted = {
                "x": found.times[at_risk > 0].tolist(),
                "y": modelled[cluster, at_risk > 0].round(4).tolist(),
            }
            look = {
                "line": {"color": style.INK, "width": 1},
                "showlegend": cluster == len(found.at_risk) - 1,
            }
            traces.append({"mode": "lines", "name": "Joint model", **fitted, **look})
        if cluster < rows:
            place: dict[str, Any] = {
                "yanchor": "top",
                "yshift": -50 - 14 * cluster,
                "font": {"size": 11, "color": style.colour(cluster)},
            }
            notes.append(style.note(names[cluster], 0, 0, xanchor="right", xshift=-14, **place))
            notes += [
                style.note(f"{count:,}", mark, 0, xref="x", xanchor="center", **place)
                for mark, count in zip(marks.tolist(), counts[cluster], strict=True)
            ]
    traces.append(
        style.key("95% interval", line={"color": style.faded(style.INK, 0.15), "width": 10})
    )
    share, time = survival_axes(found, result.posterior.dataset)
    return style.figure(
        traces,
        xaxis=style.axis(
            time,
            showgrid=False,
            tickvals=marks.tolist(),
            range=[start, end + 0.02 * (end - start)],
        ),
        yaxis=style.axis(share, range=[0, 1.02], tickformat=".0%"),
        annotations=notes,
        showlegend=True,
        legend=style.legend(yref="paper", y=1),
        margin={
            "l": 20 + round(6.2 * max(9, *map(len, names))),
            "r": 14,
            "t": 28,
            "b": 58 + 14 * rows,
        },
        height=330 + 14 * rows,
    )
