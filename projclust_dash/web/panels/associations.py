"""What predicts membership, and what follows from it."""

from dash import Dash, html

from projclust_dash.description.describing import Description
from projclust_dash.export import tables
from projclust_dash.figures.associations import odds_figure, survival_figure
from projclust_dash.web import widgets
from projclust_dash.web.downloads import link
from projclust_dash.web.explorer import Explorer
from projclust_dash.web.panels.table import menu
from projclust_dash.web.services import Services
from projclust_dash.web.widgets import Component, Query, card, figure_card, notes


def layout(services: Services) -> Component:
    menus = [
        menu("predictors", "What might predict the cluster?", multi=True),
        menu("endpoints", "Later results to compare", multi=True),
        menu("time", "Survival: time to the event"),
        menu("event", "Survival: the event"),
    ]
    about = (
        "Choose other columns of your file. They never change the clusters, and every estimate "
        "allows for doubt about who is in which."
    )
    chooser = card(
        "What goes with the clusters?",
        html.P(about, className="muted"),
        html.Div(menus, className="fields wide"),
    )
    return html.Div([chooser, *widgets.tab_body("associations")], className="stack")


def register(app: Dash, explorer: Explorer) -> None:
    @widgets.draws_tab(app, "associations")
    def draw(query: Query) -> list[Component]:
        described, cards = explorer.description(query), []
        if not described.result.posterior.dataset.columns:
            return [
                html.P("The file has no other columns of numbers or categories.", className="muted")
            ]
        if described.columns.predictors:
            cards.append(_predictors(described, query))
        if described.columns.endpoints:
            table = tables.endpoints_in_words(described)
            title = "What follows: means and proportions (95% interval)"
            body = html.Div(
                widgets.table(table, title, widgets.cluster_headers(table.columns)),
                className="paper",
            )
            cards.append(
                card(
                    title, body, notes(described.endpoint_notes), tools=link(query, "endpoints.csv")
                )
            )
        if found := described.survival_curves:
            figure, saved = survival_figure(found), link(query, "survival.csv")
            cards.append(
                figure_card(
                    "survival",
                    "Survival by cluster",
                    figure,
                    caption=" ".join(found.notes),
                    tools=saved,
                )
            )
        return cards


def _predictors(described: Description, query: Query) -> Component:
    title, odds = "Predictors: odds ratios (95% interval)", described.predictors()
    if odds.empty:
        return card(title, notes(described.predictor_notes))
    table = tables.odds_in_words(described)
    body = html.Div(
        widgets.table(table, title, widgets.cluster_headers(table.columns)), className="paper"
    )
    meaning = (
        "Above 1, a subject is likelier to be in that cluster than in cluster 1, other "
        "predictors being equal."
    )
    numbers = card(
        title,
        body,
        notes([meaning, *described.predictor_notes]),
        tools=link(query, "predictors.csv"),
    )
    return html.Div(
        [numbers, figure_card("odds", "Odds ratios", odds_figure(odds))], className="halves"
    )
