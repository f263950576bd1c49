"""One self-contained HTML file that holds the figures and how they were made."""

import json
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import jinja2
from plotly.offline import get_plotlyjs

from projclust_dash.clustering import Scan
from projclust_dash.description import words
from projclust_dash.export import provenance
from projclust_dash.export.tables import label_table
from projclust_dash.figures import check, style
from projclust_dash.figures.arcs import MOST_CLASSES, arc_figure
from projclust_dash.figures.compare import flow_figure
from projclust_dash.figures.k_curves import k_figure
from projclust_dash.figures.means import means_figure
from projclust_dash.figures.scan import OPTIMISM, scan_figure
from projclust_dash.figures.subjects import grid_figure
from projclust_dash.figures.view import View

_TEMPLATE = Path(__file__).with_name("report.html")
_GRID_BANDS = 4


def report(views: Sequence[View], title: str, scan: Scan | None = None) -> str:
    results = [view.result for view in views]
    posterior, choice = results[0].posterior, results[0].choice
    figures: list[style.Figure] = []

    def add(figure: style.Figure) -> int:
        figures.append(figure)
        return len(figures) - 1

    def section(view: View) -> dict[str, Any]:
        result = view.result
        labelled = 0 < len(view.classes[0]) <= MOST_CLASSES
        return {
            "band": str(result.band),
            "finding": " ".join(
                [words.finding(result), words.agreement_words(result), result.note]
            ),
            "means": add(means_figure(view)),
            "k": add(k_figure(result)),
            "arcs": add(arc_figure(view)),
            "labels": label_table(result) if labelled else None,
        }

    page = {
        "bands": [section(view) for view in views],
        "flow": add(flow_figure(views)) if len(views) > 1 else None,
        "grid": add(grid_figure(views[:_GRID_BANDS])),
        "scan": scan and add(scan_figure(scan, choice if isinstance(choice, int) else None)),
        "optimism": OPTIMISM if scan and scan.labelled else "",
        "traces": None if posterior.quick else add(check.trace_figure(posterior)),
        "residuals": add(check.residual_figure(posterior)),
        "replicates": add(check.replicate_figure(posterior)),
    }
    config = style.CONFIG | {"displayModeBar": "hover", "displaylogo": False}
    config |= {"modeBarButtons": [["toImage"]], "toImageButtonOptions": {"format": "svg"}}
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    return environment.from_string(_TEMPLATE.read_text(encoding="utf-8")).render(
        **page,
        title=title,
        made=datetime.now(UTC).strftime("%Y-%m-%d %H:%M UTC"),
        verdict=posterior.verdict,
        notes=(*posterior.notes, *posterior.dataset.notes),
        settings=provenance.settings(posterior),
        diagnostics=provenance.diagnostics(posterior),
        versions=provenance.versions(posterior),
        methods=provenance.methods(results),
        command=provenance.command(results, scan=scan is not None),
        figures=json.dumps({"figures": figures, "config": config}).replace("<", "\\u003c"),
        plotly=get_plotlyjs(),
    )
