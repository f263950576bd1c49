"""The answer, and the main pictures under it.

The browser asks twice for a new band: for a sketch, and then for the whole result. It drops any
answer to an older question.
"""

from typing import Any

from dash import Dash, Input, Output, dcc, html

from projclust_dash.clustering import Result
from projclust_dash.clustering.methods import METHODS
from projclust_dash.data.wording import counted
from projclust_dash.description import answer
from projclust_dash.description.curves import cluster_curves
from projclust_dash.errors import ProjclustError
from projclust_dash.figures.arcs import arc_figure
from projclust_dash.figures.clusters import curves_figure
from projclust_dash.figures.heat import heat_figure
from projclust_dash.figures.k_curves import k_figure
from projclust_dash.figures.means import means_figure
from projclust_dash.figures.subjects import filter_figure
from projclust_dash.web.explorer import Explorer
from projclust_dash.web.preview import slider_preview
from projclust_dash.web.services import Services
from projclust_dash.web.widgets import Component, Query, action, attributes, figure_card, script


def finding() -> Component:
    methods = {name: method.question for name, method in METHODS.items()}
    switch = html.Fieldset(
        [
            html.Legend("What do you want to know?", className="unseen"),
            dcc.RadioItems(methods, "groups", id="method", inline=True),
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
    return html.Section(
        [
            html.Div([html.H2(id="headline"), html.P(id="finding")], role="status"),
            html.Div([switch, working], className="beside-answer"),
        ],
        id="answer-card",
        className="answer",
    )


def layout(services: Services) -> Component:
    lines = dcc.RadioItems(
        {"replicates": "Replicate means", "band": "This band only"},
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
            dcc.Store(id="question"),
            dcc.Store(id="answer"),
            html.Div(id="remarks", className="stack"),
            figure_card("curves", "The clusters' curves", caption=html.Span(id="curves-caption")),
            figure_card("means", "Each subject as the band sees it", tools=switch),
            figure_card("filter", "One subject, before and after"),
            figure_card("arcs", "Who clusters with whom", caption=arcs),
            figure_card(
                "k-curves", "How many clusters?", caption="Click a point to choose that K."
            ),
            figure_card("heat", "Every subject, by cluster", hidden=True),
        ],
        className="overview",
    )


def register(app: Dash, explorer: Explorer) -> None:
    values = ("band", "method", "k-rule", "k", "epsilon", "blocks", "similar", "lines")
    app.clientside_callback(
        script("ask"),
        Output("question", "data"),
        Output("epsilon-field", "hidden"),
        [Input(name, "data") for name in ("fit", "opened", "chosen", "label")],
        [Input(name, "value") for name in values],
        prevent_initial_call=True,
    )

    @app.callback(Output("answer", "data"), Input("question", "data"), prevent_initial_call=True)
    def reply(query: Query) -> dict[str, Any]:
        explorer.viewers.announce(query)
        try:
            return {"ticket": query.get("ticket")} | _reply(explorer, query)
        except ProjclustError as error:
            return {"ticket": query.get("ticket"), "error": str(error)}

    app.clientside_callback(script("accept"), Input("answer", "data"), prevent_initial_call=True)


def _reply(explorer: Explorer, query: Query) -> dict[str, Any]:
    if query.get("stage") == "stop":
        return {"ticket": None}
    question = explorer.question(query)
    if query.get("stage") == "all":
        result, final = explorer.result(question), True
    else:
        result, final = explorer.first_result(question)
    view = explorer.view(query, result)
    support = result.known_support
    joined = (
        support
        and question.method == "groups"
        and question.choice == "auto"
        and support.mixture.k > support.k
    )
    return {
        "next": None if final else "all",
        "k": result.k,
        "quick": result.posterior.quick,
        "rules": _rules(result, question.method),
        "headline": answer.headline(view.result),
        "finding": " ".join(answer.details(view.result)),
        "caption": answer.curves_caption(result),
        "remarks": list(result.notes)
        if final and not (joined and result.method == "groups")
        else [],
        "components": support.mixture.k if support and joined else None,
        "figures": {
            "arcs": arc_figure(view),
            "curves": curves_figure(view, cluster_curves(view.result)),
            "means": means_figure(view),
            "filter": filter_figure(view),
            "k-curves": k_figure(result),
            "heat": heat_figure(view),
        },
        "preview": slider_preview(view, query.get("sample")),
    }


def _rules(result: Result, method: str) -> list[dict[str, str]]:
    """The ways to choose K under this method, each with its answer."""
    if method == "groups":
        support = result.support
        kind = "group" if support.structure == "groups" else "tentative group"
        found = counted(support.k, kind) if support.k > 1 else "no groups, so the most stable"
        rules = {"auto": f"The data: {found}"}
    else:
        suggested = {
            rule: result.curves.suggest(rule, result.epsilon).k for rule in answer.RULE_NAMES
        }
        rules = {rule: f"{name}: {suggested[rule]}" for rule, name in answer.RULE_NAMES.items()}
    return [
        {"value": rule, "label": name} for rule, name in (rules | {"hand": "My own number"}).items()
    ]
