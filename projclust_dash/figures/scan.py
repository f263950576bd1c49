"""The band scan as heat maps. Darker is better in both."""

from typing import Any

from projclust_dash.clustering import Scan
from projclust_dash.figures import style
from projclust_dash.figures.style import Figure
from projclust_dash.model import Band

OPTIMISM = (
    "A band picked for how well it matches the labels scores optimistically: among many bands, "
    "some match by luck. Confirm it on subjects that played no part in the choice."
)


def scan_figure(scan: Scan, k: int | None, current: Band | None = None) -> Figure:
    """``k`` None takes each band's most stable K. A cell's ``customdata`` is its band."""
    los, his = (sorted({getattr(cell, end) for cell in scan.cells}) for end in ("lo", "hi"))
    (cells,) = style.panels([1], 1 + scan.labelled, (0.14, 0))
    at = "each band's most stable K" if k is None else f"K = {scan.cells[0].at(k)[0]}"
    titles = (f"Instability corrected for chance, at {at}", "Adjusted Rand index with the labels")
    traces, shapes, notes = [], [], []
    layout: dict[str, Any] = {}
    for panel, (suffix, across, _) in enumerate(cells):
        z, text, bands = ([list[Any]([None] * len(his)) for _ in los] for _ in range(3))
        for cell in scan.cells:
            used, value = cell.at(k)
            score = (cell.adjusted_rand or 0.0) if panel else value
            detail = (
                f"Adjusted Rand {score:.2f}" if panel else f"Instability {score:.2f}, K = {used}"
            )
            row, column = los.index(cell.lo), his.index(cell.hi)
            z[row][column] = round(score, 4)
            text[row][column] = f"Band {cell.lo}-{cell.hi}<br>{detail}"
            bands[row][column] = f"{cell.lo}-{cell.hi}"
            if current == (cell.lo, cell.hi):
                shapes.append(
                    {"type": "rect", "xref": f"x{suffix}", "yref": f"y{suffix}"}
                    | {"x0": column - 0.5, "x1": column + 0.5, "y0": row - 0.5, "y1": row + 0.5}
                    | {"line": {"color": style.PALETTE[1], "width": 3}}
                )
        heat = {
            "type": "heatmap",
            "z": z,
            "text": text,
            "customdata": bands,
            "hoverinfo": "text",
            "hoverongaps": False,
            "colorscale": style.RAMP,
            "reversescale": not panel,
            "colorbar": {"x": across[1], "thickness": 10, "outlinewidth": 0, "len": 0.8},
            "xgap": 2,
            "ygap": 2,
        }
        traces += style.placed([heat], suffix)
        layout[f"xaxis{suffix}"] = _axis("Last column of the band", his, across, f"y{suffix}")
        layout[f"yaxis{suffix}"] = _axis("First column of the band", los, [0, 1], f"x{suffix}")
        ink = {"size": 12, "color": style.INK}
        notes.append(style.note(titles[panel], across[0], xanchor="left", font=ink, yshift=4))
    margin = {"l": 8, "r": 8, "t": 28, "b": 8}
    return style.figure(traces, shapes=shapes, annotations=notes, margin=margin, **layout)


def _axis(title: str, ends: list[int], domain: list[float], anchor: str) -> dict[str, Any]:
    ticks = {"tickvals": list(range(len(ends))), "ticktext": list(map(str, ends)), "ticks": ""}
    return style.axis(title, domain=domain, anchor=anchor, showgrid=False, **ticks)
