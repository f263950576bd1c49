"""Who clusters with whom: the arc graph and the coincidence heat map."""

import textwrap
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from projclust_dash.arrays import Floats, Ints
from projclust_dash.figures import style
from projclust_dash.figures.style import Figure
from projclust_dash.figures.view import View

FAINT, SOLID = 0.5, 0.8  # the chances of being together from which an arc is drawn, and is dark
MOST_ARCS = 1200  # a random sample stands for more
FLATTENING = 0.7  # an arc's height is this power of its width, so that short arcs still show
BLACK = "#000000"
MOST_LEVELS = 30  # with more, the blocks are the clusters
# Arcs of one look are dealt into a few paths, of at least so many arcs. Plotly is slow with more
# paths, and within one, arcs that overlap may not darken each other.
LAYERS, LAYER_ARCS = 6, 30


@dataclass(frozen=True, eq=False)
class Line:
    """The drawn subjects in their order, standing in blocks."""

    subjects: Ints
    block: Ints  # of each subject
    x: Floats  # each one's place on the line
    names: dict[int, str]  # of each block, escaped
    by_label: bool


@dataclass(frozen=True, eq=False)
class Arcs:
    """The parts of an arc graph, from which a figure of one band or of several is made."""

    shapes: list[dict[str, Any]]
    dots: dict[str, Any]
    xaxis: dict[str, Any]
    yaxis: dict[str, Any]
    remark: str
    sampled: bool  # whether the arcs that are drawn are a random sample


def _chosen(view: View) -> int:
    """The position of the highlighted subject, or one that is nobody's."""
    return -1 if view.subject is None else view.subject


def line_up(view: View) -> Line:
    """Order the drawn subjects by block, then by cluster, and then with the surest first."""
    names, codes = view.levels
    wanted = not view.dataset.label_guessed if view.by_label is None else view.by_label
    by_label = wanted and 0 < len(names) <= MOST_LEVELS
    shown, partition = view.shown, view.partition
    blocks = np.where(codes < 0, len(names), codes) if by_label else partition
    probability = view.result.clustering.probability[shown]
    subjects = shown[np.lexsort((-probability, partition[shown], blocks[shown]))]
    block = blocks[subjects]
    gaps = np.cumsum(np.diff(block, prepend=block[0]) > 0) * max(1.0, len(subjects) / 70)
    if by_label:
        titles = [style.text(name, 26) for name in (*view.level_titles, "No label")]
    else:
        short = view.result.k > 8 or view.narrow
        titles = [view.name(cluster, 26, short=short) for cluster in range(view.result.k)]
    present = {code: titles[code] for code in np.unique(block).tolist()}
    return Line(subjects, block, np.arange(len(subjects)) + gaps, present, by_label)


def arcs(view: View, most: int = MOST_ARCS, *, tight: bool = False) -> Arcs:
    """Arcs within a block go above the line, and arcs between blocks below it.

    ``tight`` leaves the blocks' names less room.
    """
    line = line_up(view)
    shares = view.result.clustering.coincidence(line.subjects)
    left, right = np.nonzero(np.triu(shares >= FAINT, 1))
    total = len(left)
    own = np.equal(line.subjects, _chosen(view))
    own = own[left] | own[right]
    kept = np.random.default_rng(0).permutation(total) < most
    left, right, own = left[kept | own], right[kept | own], own[kept | own]
    remark = f"{len(left):,} of {total:,} arcs drawn" if len(left) < total else ""

    within, solid = line.block[left] == line.block[right], shares[left, right] > SOLID
    radius = (line.x[right] - line.x[left]) / 2
    rise = np.zeros(len(left))
    for side, height in ((within, 1.0), (~within, -1.0)):
        rise[side] = height * (radius[side] / radius[side].max(initial=1.0)) ** FLATTENING
    # A cubic Bézier curve rises three quarters of the way to its control points.
    ends = zip(line.x[left].tolist(), line.x[right].tolist(), (4 * rise / 3).tolist(), strict=True)
    paths = np.array([f"M{a:.2f},0C{a:.2f},{h:.3f} {b:.2f},{h:.3f} {b:.2f},0" for a, b, h in ends])

    tones = _tones(view, line, left, right)
    tones[own] = "own"
    strength = float(np.clip(11 / np.sqrt(len(left) + 1), 0.3, 0.9))
    strength /= 1 if view.subject is None else 3
    shapes = []
    for is_solid, tone in product((False, True), sorted(set(tones))):
        members = paths[(tones == tone) & (solid == is_solid)].tolist()
        code, opacity = (style.INK, 0.9) if tone == "own" else (tone, strength)
        opacity *= 0.45 if tone == BLACK else 1  # it would otherwise outweigh the colours
        look = {
            "type": "path",
            "layer": "below",
            "name": "solid" if is_solid else "faint",
            "line": {
                "color": style.faded(code, opacity if is_solid else opacity / 3),
                "width": 1 if is_solid else 0.7,
            },
        }
        count = min(-(-len(members) // LAYER_ARCS), LAYERS)
        shapes += [look | {"path": "".join(members[start::count])} for start in range(count)]
    ticks = _block_marks(line, 48 if tight else 72)
    margin = 1 + line.x[-1] / 200
    bottom = -1.05 if line.by_label or (~within).any() else -0.12
    return Arcs(
        shapes,
        _dots(view, line),
        style.axis(showgrid=False, range=[-margin, float(line.x[-1] + margin)], **ticks)
        | {"tickfont": {"size": 10 if tight else 12, "color": style.INK}},
        style.axis(visible=False, range=[bottom, 1.05]),
        remark if total else "No pair is more likely together than apart",
        len(left) < total,
    )


def _block_marks(line: Line, room: int) -> dict[str, Any]:
    """Put each block's name under it, unrotated. ``room`` characters fit along the line."""
    places, texts, ends = [], list[str](), [-np.inf, -np.inf]
    for code, name in line.names.items():
        own = line.x[line.block == code]
        middle, width = (room * each / (line.x[-1] + 1) for each in (own.mean(), len(own)))
        rows = textwrap.wrap(name, max(10, int(width)), break_long_words=False) or [""]
        half = max(map(len, rows)) / 2
        lower = int(middle - half < ends[0])  # it would run into the last, so it goes below that
        if middle - half >= ends[lower]:
            ends[lower] = middle + half + 1
            places.append(float(own.mean()))
            texts.append(
                "<br>".join([" "] * lower * (texts[-1].count("<br>") + 1 if lower else 0) + rows)
            )
    return {"tickvals": places, "ticktext": texts, "tickangle": 0, "ticklabeloverflow": "allow"}


def _tones(view: View, line: Line, left: Ints, right: Ints) -> np.ndarray:
    """Each arc's colour.

    Within a block it is the cluster's, or grey between two clusters. Between blocks it is black, or
    the accent if the user has marked those levels of the label as similar.
    """
    first, second = view.partition[line.subjects[left]], view.partition[line.subjects[right]]
    palette = np.array([style.colour(cluster) for cluster in range(view.result.k)], dtype=object)
    above = np.where(first == second, palette[first], style.MUTED)
    similar = np.zeros(len(left), dtype=bool)
    for group in view.similar if line.by_label else ():
        similar |= np.isin(line.block[left], group) & np.isin(line.block[right], group)
    below = np.where(similar, style.ACCENT, BLACK)
    return np.where(line.block[left] == line.block[right], above, below)


def _dots(view: View, line: Line) -> dict[str, Any]:
    clusters = view.partition[line.subjects].tolist()
    probability = view.result.clustering.probability[line.subjects]
    chosen = np.equal(line.subjects, _chosen(view))
    size = float(np.clip(900 / len(clusters), 5, 11))
    return {
        "mode": "markers",
        "x": line.x.tolist(),
        "y": [0] * len(clusters),
        "customdata": line.subjects.tolist(),
        "text": [
            f"{style.text(view.dataset.subjects[subject])}<br>{view.name(cluster)}, {p:.0%} sure"
            for subject, cluster, p in zip(line.subjects, clusters, probability, strict=True)
        ],
        "hoverinfo": "text",
        "name": "subjects",
        "marker": {
            "color": [style.colour(cluster) for cluster in clusters],
            "size": np.where(chosen, 14, size).tolist(),
            "opacity": 1,
            "line": {"color": style.INK, "width": (2 * chosen).tolist()},
        },
    }


def arc_figure(view: View) -> Figure:
    drawn = arcs(view, tight=view.narrow)
    how = ", chosen at random" if drawn.sampled else ""
    remarks = list(filter(None, [view.sample_note, drawn.remark + how]))
    remark = ("<br>" if view.narrow else ". ").join(remarks)
    solid, faint = (
        f'<span style="color:{code}"><b>—</b></span>' for code in (style.INK, "#b9bfcd")
    )
    key = [f"Chance of being together  {solid} over 80%   {faint} 50 to 80%"]
    outline = view.result.outline
    key += style.cluster_key(outline.short_names, 6 if view.narrow else 12, outline.noun)
    above = 6 + 14 * (remark.count("<br>") + len(key) + bool(remark))
    below = 42 + 16 * max(name.count("<br>") for name in drawn.xaxis["ticktext"])
    heading = style.note("<br>".join([*key, *filter(None, [remark])]), 0, align="left")
    return style.figure(
        [drawn.dots],
        shapes=drawn.shapes,
        xaxis=drawn.xaxis,
        yaxis=drawn.yaxis,
        annotations=[heading],
        margin={"l": 8, "r": 8, "t": above, "b": below},
    )


def coincidence_figure(view: View) -> Figure:
    """The coincidence of each pair of drawn subjects, ordered by cluster."""
    line = line_up(View(view.result, view.subject, by_label=False))
    shares = view.result.clustering.coincidence(line.subjects)
    names = [style.text(view.dataset.subjects[i], 28) for i in line.subjects]
    places = np.arange(len(names))
    ticks = {
        "tickvals": [float(places[line.block == code].mean()) for code in line.names],
        "ticktext": [view.name(code, 14, short=True) for code in line.names],
        "showgrid": False,
        "ticks": "",
        "range": [-0.5, len(names) - 0.5],
    }
    strip = {
        "mode": "markers",
        "x": [-0.5 - len(names) / 50] * len(names),
        "y": places.tolist(),
        "text": names,
        "hoverinfo": "text",
        "customdata": line.subjects.tolist(),
        "marker": {"symbol": "square", "color": [style.colour(c) for c in line.block]},
    }
    heat = {
        "type": "heatmap",
        "z": np.round(shares, 2).tolist(),
        "zmin": 0,
        "zmax": 1,
        "colorscale": style.RAMP,
        "colorbar": {
            "thickness": 10,
            "outlinewidth": 0,
            "tickformat": ".0%",
            "title": {"text": "Together", "side": "right"},
        },
        "hovertemplate": "Together with probability %{z:.0%}<br>Click for this row's subject"
        "<extra></extra>",
        "meta": {"rows": line.subjects.tolist()},
    }
    shapes = [
        {"type": "rect", "xref": "paper", "x0": 0, "x1": 1, "y0": at - 0.5, "y1": at + 0.5}
        | {"line": {"color": style.INK, "width": 1}}
        for at in places[np.equal(line.subjects, _chosen(view))].tolist()
    ]
    title = view.result.outline.noun.capitalize()
    return style.figure(
        [heat, strip],
        xaxis=style.axis(title, **ticks) | {"range": [-1 - len(names) / 25, len(names) - 0.5]},
        yaxis=style.axis(title, **ticks) | {"range": [len(names) - 0.5, -0.5]},
        shapes=shapes,
        annotations=[style.note(view.sample_note)],
        margin={"l": 8, "r": 8, "t": 18, "b": 8},
    )
