"""What every figure shares: colours, type, axes, and the one place where users' text is escaped."""

import html
import json
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from pydantic_core import to_json

from projclust_dash.arrays import Floats
from projclust_dash.data import Dataset

Figure = dict[str, Any]

# Cluster n always has colour n. They are from Okabe and Ito's and Paul Tol's sets, in an order that
# keeps like hues far apart. Past the last, they return with dashes.
PALETTE = (
    "#0072b2", "#e69f00", "#009e73", "#cc79a7", "#882255", "#999933",
    "#56b4e9", "#d55e00", "#332288", "#7a6a53", "#ddcc77", "#aa4499",
)  # fmt: skip
# Lines that can be told apart in grey
DASHES = ("solid", "dash", "dot", "dashdot", "longdash", "longdashdot")
INK, MUTED, FAINT, GRID = "#1b2030", "#5a6275", "#9aa1b2", "#e9ebf1"
ACCENT = "#5340d6"  # the chosen band, on the slider and in the arcs
RAMP = [[0, "#f7f6fd"], [0.5, "#a297ea"], [1, "#2a1c8f"]]
FONT = "Inter, system-ui, -apple-system, 'Segoe UI', Roboto, sans-serif"
TITLE_FONT = {"size": 12, "color": INK}  # of a panel
CONFIG = {"displayModeBar": False, "showSendToCloud": False, "showTips": False, "responsive": True}
_MOST_GRADES = 12  # that an axis names one by one
_LONGEST_TITLE = 24  # characters, past which the axis of a yes-or-no outcome has only its answer


def text(words: str, most: int = 60) -> str:
    """Users' text, shortened, with nothing left that Plotly reads as a tag or a template."""
    words = " ".join(words.split())
    if len(words) > most:
        words = f"{words[: most * 2 // 3]}…{words[len(words) - (most - 1) // 3 :]}"
    return html.escape(words, quote=False).replace("%", "&#37;")


def unescaped(words: str) -> str:
    """Undo the escaping of ``text``, for a figure that is not Plotly's."""
    return html.unescape(words)


def colour(cluster: int, opacity: float = 1.0) -> str:
    return faded(PALETTE[cluster % len(PALETTE)], opacity)


def dash(cluster: int) -> str:
    return ("solid", "dash", "dot")[cluster // len(PALETTE) % 3]


def faded(code: str, opacity: float) -> str:
    if opacity == 1:
        return code
    return "rgba({},{},{},{:.2f})".format(*bytes.fromhex(code[1:]), opacity)


def axis(title: str = "", /, **settings: Any) -> dict[str, Any]:
    return {
        "title": {"text": text(title), "standoff": 6, "font": {"size": 11, "color": MUTED}},
        "tickfont": {"size": 11, "color": MUTED},
        "gridcolor": GRID,
        "zeroline": False,
        "ticklabelstandoff": 3,
        "automargin": True,
        "fixedrange": True,
    } | settings


def time_axis(dataset: Dataset, **settings: Any) -> dict[str, Any]:
    kind = "date" if dataset.time_kind == "date" else "linear"
    return axis(dataset.time_title, type=kind, showgrid=False) | settings


def value_axis(dataset: Dataset, **settings: Any) -> dict[str, Any]:
    """An axis on the dataset's scale. Logarithms are marked in the file's own units."""
    if dataset.categories:
        short = len(dataset.shown_name) <= _LONGEST_TITLE
        title = dataset.shown_name if short else dataset.categories[1]
        return axis(title, tickvals=[0, 0.25, 0.5, 0.75, 1], tickformat=".0%") | settings
    if 0 < len(dataset.grades) <= _MOST_GRADES:
        numbers, words = zip(*dataset.grades, strict=True)
        ticks = {"tickvals": list(numbers), "ticktext": [text(word, 16) for word in words]}
        return axis(dataset.shown_name, **ticks) | settings
    if not dataset.logged:
        return axis(dataset.shown_name, **settings)
    low, high = dataset.values.min(), dataset.values.max()
    decades = np.arange(np.floor(low / np.log(10)) - 2, np.ceil(high / np.log(10)) + 2)
    span = (high - low) / np.log(10)
    # The more decades there are, the fewer marks each has. Under one, the marks are evenly spaced.
    steps = [1] if span > 4 else [1, 3] if span > 2 else [1, 2, 5]
    marks = np.outer(10 ** decades[:: 1 + int(span // 8)], steps).ravel()
    if span < 0.8:
        marks = round_marks(np.exp(low), np.exp(high), 6)
    ticks = {"tickvals": np.log(marks).tolist(), "ticktext": [f"{mark:,.10g}" for mark in marks]}
    return axis(f"{dataset.file_value_title} (log scale)", **ticks) | settings


def round_marks(low: float, high: float, most: int) -> Floats:
    """Up to ``most`` round numbers from ``low`` to ``high``."""
    rough = (high - low) / (most - 0.5) or 1.0
    steps = 10 ** np.floor(np.log10(rough)) * np.array([1, 2, 2.5, 5, 10])
    step = steps[steps >= rough][0]
    return np.arange(np.ceil(low / step - 1e-9), np.floor(high / step + 1e-9) + 1) * step + 0.0


def ratio_marks(low: float, high: float) -> Floats:
    """Round ratios for a logarithmic axis between these powers of ten."""
    steps = [1] if high - low > 3 else [1, 2, 5] if high - low > 0.9 else [1, 1.25, 1.5, 2, 3, 5, 8]
    if high - low < 0.25:
        return round_marks(10**low, 10**high, 6)
    return np.outer(
        10.0 ** np.arange(np.floor(low), high + 1, 1 + (high - low) // 8), steps
    ).ravel()


def legend(**settings: Any) -> dict[str, Any]:
    """A legend below the plot and inside the figure, so that a saved copy has it."""
    place = {"orientation": "h", "yref": "container", "y": 0, "yanchor": "bottom", "x": 0}
    return {"font": {"size": 11}, "itemclick": False, "itemdoubleclick": False} | place | settings


def key(name: str, **look: Any) -> dict[str, Any]:
    """A trace that is only an entry of the legend."""
    mode = "markers" if "marker" in look else "lines"
    return {"x": [None], "y": [None], "mode": mode, "name": name, "hoverinfo": "skip"} | look


def cluster_key(names: Sequence[str], across: int, noun: str = "cluster") -> list[str]:
    """Lines of text that name the clusters' colours, in far less room than Plotly's legend.

    ``across`` bare numbers fit on a line, and fewer names in proportion to their length.
    """
    short = [text(name, 24) for name in names[: len(PALETTE)]]
    entries = [f"{dot(cluster)} {name}" for cluster, name in enumerate(short)]
    across = (
        max(1, 7 * across // (5 + max(map(len, short)))) if max(map(len, short)) > 2 else across
    )
    lines = [
        "   ".join(entries[start : start + across]) for start in range(0, len(entries), across)
    ]
    return [f"{noun.capitalize()}  {lines[0]}", *lines[1:]]


def dot(cluster: int) -> str:
    return (
        f'<span style="color:{colour(cluster)}">{"●" if dash(cluster) == "solid" else "○"}</span>'
    )


def beside(figures: Sequence[Figure]) -> Figure:
    """Set figures of one panel each in a row. The first gives the margins, notes and legend."""
    if len(figures) == 1:
        return figures[0]
    traces, layout = [], dict(figures[0]["layout"])
    for each, cell in zip(figures, panels([1], len(figures), (0.13, 0))[0], strict=True):
        hidden = {"showlegend": False} if cell.suffix else {}
        traces += placed([trace | hidden for trace in each["data"]], cell.suffix)
        layout |= cell.axes(each["layout"]["xaxis"], each["layout"]["yaxis"])
    return {"data": traces, "layout": layout}


def figure(traces: list[dict[str, Any]], **layout: Any) -> Figure:
    """A figure in the shared style. Give it room for its labels, or Plotly draws it twice."""
    base = {
        "font": {"family": FONT, "size": 12, "color": INK},
        "margin": {"l": 8, "r": 12, "t": 8, "b": 8},
        "paper_bgcolor": "#ffffff",
        "plot_bgcolor": "#ffffff",
        "hovermode": "closest",
        "hoverlabel": {"bgcolor": "#ffffff", "font": {"family": FONT, "color": INK}},
        "dragmode": False,
        "showlegend": False,
        "legend": {"font": {"size": 11}, "itemclick": False, "itemdoubleclick": False},
    }
    return {"data": traces, "layout": base | layout}


def note(words: str, x: float = 1, y: float = 1, **settings: Any) -> dict[str, Any]:
    """A small remark, placed in shares of the plotting area. ``words`` is not escaped."""
    return {
        "text": words,
        "x": x,
        "y": y,
        "xref": "paper",
        "yref": "paper",
        "xanchor": "left" if x == 0 else "right" if x == 1 else "center",
        "yanchor": "bottom",
        "showarrow": False,
        "font": {"size": 11, "color": MUTED},
    } | settings


class Cell(NamedTuple):
    """The place of one panel. Its two extents are in shares of the plotting area."""

    suffix: str  # of its axes' names: "" for the first panel, then "2", "3" and so on
    across: list[float]  # from its left to its right
    down: list[float]  # from its bottom to its top

    def axes(self, x: dict[str, Any], y: dict[str, Any]) -> dict[str, Any]:
        """The entries of a layout that put these two axes here."""
        return {
            f"xaxis{self.suffix}": x | {"domain": self.across, "anchor": f"y{self.suffix}"},
            f"yaxis{self.suffix}": y | {"domain": self.down, "anchor": f"x{self.suffix}"},
        }

    def title(self, words: str, **settings: Any) -> dict[str, Any]:
        """A note above the panel's left corner."""
        return note(words, self.across[0], self.down[1], xanchor="left", **settings)


def per_row(count: int, most: int) -> int:
    """How many to put in a row, so that the fewest rows of up to ``most`` are evenly filled."""
    return math.ceil(count / math.ceil(count / most))


def panels(rows: Sequence[float], columns: int, gap: tuple[float, float]) -> list[list[Cell]]:
    """A grid of panels. ``rows`` are relative heights, and ``gap`` is across and then down."""
    width = (1 - gap[0] * (columns - 1)) / columns
    heights = np.array(rows) / sum(rows) * (1 - gap[1] * (len(rows) - 1))
    tops = 1 - np.cumsum([0, *(heights[:-1] + gap[1])])
    return [
        [
            Cell(
                str(row * columns + column + 1) if row or column else "",
                [column * (width + gap[0]), min(1, column * (width + gap[0]) + width)],
                [max(0.0, float(tops[row] - heights[row])), float(tops[row])],
            )
            for column in range(columns)
        ]
        for row in range(len(rows))
    ]


def placed(traces: list[dict[str, Any]], suffix: str) -> list[dict[str, Any]]:
    return [trace | {"xaxis": f"x{suffix}", "yaxis": f"y{suffix}"} for trace in traces]


def upright(x: float, shade: str, width: float) -> dict[str, Any]:
    """A line from the bottom of the plotting area to its top."""
    ends = {"x0": x, "x1": x, "yref": "paper", "y0": 0, "y1": 1}
    return {"type": "line", "line": {"color": shade, "width": width}} | ends


def interval(x: list[Any], lower: Floats, upper: Floats, shade: str) -> dict[str, Any]:
    """The shaded band between two curves."""
    y = rounded(np.concatenate([upper, lower[::-1]]))
    outline = {"mode": "none", "x": x + x[::-1], "y": y}
    return outline | {"fill": "toself", "fillcolor": shade, "hoverinfo": "skip"}


def rounded(values: Floats, digits: int = 4) -> list[Any]:
    """Numbers to about ``digits`` figures of their spread, which keeps the payload small.

    NaN becomes a gap in the line.
    """
    known = np.isfinite(values)
    if (spread := float(np.ptp(values[known])) if known.any() else 0.0) > 0:
        values = np.round(values, digits - 1 - math.floor(math.log10(spread)))
    gaps: Any = None
    return list((values if known.all() else np.where(known, values, gaps)).tolist())


def times(dataset: Dataset, values: Floats) -> list[Any]:
    """Times for an axis. Dates go as text, since Plotly would shift numbers by the time zone."""
    return dataset.format_times(values) if dataset.time_kind == "date" else rounded(values, 5)


def uncoloured(figure: Figure) -> Figure:
    """The figure with one shade for every cluster, while their order is not yet known."""
    written = to_json(figure, inf_nan_mode="null").decode()
    for code in PALETTE:
        written = written.replace(code, MUTED).replace(faded(code, 0)[:-5], faded(MUTED, 0)[:-5])
    return dict(json.loads(written))


def joined(pieces: Sequence[Sequence[Any]]) -> list[Any]:
    """Many lines as one trace, with a break between each and the next."""
    return [item for piece in pieces for item in (*piece, None)]
