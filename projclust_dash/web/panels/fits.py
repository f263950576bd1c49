"""How many classes: the table of fits, the curves at every K, and the shown row's tables."""

from dataclasses import replace

from dash import Dash, html

from projclust_dash.clustering import Result
from projclust_dash.clustering.methods import CLASSES
from projclust_dash.export import class_tables
from projclust_dash.figures.classes import by_k_figure
from projclust_dash.web import widgets
from projclust_dash.web.downloads import link
from projclust_dash.web.explorer import Explorer
from projclust_dash.web.services import Services
from projclust_dash.web.widgets import Component, Query, action, attributes, card


def layout(services: Services) -> Component:
    return widgets.tab_body("fits")


def register(app: Dash, explorer: Explorer) -> None:
    @widgets.draws_tab(app, "fits")
    def draw(query: Query) -> list[Component]:
        if (result := explorer.view(query).result.classes) is None:
            about = (
                "A division gives as many clusters as you ask for, and the curves on the first tab "
                "say which K is stable. To compare numbers of classes by BIC, find classes instead."
            )
            offer = action(CLASSES.question, "method", CLASSES.name, "primary")
            return [html.Section([html.P(about), offer], className="card stack offer")]
        figure = by_k_figure(result, narrow=bool(query.get("narrow")))
        caption = class_tables.CURVES_CAPTION
        return [
            _fits(explorer, query, result),
            widgets.figure_card("by-k", "The classes at each K", figure, caption=caption),
            *_shown_row(query, result),
        ]


def _fits(explorer: Explorer, query: Query, result: Result) -> Component:
    """Every covariance is listed, since a click on a row sets the covariance along with K."""
    table, shown = result.clustering.solution.table, result.clustering.solution.fit
    if table.options.covariance != "auto":
        every = explorer.support(explorer.question(query | {"covariance": "auto"}))
        if every.strays == result.support.strays:  # or the two were fitted to different subjects
            fits = {fit.model: fit for fit in (*table.fits, *every.table.fits, shown)}.values()
            table = replace(every.table, fits=tuple(sorted(fits, key=lambda fit: fit.k)))
    frame, rows = class_tables.fits_in_words(result, table), []
    for fit, model in zip(table.shown, frame["Model"], strict=True):
        covariance = "auto" if fit.k == 1 else "own" if fit.shape.own else "common"
        rows.append(
            {
                "className": "chosen" if fit.model == shown.model else "",
                "tabIndex": 0,
                "title": f"Show K = {fit.k}: {model.lower().removesuffix(' §')}",
                **attributes(data_action="row", data_value=f"{fit.k},{covariance}"),
            }
        )
    return card(
        "How many classes?",
        html.P([html.Strong(class_tables.lead(result)), " Click a row to show it."]),
        html.Div(widgets.table(frame, "Table of fits", rows=rows), className="fits"),
        html.P(class_tables.fits_caption(result, table), className="caption"),
        tools=link(query, "class_fits.csv"),
        id="fits-card",
    )


def _shown_row(query: Query, result: Result) -> list[Component]:
    tables = []
    if result.k > 1:
        frame = class_tables.classification_in_words(result)
        caption = class_tables.CLASSIFICATION_CAPTION
        tables.append(("How surely are subjects classified?", frame, caption, "classification"))
    if result.clustering.solution.fit.k == result.k:
        frame = class_tables.parameters_in_words(result)
        caption = class_tables.parameters_caption(result)
        tables.append(("The parameters", frame, caption, "class_parameters"))
    return [
        card(
            title,
            html.Div(
                widgets.table(frame, title, widgets.cluster_headers(frame, result.names)),
                className="paper",
            ),
            html.P(caption, className="caption"),
            tools=link(query, f"{name}.csv"),
        )
        for title, frame, caption, name in tables
    ]
