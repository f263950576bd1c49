"""A sheet at a journal's size, in Matplotlib, which needs no browser."""

import io
import threading
import unicodedata
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from projclust_dash.arrays import Floats
from projclust_dash.data import Dataset
from projclust_dash.export.journal.fonts import fallback_for
from projclust_dash.figures import style

MILLIMETRES = {1: 85, 2: 175}  # the width of one column, and of two
DOTS_PER_INCH = 600
_DASHES = ("-", (0, (5, 1.5)), (0, (1, 1.2)), (0, (5, 1.2, 1, 1.2)), (0, (9, 2)), (0, (2.5, 2.5)))
_MARKERS = "os^Dv*PX<>hp"
_LOOK = {
    "font.size": 8,
    "axes.titlesize": 8,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.linewidth": 0.6,
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "legend.fontsize": 7,
    "legend.frameon": False,
    "legend.handlelength": 3.6,
    "figure.labelsize": 8,
    "timezone": "UTC",
    "date.converter": "concise",
    "svg.fonttype": "none",  # so that text stays text
    "svg.hashsalt": "projclust",
    "text.parse_math": False,
    "text.usetex": False,
}
_ONE_AT_A_TIME = threading.RLock()  # Matplotlib's settings belong to the whole process


class Sheet:
    """A figure that is one or two columns wide."""

    def __init__(self, columns: int) -> None:
        from matplotlib.figure import Figure

        self.columns, self.width = columns, MILLIMETRES[columns] / 25.4
        self.figure = Figure((self.width, 2.6), layout="constrained")
        self.lacking = frozenset[str]()  # the characters in it that no installed font has

    @property
    def text(self) -> str:
        from matplotlib.text import Text

        return "".join(each.get_text() for each in self.figure.findobj(Text))

    def panels(self, rows: int = 1, across: int = 1, height: float = 0, **settings: Any) -> Any:
        """The axes, (rows, across). ``height`` is of each row in inches; a page holds 8.5."""
        self.figure.set_figheight(min(8.5, 0.5 + rows * (height or 1.5 + 0.7 * self.columns)))
        return self.figure.subplots(rows, across, squeeze=False, **settings)

    def key(self, lines: Sequence[Any], names: Sequence[str]) -> None:
        across = max(1, min(len(names), int(self.width * 16 // (max(map(_width, names)) + 9))))
        self.figure.set_figheight(self.figure.get_figheight() + 0.14 * -(-len(names) // across))
        legend = self.figure.legend(
            lines, ["x"] * len(names), loc="outside lower center", ncols=across
        )
        for text, name in zip(legend.get_texts(), names, strict=True):
            text.set_text(name)  # given directly, one that starts with "_" would be dropped

    def remark(self, words: str) -> None:
        if words:
            self.figure.suptitle(words, x=0.01, ha="left", size=7, style="italic")

    def saved(self, kind: str, resolution: int = DOTS_PER_INCH) -> bytes:
        about = {"Date": None, "Creator": None} if kind == "svg" else {"Software": None}
        quick: dict[str, Any] = {"pil_kwargs": {"compress_level": 3}} if kind == "png" else {}
        self.figure.savefig(
            file := io.BytesIO(), format=kind, dpi=resolution, metadata=about, **quick
        )
        self.figure.set_layout_engine("none")  # it is laid out now
        return file.getvalue()


def _width(words: str) -> int:
    """In Latin letters. A Chinese or Japanese character is as wide as two."""
    return sum(1 + (unicodedata.east_asian_width(each) in "WF") for each in words)


@contextmanager
def drawn(draw: Callable[[Sheet], None], columns: int) -> Iterator[Sheet]:
    """A drawn sheet. It starts from Matplotlib's defaults, whatever the user's own settings are."""
    import matplotlib

    with _ONE_AT_A_TIME, matplotlib.rc_context(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|constrained_layout not applied")
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_LOOK)  # type: ignore[arg-type]
        draw(sheet := Sheet(columns))
        fallback = fallback_for(sheet.text)
        if fallback.families:
            matplotlib.rcParams["font.family"] = ["sans-serif", *fallback.families]
            draw(sheet := Sheet(columns))
        sheet.lacking = fallback.lacking
        yield sheet


def look(cluster: int, points: int = 0) -> dict[str, Any]:
    """The style of a cluster's line. Dashes and a few markers tell it apart in grey."""
    marks = {"marker": marker(cluster), "markersize": 3.2, "markevery": max(1, points // 5)}
    line = {"color": style.colour(cluster), "linestyle": _DASHES[cluster % len(_DASHES)]}
    return line | {"linewidth": 1.3} | (marks if points else {})


def marker(cluster: int) -> str:
    return _MARKERS[cluster % len(_MARKERS)]


def times(dataset: Dataset, values: Floats) -> Any:
    if dataset.time_kind != "date":
        return values
    return (np.asarray(values) * 86_400).astype("datetime64[s]")


def value_axis(axes: Any, dataset: Dataset, titled: bool = True) -> None:
    """Give the axis of values the title and the marks that it has on the page."""
    axis, ends = style.value_axis(dataset), axes.get_ylim()
    if "tickvals" in axis:
        words = axis.get("ticktext") or [f"{share:.0%}" for share in axis["tickvals"]]
        axes.set_yticks(axis["tickvals"], map(style.unescaped, words))
        axes.set_ylim(ends)
    if titled:
        title = style.unescaped(axis["title"]["text"]).replace("(log scale)", "(log\xa0scale)")
        axes.set_ylabel(wrapped(title, 28))


def wrapped(words: str, width: int) -> str:
    import textwrap

    return textwrap.fill(words, width, max_lines=3, placeholder="…")
