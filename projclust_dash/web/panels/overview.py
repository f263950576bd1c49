"""The three main pictures and the sentence above them.

The browser asks twice for a new band: for a sketch from a few draws, and then for every draw.
It drops any answer to an older question.
"""

from typing import Any

from dash import Dash, Input, Output, State, dcc, html

from projclust_dash.description import words
from projclust_dash.errors import ProjclustError
from projclust_dash.figures.arcs import arc_figure
from projclust_dash.figures.k_curves import k_figure
from projclust_dash.figures.means import means_figure
from projclust_dash.web.explorer import Explorer, styled_view
from projclust_dash.web.preview import slider_preview
from projclust_dash.web.services import Services
from projclust_dash.web.widgets import Component, Query, figure_card, script


def finding() -> Component:
    return html.Div(
        [html.P(id="finding", role="status"), html.Span(id="draws", className="muted small")],
        className="finding",
    )


def layout(services: Services) -> Component:
    key = [
        "Dots are subjects, in their cluster's colour. Arcs join pairs that are together with ",
        html.Span(className="key solid"),
        " over 80% or ",
        html.Span(className="key faint"),
        " 50–80% probability: above the line within a block, below it between blocks.",
    ]
    return html.Div(
        [
            dcc.Store(id="question"),
            dcc.Store(id="answer"),
            figure_card("means", "Replicate means: each subject as the band sees it"),
            figure_card("k-curves", "How many clusters?"),
            figure_card("arcs", "Who clusters with whom", caption=key),
        ],
        className="overview",
    )


def register(app: Dash, explorer: Explorer) -> None:
    app.clientside_callback(
        script("ask"),
        Output("question", "data"),
        Output("epsilon-field", "hidden"),
        [Input(name, "data") for name in ("fit", "opened", "chosen")],
        [Input(name, "value") for name in ("band", "k-rule", "k", "epsilon", "blocks", "similar")],
        prevent_initial_call=True,
    )

    @app.callback(Output("answer", "data"), Input("question", "data"), prevent_initial_call=True)
    def answer(query: Query) -> dict[str, Any]:
        explorer.announce(query)
        try:
            return {"ticket": query.get("ticket")} | _answer(explorer, query)
        except ProjclustError as error:
            return {"ticket": query.get("ticket"), "error": str(error)}

    app.clientside_callback(
        script("accept"),
        Input("answer", "data"),
        State("k-rule", "options"),
        prevent_initial_call=True,
    )


def _answer(explorer: Explorer, query: Query) -> dict[str, Any]:
    question = explorer.question(query)
    if query.get("stage") == "all":
        result, final = explorer.result(question), True
    else:
        result, final = explorer.first_result(question)
    view = styled_view(result, query)
    sentences = [words.finding(result), words.agreement_words(result), result.note]
    return {
        "next": None if final else "all",
        "k": result.k,
        "suggested": {r: result.curves.suggest(r, result.epsilon).k for r in words.RULE_NAMES},
        "means": means_figure(view),
        "arcs": arc_figure(view),
        "curves": k_figure(result),
        "finding": " ".join(filter(None, sentences)),
        "draws": f"{result.clustering.n_draws:,} draws" + ("" if final else " so far"),
        "slots": view.slots,
        "colours": list(view.colours.items()),
        "preview": slider_preview(explorer, view, query.get("sample")),
    }
