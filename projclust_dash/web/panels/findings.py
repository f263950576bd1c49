"""Three separate findings: whether the sampler converged, the model suits, and groups are real."""

from typing import Any

from dash import Dash, html

from projclust_dash.clustering.methods import GROUPS
from projclust_dash.model.verdict import Verdict
from projclust_dash.web import widgets
from projclust_dash.web.explorer import Explorer
from projclust_dash.web.flags import on_page
from projclust_dash.web.services import Services
from projclust_dash.web.widgets import Component, Query, card
from projclust_dash.writing.phrases import sentence
from projclust_dash.writing.verdicts import evidence
from projclust_dash.writing.ways import WORDINGS


def layout(services: Services) -> Component:
    return widgets.tab_body("findings")


def register(app: Dash, explorer: Explorer) -> None:
    @widgets.draws_tab(app, "findings")
    def find(query: Query) -> Component:
        result = explorer.result(query)
        search = result.outline.searched
        level: Any = {"groups": "good", "unclear": "caution", "none": "plain"}[search.structure]
        groups = on_page(WORDINGS[GROUPS.name].verdict(search))
        verdicts = {
            "Did the computation converge?": result.posterior.verdict,
            "Does the model suit the data?": result.check,
            "Are there real groups?": Verdict(level, groups, (sentence(evidence(search)),)),
        }
        return html.Div(
            [card(title, widgets.callout(verdict)) for title, verdict in verdicts.items()],
            className="thirds",
        )
