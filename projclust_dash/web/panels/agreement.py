"""The clusters against the user's labels."""

from dash import Dash, html

from projclust_dash.export import tables
from projclust_dash.figures.view import View
from projclust_dash.web import widgets
from projclust_dash.web.downloads import link
from projclust_dash.web.explorer import Explorer
from projclust_dash.web.services import Services
from projclust_dash.web.widgets import Component, Query, card, swatch
from projclust_dash.writing.words import fixed

MOST_ROWS, MOST_COLUMNS = 60, 30


def layout(services: Services) -> Component:
    return widgets.tab_body("agreement")


def register(app: Dash, explorer: Explorer) -> None:
    @widgets.draws_tab(app, "agreement")
    def draw(query: Query) -> Component:
        return _labels(explorer.view(query), query)


def _labels(view: View, query: Query) -> Component:
    title, found = "Clusters against labels", view.result.agreement
    if found is None:
        words = (
            "There is no label. Choose one under “Who is in each?” to compare the clusters with it."
        )
        return card(title, html.P(words, className="muted"))
    whole = tables.titled_label_table(view.result)
    counts = whole.iloc[:MOST_ROWS, :MOST_COLUMNS]
    headers = [
        [swatch(c), name]
        for c, name in enumerate(view.result.outline.short_names[: counts.shape[1]])
    ]
    caption = (
        f"For the clusters shown, the adjusted Rand index is {fixed(found.summary_adjusted_rand)}: "
        "0 is chance and 1 is a perfect match. Averaged over the uncertainty of the clusters it is "
        f"{fixed(found.adjusted_rand)}, and the Rand index {fixed(found.rand)}."
    )
    if counts.shape != whole.shape:
        caption += " The table is cut short here; the file has all of it."
    return card(
        title,
        widgets.table(
            counts.reset_index(allow_duplicates=True), title, [counts.index.name, *headers]
        ),
        html.P(caption, className="caption"),
        tools=link(query, "labels.csv"),
    )
