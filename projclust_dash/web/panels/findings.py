"""Three separate findings: whether the sampler converged, the model suits, and groups are real."""

from typing import Any

from dash import Dash, html

from projclust_dash.data.wording import counted
from projclust_dash.description.answer import headline
from projclust_dash.model.verdict import Verdict
from projclust_dash.web import widgets
from projclust_dash.web.explorer import Explorer
from projclust_dash.web.services import Services
from projclust_dash.web.widgets import Component, Query, card


def layout(services: Services) -> Component:
    return widgets.tab_body("findings")


def register(app: Dash, explorer: Explorer) -> None:
    @widgets.draws_tab(app, "findings")
    def find(query: Query) -> Component:
        result = explorer.result(explorer.question(query))
        posterior, support = result.posterior, result.support
        components = support.mixture.k
        joined = ""
        if components > support.k:
            joined = f", but no gap parts {'some of them' if support.k > 1 else 'them'}"
        evidence = (
            f"A mixture of {counted(components, 'normal component')} fits best"
            f"{joined}. The approximate support for "
            f"{counted(support.k, 'group')} is {support.shares[support.k - 1]:.0%}."
        )
        level: Any = {"groups": "good", "unclear": "caution", "none": "plain"}[support.structure]
        verdicts = {
            "Did the computation converge?": posterior.verdict,
            "Does the model suit the data?": posterior.check,
            "Are there real groups?": Verdict(level, headline(result), (evidence,)),
        }
        return html.Div(
            [card(title, widgets.callout(verdict)) for title, verdict in verdicts.items()],
            className="thirds",
        )
