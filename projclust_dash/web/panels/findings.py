"""Three separate findings: whether the sampler converged, the model suits, and groups are real."""

from typing import Any

from dash import Dash, html

from projclust_dash.clustering.methods import GROUPS
from projclust_dash.findings.outline import Outline
from projclust_dash.model.verdict import Verdict
from projclust_dash.web import widgets
from projclust_dash.web.explorer import Explorer
from projclust_dash.web.flags import on_page
from projclust_dash.web.services import Services
from projclust_dash.web.widgets import Component, Query, card
from projclust_dash.writing.phrases import sentence
from projclust_dash.writing.verdicts import evidence
from projclust_dash.writing.ways import WORDINGS
from projclust_dash.writing.ways.neighbours import gap_rule


def layout(services: Services) -> Component:
    return widgets.tab_body("findings")


def _groups(outline: Outline) -> Verdict:
    search = outline.searched
    if outline.linking:
        level: Any = "good" if outline.linking.parted_by else "caution"
        return Verdict(level, WORDINGS[outline.method].headline(outline), (gap_rule(outline),))
    level = {"groups": "good", "unclear": "caution", "none": "plain"}[search.structure]
    words = on_page(WORDINGS[GROUPS.name].verdict(search))
    return Verdict(level, words, (sentence(evidence(search)),))


def register(app: Dash, explorer: Explorer) -> None:
    @widgets.draws_tab(app, "findings")
    def find(query: Query) -> Component:
        result = explorer.result(query)
        verdicts = {
            "Did the computation converge?": result.posterior.verdict,
            "Does the model suit the data?": result.check,
            "Are there real groups?": _groups(result.outline),
        }
        return html.Div(
            [card(title, widgets.callout(verdict)) for title, verdict in verdicts.items()],
            className="thirds",
        )
