"""One self-contained HTML file that holds the figures and how they were made."""

import json
import re
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import jinja2
from plotly.offline import get_plotlyjs

from projclust_dash.description.describing import Description
from projclust_dash.description.visits import visits_table
from projclust_dash.export import provenance, tables
from projclust_dash.export.journal import checklist
from projclust_dash.export.methods import Methods
from projclust_dash.export.replication import Check, Section, section_of
from projclust_dash.export.run import Run
from projclust_dash.figures import check, style
from projclust_dash.figures.arcs import MOST_LEVELS, arc_figure
from projclust_dash.figures.associations import association_figure
from projclust_dash.figures.classes import by_k_figure
from projclust_dash.figures.clusters import alike_figure, curves_figure, trajectories_figure
from projclust_dash.figures.compare import flow_figure
from projclust_dash.figures.heat import heat_figure
from projclust_dash.figures.k_curves import k_figure
from projclust_dash.figures.means import means_figure
from projclust_dash.figures.methods import MATRIX_TITLE, matrix_figure
from projclust_dash.figures.scan import OPTIMISM, scan_figure, scan_title
from projclust_dash.figures.shares import SHARES_CAPTION, shares_figure
from projclust_dash.figures.subjects import grid_figure
from projclust_dash.figures.view import View
from projclust_dash.writing import answer, class_tables
from projclust_dash.writing.association_tables import sections
from projclust_dash.writing.notes import worded
from projclust_dash.writing.paper.references import references
from projclust_dash.writing.phrases import Vocabulary
from projclust_dash.writing.trajectories import APPRAISING
from projclust_dash.writing.words import split_interval

_TEMPLATE = Path(__file__).with_name("report.html")
_GRID_BANDS = 4


def file_stem(name: str) -> str:
    """An analysis's name, as the start of a file's."""
    name = re.sub(r"\.[A-Za-z][A-Za-z0-9]{1,7}$", "", name)
    return re.sub(r"[^\w]+", "-", name).strip("-")[:60] or "analysis"


def _for_any_screen(view: View, described: Description) -> style.Figure:
    """The clusters' curves, with the arrangement for a phone under ``narrow``."""
    curves = described.cluster_curves
    return curves_figure(view, curves) | {
        "narrow": curves_figure(replace(view, narrow=True), curves)
    }


def _places(described: Description) -> dict[str, str]:
    """The heading under which the report has each part that the checklist asks for."""
    places = dict.fromkeys(("data", "missing", "model", "search"), "Methods") | {
        "visits": "The times and values",
        "trajectories": "The mean curves",
        "curves": "The members' curves",
        "cluster_table": "Who is in each",
        "command": "To reproduce it",
    }
    if described.leaving:
        places["dropout_predictors"] = "What predicts leaving"
    if described.result.classes:
        places |= {"class_fits": "How many classes?", "class_shares": "The classes' sizes"}
        places["by-k"] = "The classes at each K"
    if described.result.outline.has_parameters:
        places["class_parameters"] = "The parameters"
    return places | checklist.gaps(described)


def report(run: Run, title: str, look: View | None = None, first: Check | None = None) -> str:
    """Render the report. ``look`` gives the page's arrangement of the arcs, if there is one.

    ``first`` is a second cohort or a cross-table, with which the report then opens.
    """
    posterior, scan = run.shown[0].result.posterior, run.scan
    arranged = (look.by_label, look.similar) if look else (None, ())
    views = [View(each.result, None, *arranged) for each in run.shown]
    figures: list[style.Figure] = []

    def add(figure: style.Figure | None) -> int | None:
        figures.extend([figure] if figure else [])
        return len(figures) - 1 if figure else None

    def classes(described: Description) -> dict[str, Any] | None:
        if not (found := described.latent_classes) or not (result := described.result.classes):
            return None
        return {
            "lead": class_tables.lead(found.outline.fit),
            "appraisal": class_tables.appraisal(found.outline),
            "tables": class_tables.class_tables(found),
            "curves": add(by_k_figure(result) | {"narrow": by_k_figure(result, narrow=True)}),
            "curves_caption": class_tables.CURVES_CAPTION,
        }

    def checked(found: Check | None) -> tuple[Section, int | None] | None:
        if not found:
            return None
        own = section_of(found)
        return own, add(own.figure | {"narrow": section_of(found, narrow=True).figure})

    def section(
        described: Description, own: Description, view: View, robust: Check | None
    ) -> dict[str, Any]:
        result, alike = view.result, alike_figure(view)
        kept = (note for note in result.cautions if note.kind not in APPRAISING)
        cautions = worded(kept, result.outline)
        return {
            "band": str(result.band),
            "we": Vocabulary.of(result.outline),
            "headline": answer.headline(result.outline),
            "details": " ".join([answer.details(result.outline), *cautions]),
            "caption": answer.curves_caption(result.posterior.dataset, result.outline),
            "divided": described is not own,
            "trajectories": add(trajectories_figure(view, described.cluster_curves)),
            "curves": add(_for_any_screen(view, described)),
            "alike": add(alike and alike | {"narrow": alike_figure(replace(view, narrow=True))}),
            "shares": add(shares_figure(view, described.cluster_curves)),
            "heat": add(heat_figure(view)),
            "table": described.characteristics,
            "classes": classes(described),
            "notes": worded(described.general_notes, result.outline),
            "associations": [
                (each, add(association_figure(each.name, described) if each.figure_title else None))
                for each in sections(described.associations)
            ],
            "means": add(means_figure(view, described.cluster_curves)),
            "k": add(k_figure(result)),
            "arcs": add(arc_figure(view)),
            "robustness": checked(robust),
            "agreement": answer.agreement(result.outline, index=True),
            "labels": tables.titled_label_table(result).reset_index(allow_duplicates=True)
            if 0 < len(view.levels[0]) <= MOST_LEVELS
            else None,
        }

    k, groups = run.scan_settings
    page = {
        "first": checked(first),
        "bands": list(map(section, run.shown, run.descriptions, views, run.checked)),
        "flow": add(flow_figure(views) if len(views) > 1 else None),
        "grid": add(grid_figure(views[:_GRID_BANDS])),
        "scan": add(scan_figure(scan, k, groups=groups) if scan else None),
        "scan_title": scan_title(scan, groups=groups) if scan else "",
        "optimism": OPTIMISM if scan and scan.labelled else "",
        "comparison": run.comparison,
        "rivals": run.comparison and tables.comparison_in_words(run.comparison),
        "matrix": add(matrix_figure(run.comparison) if run.comparison else None),
        "outcomes": len(posterior.outcomes),
        "traces": add(None if posterior.quick else check.trace_figure(posterior)),
        "residuals": add(check.residual_figure(posterior)),
        "replicates": add(check.replicate_figure(posterior)),
    }
    config = style.CONFIG | {"displayModeBar": "hover", "displaylogo": False}
    saving = {"format": "svg", "filename": file_stem(title)}
    config |= {"modeBarButtons": [["toImage"]], "toImageButtonOptions": saving}
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    return environment.from_string(_TEMPLATE.read_text(encoding="utf-8")).render(
        **page,
        title=title,
        matrix_title=MATRIX_TITLE,
        made=datetime.now(UTC).strftime("%Y-%m-%d %H:%M UTC"),
        verdicts=(posterior.verdict, run.check),
        recommendations=posterior.recommendations,
        shares_caption=SHARES_CAPTION,
        split_interval=split_interval,
        doubt=posterior.dataset.doubt,
        notes=(*posterior.notes, *posterior.dataset.notes),
        settings=provenance.settings(posterior),
        diagnostics=provenance.diagnostics(posterior),
        versions=provenance.versions(posterior),
        methods=(text := Methods.of(run).without_prompts()),
        visits=visits_table(posterior.dataset),
        attrition=f"{run.shown[0].left.account}.",
        references=references(" ".join([*text.main, *text.details, checklist.CAPTION])),
        checklist=checklist.checklist(_places(run.shown[0])),
        checklist_caption=checklist.CAPTION,
        command=provenance.command(run),
        figures=json.dumps({"figures": figures, "config": config}).replace("<", "\\u003c"),
        plotly=get_plotlyjs(),
    )
