"""The three main pictures and the sentence above them.

The browser asks up to three times for a band: for a first picture from a few draws, for the
curves if that did not need them, and for every draw. It drops any answer to an older question.
"""

from typing import Any

from dash import Dash, Input, Output, State, dcc, html

from projclust_dash.clustering.projection import default_draws
from projclust_dash.errors import ProjclustError
from projclust_dash.figures import words
from projclust_dash.figures.arcs import arc_figure
from projclust_dash.figures.k_curves import k_figure
from projclust_dash.figures.means import means_figure
from projclust_dash.web.explorer import Explorer, dressed
from projclust_dash.web.preview import slider_preview
from projclust_dash.web.server import Services
from projclust_dash.web.widgets import Asked, Component, figure_card, script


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
    def answer(asked: Asked) -> dict[str, Any]:
        explorer.announce(asked)
        try:
            return {"ticket": asked.get("ticket")} | _answer(explorer, asked)
        except ProjclustError as error:
            return {"ticket": asked.get("ticket"), "error": str(error)}

    app.clientside_callback(
        script("accept"),
        Input("answer", "data"),
        State("k-rule", "options"),
        prevent_initial_call=True,
    )


def _answer(explorer: Explorer, asked: Asked) -> dict[str, Any]:
    question, stage = explorer.question(asked), asked.get("stage")
    result = explorer.result(question, first=stage != "all", curves=stage != "first")
    complete = result.clustering.n_draws == default_draws(question.posterior)
    reply: dict[str, Any] = {
        "next": "curves" if result.curves is None else None if complete else "all"
    }
    if curves := result.curves:
        reply["curves"] = k_figure(result)
        reply["suggested"] = {r: curves.suggest(r, result.epsilon).k for r in words.RULE_NAMES}
    if stage == "curves" and not complete:
        return reply
    view = dressed(result, asked)
    sentences = [words.finding(result), words.agreement_words(result), result.note]
    return reply | {
        "k": result.k,
        "means": means_figure(view),
        "arcs": arc_figure(view),
        "finding": " ".join(filter(None, sentences)),
        "draws": f"{result.clustering.n_draws:,} draws" + ("" if complete else " so far"),
        "slots": view.slots,
        "colours": list(view.colours.items()),
        "preview": slider_preview(explorer, view, asked.get("sample")),
    }
