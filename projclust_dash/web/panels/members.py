"""Every subject in a sortable table, a page at a time, and the coincidence heat map."""

from typing import Any

import dash_ag_grid
import numpy as np
from dash import Dash, Input, Output, html
from flask import request

from projclust_dash.comparison.agreement import Comparison
from projclust_dash.data.wording import counted
from projclust_dash.figures import style
from projclust_dash.figures.arcs import coincidence_figure
from projclust_dash.figures.view import View
from projclust_dash.web.downloads import address
from projclust_dash.web.explorer import Explorer
from projclust_dash.web.services import Services
from projclust_dash.web.widgets import Component, Query, card, figure_card, script, tab_body

PAGE = 100  # rows sent at a time


def layout(services: Services) -> Component:
    table = dash_ag_grid.AgGrid(
        id="members",
        rowModelType="infinite",
        columnDefs=[],
        defaultColDef={"sortable": True, "flex": 1, "minWidth": 72, "resizable": False},
        dashGridOptions={
            "cacheBlockSize": PAGE,
            "rowHeight": 28,
            "headerHeight": 32,
            "localeText": {"noRowsToShow": "Loading…"},
        },
        rowClassRules={
            "chosen": "params.data && params.context && params.data.index === params.context.chosen"
        },
        style={"height": 420},
    )
    save = html.A("membership.csv", id="members-csv", download="", className="small")
    marked = html.P(id="members-marked", className="caption")
    membership = card("Every subject", table, marked, tools=save)
    return html.Div([membership, *tab_body("members")], className="halves")


def register(app: Dash, explorer: Explorer) -> None:
    @app.callback(
        Output("members-body", "children"),
        Output("members", "columnDefs"),
        Output("members-csv", "href"),
        Output("members-marked", "children"),
        Input("members-query", "data"),
        prevent_initial_call=True,
    )
    def draw(query: Query) -> tuple[Component, list[dict[str, Any]], str, str]:
        view = explorer.view(query)
        title = "How likely each pair is to be together"
        heat = figure_card("coincidence", title, coincidence_figure(view), height=420)
        count = int(np.sum(view.result.clustering.likeliest != view.partition))
        marked, comparison = "", explorer.comparison(query, view.result)
        if count:
            subjects = counted(count, "subject")
            marked = f"⚠ marks {subjects} whose likeliest cluster is not the one assigned."
        if comparison:
            marked += " “Moves” counts the other methods that put a subject in another cluster."
        return heat, _columns(view, comparison), address(query, "membership.csv"), marked

    # The grid asks for its rows itself. Through Dash, one of two requests at once would be lost.
    @app.server.post(f"{explorer.services.settings.prefix}members")
    def rows() -> dict[str, Any]:
        asked = request.get_json()
        query = asked["query"] | {"ticket": None}  # so that this work is never abandoned
        view = explorer.view(query)
        return _page(view, explorer.comparison(query, view.result), asked)

    app.clientside_callback(
        script("reloadMembers"), Input("members-query", "data"), prevent_initial_call=True
    )


def _columns(view: View, comparison: Comparison | None) -> list[dict[str, Any]]:
    numbers = {"type": "rightAligned"}
    label = (
        [{"field": "label", "headerName": view.dataset.label_title, "minWidth": 96}]
        if view.levels[0]
        else []
    )
    doubts = []
    if np.any(view.result.clustering.likeliest != view.partition):
        doubts.append({"field": "likeliest", "headerName": "Likelier", "minWidth": 96})
    if comparison:
        doubts.append({"field": "moves", "headerName": "Moves", "minWidth": 84})
    return [
        {
            "field": "subject",
            "headerName": "Subject",
            "flex": 1.3,
            "minWidth": 100,
            "valueFormatter": {"function": "params.data ? params.value : 'Loading…'"},
        },
        {
            "field": "cluster",
            "headerName": view.result.outline.noun.capitalize(),
            "flex": 2 if view.result.naming.names else 1,
            "cellStyle": {"function": "params.data && params.data.style"},
        },
        {"field": "probability", "headerName": "Probability", "minWidth": 104} | numbers,
        *doubts,
        *label,
        {"field": "observations", "headerName": "Values"} | numbers,
    ]


def _page(view: View, comparison: Comparison | None, asked: dict[str, Any]) -> dict[str, Any]:
    dataset, probability = view.dataset, view.result.clustering.probability
    likeliest = view.result.clustering.likeliest
    names = dict(view.result.naming.names)
    moves, others = np.full(dataset.n_subjects, -1), 0
    if comparison:
        moves[comparison.chosen], others = comparison.subjects()["moves"], comparison.n_others
    keys = {
        "moves": moves,
        "likeliest": likeliest == view.partition,
        "subject": np.arange(dataset.n_subjects),
        "cluster": view.partition,
        "probability": probability,
        "label": view.levels[1],
        "observations": sum(each.counts for each in dataset.outcomes),
    }
    sorts = [
        keys[sort["colId"]] * (-1 if sort["sort"] == "desc" else 1)
        for sort in asked.get("sortModel", [])[: len(keys)]
        if sort["colId"] in keys
    ]
    start = max(0, int(asked["startRow"]))
    page = np.lexsort([keys["subject"], *sorts[::-1]])[start : start + PAGE].tolist()
    rows = [
        {
            "index": i,
            "moves": f"{moves[i]} of {others}" if moves[i] >= 0 else "",
            "subject": dataset.subjects[i],
            "cluster": names.get(view.partition[i] + 1, int(view.partition[i]) + 1),
            "style": {"boxShadow": f"inset 6px 0 {style.colour(view.partition[i])}"},
            "probability": f"{probability[i]:.1%}",
            "label": dataset.level_title(dataset.label_name, dataset.labels[i])
            if dataset.labels
            else "",
            "observations": int(keys["observations"][i]),
            "likeliest": f"⚠ {likeliest[i] + 1}" if likeliest[i] != view.partition[i] else "",
        }
        for i in page
    ]
    return {"rowData": rows, "rowCount": dataset.n_subjects}
