"""The answer, and the places of the main pictures under it. ``web/answers.py`` fills them."""

from dash import Dash, Input, Output, dcc, html

from projclust_dash.clustering.methods import CLASSES, NEIGHBOURS, PROJECTION
from projclust_dash.figures.shares import SHARES_CAPTION
from projclust_dash.web.explorer import Explorer
from projclust_dash.web.options import CONTROLLED, control_id
from projclust_dash.web.services import Services
from projclust_dash.web.widgets import Component, action, attributes, figure_card, script


def finding() -> Component:
    methods = {method.name: method.question for method in (CLASSES, PROJECTION, NEIGHBOURS)}
    switch = html.Fieldset(
        [
            html.Legend("What do you want to know?", className="unseen"),
            dcc.RadioItems(methods, CLASSES.name, id="method", inline=True),
        ],
        className="switch",
    )
    working = html.Div(
        [
            html.Span(className="work-phrase"),
            html.Progress(className="work-share", max="1", **attributes(aria_label="Progress")),
            action("Cancel", "stopWork", look="quiet", id="stop-work"),
            action("Stopped. Go on", "resumeWork", look="quiet", id="resume-work"),
        ],
        id="working",
    )
    # On a phone the sidebar is far below the answer, so K has these buttons too.
    steps = html.Div(
        [
            action("−", "stepK", -1, **attributes(aria_label="One cluster fewer")),
            html.Output(id="k-shown"),
            action("+", "stepK", 1, **attributes(aria_label="One cluster more")),
            action("Let the data choose", "stepK", 0, "link", id="k-by-data"),
        ],
        id="k-steps",
    )
    return html.Section(
        [
            html.Div([html.H2(id="headline"), html.P(id="finding")], role="status"),
            html.Div([switch, steps, working], className="beside-answer"),
        ],
        id="answer-card",
        className="answer",
    )


def layout(services: Services) -> Component:
    lines = dcc.RadioItems(
        {"replicates": "Whole curves", "band": "This band only"},
        "replicates",
        id="lines",
        inline=True,
    )
    switch = html.Fieldset(
        [html.Legend("What the lines show", className="unseen"), lines], className="switch small"
    )
    arcs = (
        "Dots are subjects. Arcs within a block go above the line, and those between blocks "
        "below it."
    )
    return html.Div(
        [
            html.Div(dcc.Graph(), hidden=True),  # makes Dash load Plotly
            figure_card("means", "Each subject as the band sees it", tools=switch),
            figure_card("filter", "One subject, before and after"),
            html.Div(id="remarks", className="stack"),
            figure_card("alike", "The clusters, as they are alike", hidden=True),
            figure_card("curves", "The members' curves", caption=html.Span(id="curves-caption")),
            figure_card("shares", "The share of each answer", caption=SHARES_CAPTION, hidden=True),
            figure_card("arcs", "Who clusters with whom", caption=arcs),
            figure_card(
                "k-curves", "How good is each K?", caption="Click a point to choose that K."
            ),
            figure_card("heat", "Every subject, by cluster"),
        ],
        className="overview",
    )


def register(app: Dash, explorer: Explorer) -> None:
    stores = ("fit", "opened", "chosen", "label", "joint", "own-words", "likeness")
    controls = ("band", "method", "k-rule", "k", "blocks", "similar", "lines")
    app.clientside_callback(
        script("ask"),
        Output("epsilon-field", "hidden"),
        [Input(name, "data") for name in stores],
        [Input(name, "value") for name in (*controls, *map(control_id, CONTROLLED))],
        prevent_initial_call=True,
    )
