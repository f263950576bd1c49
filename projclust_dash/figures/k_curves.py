"""The curves for choosing K, with each rule's suggestion marked."""

from typing import Any

from projclust_dash.arrays import Floats
from projclust_dash.clustering import Result
from projclust_dash.description.words import RULE_NAMES
from projclust_dash.figures import style
from projclust_dash.figures.style import Figure

_SHORT = {"auto": "halves", "stable": "most stable", "kl": "little lost"}


def k_figure(result: Result) -> Figure:
    """Instability on the left and the KL ratio on the right. A point's x is its K."""
    curves = result.curves
    suggested = {rule: curves.suggest(rule, result.epsilon).k for rule in RULE_NAMES}
    ((left, right),) = style.panels([1], 2, (0.17, 0))
    n = result.posterior.dataset.n_subjects
    sample = f", {curves.n_subjects:,} subjects" * (curves.n_subjects < n)
    notes = [
        style.note(f"Instability{sample}", 0, font={"size": 11, "color": style.INK}),
        style.note("Detail lost (KL ratio)", right[1][0], xanchor="left")
        | {"font": {"size": 11, "color": style.INK}},
    ]
    if not sample:
        notes.append(style.note("corrected", left[1][1], xanchor="right", xshift=22))

    traces = []
    for rule, name, values, first, axes, colour in (
        ("stable", "Corrected for chance", curves.corrected, 2, ("x", "y3"), style.FAINT),
        ("auto", "Instability", curves.instability, 2, ("x", "y"), style.INK),
        ("kl", "KL ratio", curves.kl_ratio, 1, ("x2", "y2"), style.INK),
    ):
        k, place = suggested[rule], {"xaxis": axes[0], "yaxis": axes[1]}
        point = {"x": k, "y": float(values[k - first])}
        mark = {
            "mode": "markers",
            "x": [k],
            "y": [point["y"]],
            "marker": {"size": 9, "color": style.ACCENT},
            "name": RULE_NAMES[rule],
            "hovertemplate": f"{RULE_NAMES[rule]}: K = {k}<extra></extra>",
            "cliponaxis": False,
        }
        traces += [_curve(values, first, name, colour) | place, mark | place]
        late = k > 0.66 * len(values)
        notes.append(
            style.note(
                f"{_SHORT[rule]}: {k}", xref=axes[0], yref=axes[1], bgcolor="rgba(255,255,255,0.7)"
            )
            | point
            | {"font": {"size": 11, "color": style.ACCENT}, "xanchor": "right" if late else "left"}
            | {"xshift": 6 if late else 4, "yshift": 18 if rule == "auto" and k < 7 else 6}
        )

    guide: dict[str, Any] = {"type": "line", "layer": "below"}
    shapes = [
        guide
        | {"xref": x, "yref": "paper", "x0": result.k, "x1": result.k, "y0": 0, "y1": 1}
        | {"line": {"color": style.faded(style.ACCENT, 0.15), "width": 5}}
        for x in ("x", "x2")
        if result.k <= len(curves.kl_ratio)
    ]
    for ref, level in (("", float(curves.instability.max()) / 2), ("2", result.epsilon)):
        across = {"xref": f"x{ref} domain", "yref": f"y{ref}", "x0": 0, "x1": 1}
        dotted = {"line": {"color": style.FAINT, "width": 1, "dash": "dot"}}
        shapes.append(guide | across | dotted | {"y0": level, "y1": level})
    ks: dict[str, Any] = {
        "showgrid": False,
        "range": [0.5, len(curves.kl_ratio) + 0.5],
        "tickformat": "d",
    }
    ks["dtick"] = 10 if len(curves.kl_ratio) > 20 else 5 if len(curves.kl_ratio) > 8 else 1
    return style.figure(
        traces,
        xaxis=style.axis("K", domain=left[1], **ks),
        xaxis2=style.axis("K", domain=right[1], anchor="y2", **ks),
        yaxis=style.axis(range=[0, 1.08 * float(curves.instability.max()) or 1], nticks=5),
        yaxis2=style.axis(anchor="x2", range=[0, 1.05], nticks=6),
        yaxis3=style.axis(overlaying="y", side="right", showgrid=False, nticks=4, tickmode="auto")
        | {"range": [0, 1.08 * float(curves.corrected.max()) or 1]},
        shapes=shapes,
        annotations=notes,
        margin={"l": 34, "r": 8, "t": 18, "b": 36},
    )


def _curve(values: Floats, first: int, name: str, colour: str) -> dict[str, Any]:
    return {
        "mode": "lines+markers",
        "x": list(range(first, first + len(values))),
        "y": values.round(5).tolist(),
        "line": {"color": colour, "width": 1.5},
        "marker": {"size": 3},
        "name": name,
        "hovertemplate": f"K = %{{x}}<br>{name}: %{{y:.3f}}<extra></extra>",
    }
