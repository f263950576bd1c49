"""The clusters against the user's labels, and against ordinary clustering methods."""

from dash import Dash, html

from projclust_dash.errors import InputError
from projclust_dash.export import tables
from projclust_dash.figures.view import View
from projclust_dash.web import widgets
from projclust_dash.web.downloads import address
from projclust_dash.web.explorer import Explorer
from projclust_dash.web.services import Services
from projclust_dash.web.widgets import Component, Query, card, swatch

MOST_ROWS, MOST_COLUMNS = 60, 30


def layout(services: Services) -> Component:
    return widgets.tab_body("agreement")


def register(app: Dash, explorer: Explorer) -> None:
    @widgets.draws_tab(app, "agreement")
    def draw(query: Query) -> Component:
        view = explorer.view(query)
        return html.Div([_labels(view, query), _baselines(view, query)], className="halves")


def _save(query: Query, name: str) -> Component:
    return html.A(name, href=address(query, name), download="", className="small")


def _labels(view: View, query: Query) -> Component:
    title, found = "Clusters against labels", view.result.agreement
    if found is None:
        words = "This data has no labels. Choose a label column to compare the clusters with it."
        return card(title, html.P(words, className="muted"))
    whole = tables.label_table(view.result)
    counts = whole.iloc[:MOST_ROWS, :MOST_COLUMNS]
    headers = [[swatch(slot), str(c + 1)] for c, slot in enumerate(view.slots[:MOST_COLUMNS])]
    caption = (
        f"Averaged over draws, the Rand index is {found.rand:.2f} and the adjusted Rand index "
        f"{found.adjusted_rand:.2f}; for the clusters shown it is {found.summary_adjusted_rand:.2f}"
        ". Adjusted, 0 is chance and 1 is a perfect match."
    ) + " The table is cut short here; the file has all of it." * (counts.shape != whole.shape)
    return card(
        title,
        widgets.table(
            counts.reset_index(allow_duplicates=True), title, [counts.index.name, *headers]
        ),
        html.P(caption, className="caption"),
        tools=_save(query, "labels.csv"),
    )


def _baselines(view: View, query: Query) -> Component:
    title = f"Ordinary methods on the raw curves, with K = {view.result.k}"
    try:
        scores = tables.baseline_table(view.result)
    except InputError as error:
        return card(title, html.P(str(error), className="muted"))
    headers = ["Method", "Subjects", "With this band", "With labels"]
    return card(
        title,
        widgets.table(scores, title, headers[: scores.shape[1]]),
        html.P("Agreement with each, as an adjusted Rand index.", className="caption"),
        tools=_save(query, "baselines.csv"),
    )
