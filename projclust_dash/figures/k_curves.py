"""The guides to K, one above another. Each panel's title gives the K that it suggests."""

from typing import Any, NamedTuple

import numpy as np

from projclust_dash.arrays import Floats
from projclust_dash.clustering import Result
from projclust_dash.figures import style
from projclust_dash.figures.style import Figure


class Guide(NamedTuple):
    name: str
    values: Floats | None  # None while they are not known
    first: int  # the K of the first value
    suggested: int
    remark: str = ""  # in place of saying which K it suggests
    is_yes_or_no: bool = False


def guides_of(result: Result) -> list[Guide]:
    curves, classes = result.curves, result.classes or result
    if result.likeness:
        parted, score = curves.of_graph["parted"], curves.of_graph["score"]
        gaps = (curves.clearest, "") if parted.any() else (0, "at no K")
        return [
            Guide("Gaps separate the clusters", parted, 2, *gaps, is_yes_or_no=True),
            Guide("Score of the division", score, 2, 2 + int(score.argmax())),
        ]
    auto, stable, kl = (curves.suggest(rule, result.epsilon) for rule in ("auto", "stable", "kl"))
    counted = "Support for distinct groups" if classes.way.joins else "Support for classes"
    support = Guide(counted, None, 1, 0, "…")
    if len(shares := np.array(classes.outline.k_support)):
        support = Guide(counted, shares, 1, 1 + int(shares.argmax()))
    never_reached = f"over {result.epsilon:.0%} throughout" if kl.note else ""
    return [
        support,
        Guide("Instability", curves.instability, 2, auto.k),
        Guide("Instability beyond chance", curves.corrected, 2, stable.k),
        Guide("Detail lost", curves.kl_ratio, 1, kl.k, never_reached),
    ]


def k_figure(result: Result) -> Figure:
    """A panel for each guide, against K. The mixture's support is drawn once it is known."""
    curves, guides = result.curves, guides_of(result)
    largest, notes = max(len(curves.kl_ratio), 1 + len(curves.of_graph.get("score", ()))), []
    traces: list[dict[str, Any]] = []
    layout: dict[str, Any] = {}
    for (name, values, first, k, remark, is_yes_or_no), ((suffix, _, down),) in zip(
        guides, style.panels([1] * len(guides), 1, (0, 0.1)), strict=True
    ):
        said = remark or f"suggests {k}"
        title = f'{name}: <span style="color:{style.ACCENT}">{said}</span>'
        notes.append(style.note(title, 0, down[1], font={"size": 11, "color": style.INK}))
        top = 1.0 if name != "Instability" else float(curves.instability.max()) or 1.0
        marks = {
            "tickvals": [0, top],
            "ticktext": ["no", "yes"] if is_yes_or_no else ["0", f"{top:.0%}"],
        }
        layout[f"yaxis{suffix}"] = style.axis(domain=down, range=[0, 1.1 * top], **marks)
        if values is None:
            traces.append({"x": [], "y": [], "yaxis": f"y{suffix}"})
            continue
        ks = list(range(first, first + len(values)))
        colours = [style.ACCENT if each == k else style.MUTED for each in ks]
        look: dict[str, Any] = {"type": "bar", "marker": {"color": colours}}
        if suffix:
            marker = {
                "color": colours,
                "size": [9 if each == k else 3 for each in ks],
                "opacity": 1,
                "line": {"width": 0},
            }
            look = {
                "mode": "lines+markers",
                "line": {"color": style.MUTED, "width": 1.5},
                "marker": marker,
            }
        hover = f"K = %{{x}}<br>{name}: %{{{'y' if is_yes_or_no else 'y:.1%'}}}<extra></extra>"
        points = {"x": ks, "y": values.round(5).tolist(), "yaxis": f"y{suffix}", "name": name}
        traces.append(points | look | {"hovertemplate": hover, "cliponaxis": False})
    shown = style.upright(result.k, style.faded(style.ACCENT, 0.12), 7) | {"layer": "below"}
    n = result.posterior.dataset.n_subjects
    title = "Number of clusters, K" + (
        f" (from {curves.n_subjects:,} subjects)" if curves.n_subjects < n else ""
    )
    step = 5 if largest > 15 else 1
    return style.figure(
        traces,
        xaxis=style.axis(
            title,
            anchor=f"y{len(guides)}",
            showgrid=False,
            range=[0.4, largest + 0.5],
            tickvals=sorted({1, *range(step, largest + 1, step)}),
        ),
        shapes=[shown] if result.k <= largest else [],
        annotations=notes,
        margin={"l": 64, "r": 16, "t": 18, "b": 48},
        **layout,
    )
