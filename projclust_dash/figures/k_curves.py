"""The curves for choosing K, with each rule's suggestion marked."""

from typing import Any

from projclust_dash.arrays import Floats
from projclust_dash.clustering import Result
from projclust_dash.figures import style
from projclust_dash.figures.style import Figure
from projclust_dash.figures.words import RULE_NAMES


def k_figure(result: Result) -> Figure:
    """Instability on the left and the KL ratio on the right. A point's x is its K."""
    curves = result.curves
    assert curves is not None
    suggested = {rule: curves.suggest(rule, result.epsilon).k for rule in RULE_NAMES}
    ((left, right),) = style.panels([1], 2, (0.12, 0))

    def mark(rule: str, values: Floats, first: int, symbol: str) -> dict[str, Any]:
        k = suggested[rule]
        return {
            "mode": "markers",
            "x": [k],
            "y": [float(values[k - first])],
            "marker": {"size": 10, "symbol": symbol, "color": style.ACCENT},
            "name": f"{RULE_NAMES[rule]}: {k}",
            "hoverinfo": "name",
            "hoverlabel": {"namelength": -1},
            "cliponaxis": False,
        }

    instability = [
        _curve(curves.corrected, 2, "Corrected for chance", style.FAINT),
        _curve(curves.instability, 2, "Instability", style.INK),
        mark("auto", curves.instability, 2, "circle"),
        mark("stable", curves.corrected, 2, "diamond"),
    ]
    # The corrected curve is several times higher, so it has a hidden scale of its own.
    for trace in (instability[0], instability[3]):
        trace["yaxis"] = "y3"
    kl = [
        _curve(curves.kl_ratio, 1, "KL ratio", style.INK),
        mark("kl", curves.kl_ratio, 1, "square"),
    ]
    guide: dict[str, Any] = {
        "type": "line",
        "layer": "below",
        "line": {"color": style.FAINT, "width": 1},
    }
    shapes = [
        guide | {"xref": x, "yref": "paper", "x0": result.k, "x1": result.k, "y0": 0, "y1": 1}
        for x in ("x", "x2")
        if result.k <= len(curves.kl_ratio)
    ]
    for ref, level in (("", float(curves.instability.max()) / 2), ("2", result.epsilon)):
        across = {"xref": f"x{ref} domain", "yref": f"y{ref}", "x0": 0, "x1": 1}
        dotted = {"line": {"color": style.FAINT, "width": 1, "dash": "dot"}}
        shapes.append(guide | across | dotted | {"y0": level, "y1": level})
    n = result.posterior.dataset.n_subjects
    sample = f" ({curves.n_subjects:,} subjects)" * (curves.n_subjects < n)
    drawn = style.figure(
        instability + style.placed(kl, "2"),
        xaxis=style.axis("K", domain=left[1], showgrid=False, rangemode="tozero"),
        xaxis2=style.axis("K", domain=right[1], showgrid=False, rangemode="tozero"),
        yaxis=style.axis(rangemode="tozero", nticks=5),
        yaxis2=style.axis(anchor="x2", range=[0, 1.03], nticks=5),
        yaxis3=style.axis(overlaying="y", visible=False, rangemode="tozero"),
        shapes=shapes,
        annotations=[
            style.note(f"Instability{sample}", 0),
            style.note("Detail lost (KL ratio)", right[1][0], xanchor="left"),
        ],
        showlegend=True,
        margin={"l": 8, "r": 8, "t": 18, "b": 8},
    )
    drawn["layout"]["legend"] |= {"orientation": "h", "yref": "container", "y": 0, "x": 0}
    return drawn


def _curve(values: Floats, first: int, name: str, colour: str) -> dict[str, Any]:
    return {
        "mode": "lines+markers",
        "x": list(range(first, first + len(values))),
        "y": values.round(5).tolist(),
        "line": {"color": colour, "width": 1.5},
        "marker": {"size": 3},
        "name": name,
        "showlegend": False,
        "hovertemplate": f"K = %{{x}}<br>{name}: %{{y:.3f}}<extra></extra>",
    }
