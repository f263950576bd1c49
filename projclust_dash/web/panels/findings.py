"""Three separate findings: whether the sampler converged, the model suits, and groups are real."""

from typing import Any

from dash import Dash, html

from projclust_dash.clustering.methods import GROUPS
from projclust_dash.clustering.mixtures.wording import finding_words
from projclust_dash.model.verdict import Verdict
from projclust_dash.web import widgets
from projclust_dash.web.explorer import Explorer
from projclust_dash.web.flags import on_page
from projclust_dash.web.services import Services
from projclust_dash.web.widgets import Component, Query, card


def layout(services: Services) -> Component:
    return widgets.tab_body("findings")


def register(app: Dash, explorer: Explorer) -> None:
    @widgets.draws_tab(app, "findings")
    def find(query: Query) -> Component:
        result = explorer.result(explorer.question(query))
        posterior, support = result.posterior, result.support
        words = finding_words(support)
        evidence = f"{words[0].upper()}{words[1:]}."
        level: Any = {"groups": "good", "unclear": "caution", "none": "plain"}[support.structure]
        verdicts = {
            "Did the computation converge?": posterior.verdict,
            "Does the model suit the data?": result.check,
            "Are there real groups?": Verdict(level, on_page(GROUPS.verdict(support)), (evidence,)),
        }
        return html.Div(
            [card(title, widgets.callout(verdict)) for title, verdict in verdicts.items()],
            className="thirds",
        )
