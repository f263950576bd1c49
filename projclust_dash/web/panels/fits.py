"""How many classes: the table of fits, the curves at every K, and the shown row's tables."""

from typing import Any

from dash import Dash, html

from projclust_dash.clustering import Result
from projclust_dash.clustering.methods import CLASSES
from projclust_dash.description.describing import Description
from projclust_dash.figures.classes import by_k_figure
from projclust_dash.findings.classes import Row
from projclust_dash.web import widgets
from projclust_dash.web.downloads import link
from projclust_dash.web.explorer import Explorer
from projclust_dash.web.services import Services
from projclust_dash.web.widgets import Component, Query, action, attributes, card
from projclust_dash.writing import class_tables

_TITLES = {
    "classification": "How surely are subjects classified?",
    "class_parameters": "The parameters",
}


def layout(services: Services) -> Component:
    return widgets.tab_body("fits")


def register(app: Dash, explorer: Explorer) -> None:
    @widgets.draws_tab(app, "fits")
    def draw(query: Query) -> list[Component]:
        if (result := explorer.view(query).result.classes) is None:
            about = (
                "A division gives as many clusters as you ask for, and the curves on the first tab "
                "say which K does best. To compare numbers of classes by BIC, find classes instead."
            )
            offer = action(CLASSES.question, "method", CLASSES.name, "primary")
            return [html.Section([html.P(about), offer], className="card stack offer")]
        figure = by_k_figure(result, narrow=bool(query.get("narrow")))
        caption = class_tables.CURVES_CAPTION
        return [
            _fits(query, result),
            widgets.figure_card("by-k", "The classes at each K", figure, caption=caption),
            *_shown_row(query, result),
        ]


def _fits(query: Query, result: Result) -> Component:
    own = result.outline.fit
    table = class_tables.fits_table(own, result.outline.searched)
    properties = [_row_properties(row, own.row) for row in own.fits.rows]
    return card(
        "How many classes?",
        html.P([html.Strong(class_tables.lead(own)), " Click a row to show it."]),
        html.P(class_tables.appraisal(result.outline), id="appraisal"),
        html.Div(widgets.table(table.frame, "Table of fits", rows=properties), className="fits"),
        html.P(table.caption, className="caption"),
        tools=link(query, "class_fits.csv"),
        id="fits-card",
    )


def _row_properties(row: Row, shown: Row) -> dict[str, Any]:
    if row.has_empty_class:
        return {"title": "No subject is assigned to one of its classes, so it cannot be shown."}
    return {
        "className": "chosen" if row.model == shown.model else "",
        "tabIndex": 0,
        "title": f"Show K = {row.k}: {class_tables.model_name(row).lower()}",
        **attributes(data_action="row", data_value=f"{row.k},{row.name}"),
    }


def _shown_row(query: Query, result: Result) -> list[Component]:
    found = Description(result).latent_classes
    tables = class_tables.class_tables(found) if found else {}
    return [
        card(
            title,
            html.Div(
                widgets.table(
                    table.frame, title, widgets.cluster_headers(table.frame, result.outline.names)
                ),
                className="paper",
            ),
            html.P(table.caption, className="caption"),
            tools=link(query, f"{name}.csv"),
        )
        for name, title in _TITLES.items()
        if (table := tables.get(name))
    ]
