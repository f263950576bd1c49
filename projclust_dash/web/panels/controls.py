"""The Explore step: how many clusters, how the arcs are arranged, and finding a subject."""

from itertools import combinations, islice
from typing import Any

from dash import Dash, Input, Output, dcc, html
from dash.exceptions import PreventUpdate

from projclust_dash.clustering.question import ClassOptions
from projclust_dash.clustering.scores import label_levels
from projclust_dash.figures.arcs import MOST_LEVELS
from projclust_dash.options import options_of
from projclust_dash.web.explorer import Explorer
from projclust_dash.web.options import CONTROLLED, control, control_id
from projclust_dash.web.widgets import Component, attributes, field, group, more, number, script
from projclust_dash.writing.ways.projection import RULE_NAMES

MOST_FOUND = 50


def sidebar() -> Component:
    rules = [{"label": label, "value": rule} for rule, label in RULE_NAMES.items()]
    rules.append({"label": "My own number", "value": "hand"})
    blocks = {"labels": "Their labels", "clusters": "Their clusters"}
    arcs = more(
        "Arc graph",
        group("Line subjects up by", dcc.RadioItems(blocks, "labels", id="blocks")),
        field(
            "Levels of the label that are similar",
            dcc.Dropdown([], [], id="similar", multi=True, placeholder="None"),
        ),
        id="arc-settings",
    )
    of_classes = options_of(ClassOptions)
    structure = more(
        "How classes may differ",
        *(control(each) for each in CONTROLLED if each.name in of_classes),
        id="class-settings",
    )
    return html.Div(
        [
            field("Number of clusters, K", number("k", debounce=0.25)),
            group("Choose K by", dcc.RadioItems(rules, "auto", id="k-rule")),
            *(control(each) for each in CONTROLLED if each.name not in of_classes),
            field("Find a subject", dcc.Dropdown([], id="subject", placeholder="Or click one")),
            structure,
            arcs,
        ],
        className="stack",
        id="controls",
        **attributes(data_show="analysis"),
    )


def register(app: Dash, explorer: Explorer) -> None:
    workspace = explorer.services.workspace

    app.clientside_callback(
        script("restore"),
        Output("method", "value"),
        Output("lines", "value"),
        Output("label", "data"),
        Output("k-rule", "value"),
        Output("k", "value"),
        Output("blocks", "value"),
        Output("similar", "value"),
        Output("chosen", "data"),
        Output("tab", "value"),
        Output("joint", "data"),
        Output("own-words", "data"),
        Output("likeness", "data"),
        *(Output(control_id(each), "options") for each in CONTROLLED if each.repeated),
        *(Output(control_id(each), "value") for each in CONTROLLED),
        Input("opened", "data"),
        prevent_initial_call=True,
    )

    @app.callback(
        Output("similar", "options"),
        Output("arc-settings", "hidden"),
        Input("opened", "data"),
        Input("label", "data"),
        prevent_initial_call=True,
    )
    def list_pairs(opened: dict[str, Any], label: str | None) -> tuple[list[dict[str, str]], bool]:
        query = {"analysis": opened["analysis"], "label": label}
        names = label_levels(
            workspace.dataset(opened["analysis"]) if label is None else explorer.dataset(query)
        )[0]
        if not 0 < len(names) <= MOST_LEVELS:
            return [], True
        pairs = combinations(enumerate(name[:40] for name in names), 2)
        return [{"label": f"{a} and {b}", "value": f"{i}-{j}"} for (i, a), (j, b) in pairs], False

    @app.callback(
        Output("subject", "options"),
        Input("opened", "data"),
        Input("subject", "search_value"),
        prevent_initial_call=True,
    )
    def find(opened: dict[str, Any] | None, typed: str | None) -> list[dict[str, Any]]:
        if not opened:
            raise PreventUpdate
        subjects, wanted = (
            workspace.dataset(opened["analysis"]).subjects,
            str(typed or "").casefold(),
        )
        found = ((i, name) for i, name in enumerate(subjects) if wanted in name.casefold())
        return [{"label": name, "value": i} for i, name in islice(found, MOST_FOUND)]

    app.clientside_callback(script("pick"), Input("subject", "value"), prevent_initial_call=True)
