"""The band scan as heat maps. Darker is better in both."""

from collections.abc import Callable
from typing import Any, NamedTuple

from projclust_dash.clustering import Scan
from projclust_dash.clustering.scan import Cell
from projclust_dash.figures import style
from projclust_dash.figures.style import Figure
from projclust_dash.model import Band
from projclust_dash.writing.words import fixed

OPTIMISM = (
    "A band picked for how well it matches the labels scores optimistically: among many bands, "
    "some match by luck. Confirm it on subjects that played no part in the choice."
)


def scan_title(scan: Scan, *, groups: bool) -> str:
    """The scan's title. It never calls stable divisions groups, since one population has them."""
    better = "have clearer groups" if groups and scan.has_groups else "divide more stably"
    better = "divide more clearly" if scan.of_graphs else better
    return f"Darker bands {better}" + (
        ", or are closer to the file's label" if scan.labelled else ""
    )


class _Panel(NamedTuple):
    title: str
    score: Callable[[Cell], float]
    detail: Callable[[Cell], str]
    scale: dict[str, Any]  # always the whole of its range, or chance would look like signal


_SHADES = {"none": 0.0, "unclear": 0.3, "groups": 1.0}


def _panels(scan: Scan, k: int | None, groups: bool) -> list[_Panel]:
    def agreement(cell: Cell) -> float:
        return (cell.groups_adjusted_rand if groups else cell.adjusted_rand) or 0.0

    if groups:
        marks = {"tickvals": list(_SHADES.values()), "ticktext": ["None", "Unclear", "Groups"]}
        first = _Panel(
            "Are there distinct groups, and how many?",
            lambda cell: _SHADES[str(cell.structure)],
            lambda cell: f"K = {cell.groups}: {cell.structure}",
            marks,
        )
    elif scan.of_graphs:
        at = "each band's best K" if k is None else f"K = {scan.cells[0].at(k)[0]}"
        first = _Panel(
            f"The graph's score, at {at}",
            lambda cell: 1 - cell.at(k)[1],
            lambda cell: f"Score {fixed(1 - cell.at(k)[1])}, K = {cell.at(k)[0]}",
            {},
        )
    else:
        at = "each band's most stable K" if k is None else f"K = {scan.cells[0].at(k)[0]}"
        first = _Panel(
            f"Stability (1 − corrected instability), at {at}",
            lambda cell: 1 - cell.at(k)[1],
            lambda cell: f"Corrected instability {fixed(cell.at(k)[1])}, K = {cell.at(k)[0]}",
            {},
        )
    second = _Panel(
        "Adjusted Rand index with the label",
        agreement,
        lambda cell: f"Adjusted Rand {fixed(agreement(cell))}",
        {},
    )
    return [first, second][: 1 + scan.labelled]


def scan_figure(
    scan: Scan, k: int | None, current: Band | None = None, *, groups: bool = False
) -> Figure:
    """Draw the scan at this K, or at each band's most stable. ``customdata`` is a cell's band."""
    los, his = (sorted({getattr(cell, end) for cell in scan.cells}) for end in ("lo", "hi"))
    panels = _panels(scan, k, groups := groups and scan.has_groups)
    traces, shapes, notes = [], [], []
    layout: dict[str, Any] = {}
    for panel, place in zip(panels, style.panels([1], len(panels), (0.17, 0))[0], strict=True):
        suffix = place.suffix
        z, hover, counts, bands = ([list[Any]([None] * len(his)) for _ in los] for _ in range(4))
        for cell in scan.cells:
            row, column = los.index(cell.lo), his.index(cell.hi)
            z[row][column] = round(panel.score(cell), 4) + 0.0
            hover[row][column] = f"Band {cell.lo}-{cell.hi}<br>{panel.detail(cell)}"
            bands[row][column], counts[row][column] = f"{cell.lo}-{cell.hi}", cell.groups
            if current == (cell.lo, cell.hi):
                shapes.append(
                    {"type": "rect", "xref": f"x{suffix}", "yref": f"y{suffix}"}
                    | {"x0": column - 0.5, "x1": column + 0.5, "y0": row - 0.5, "y1": row + 0.5}
                    | {"line": {"color": style.PALETTE[1], "width": 3}}
                )
        heat = {
            "type": "heatmap",
            "z": z,
            "zmin": 0,
            "zmax": 1,
            "hovertext": hover,
            "customdata": bands,
            "hoverinfo": "text",
            "hoverongaps": False,
            "colorscale": [[0, "#ebe9fa"], *style.RAMP[1:]],
            "colorbar": {"x": place.across[1], "thickness": 10, "outlinewidth": 0, "len": 0.8}
            | panel.scale,
            "xgap": 2,
            "ygap": 2,
        }
        if groups and not suffix:
            heat |= {
                "text": [[str(count or "") for count in row] for row in counts],
                "texttemplate": "%{text}",
            }
        traces += style.placed([heat], suffix)
        layout |= place.axes(_axis("Last", his), _axis("First", los))
        notes.append(place.title(panel.title, font=style.TITLE_FONT, yshift=4))
    margin = {"l": 8, "r": 8, "t": 28, "b": 8}
    return style.figure(traces, shapes=shapes, annotations=notes, margin=margin, **layout)


def _axis(end: str, columns: list[int]) -> dict[str, Any]:
    ticks = {
        "tickvals": list(range(len(columns))),
        "ticktext": list(map(str, columns)),
        "ticks": "",
    }
    return style.axis(f"{end} column of the band", showgrid=False, **ticks)
