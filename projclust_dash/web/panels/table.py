"""The table by cluster, and the choice of its columns and of the label."""

import json
from contextlib import suppress
from typing import Any

import numpy as np
from dash import Dash, Input, Output, dcc, html

from projclust_dash.data import Dataset
from projclust_dash.data.assemble import MAX_LEVELS
from projclust_dash.description.table import TABLE_CAPTION, default_columns, is_categorical
from projclust_dash.web import widgets
from projclust_dash.web.downloads import link
from projclust_dash.web.explorer import Explorer
from projclust_dash.web.services import Services
from projclust_dash.web.widgets import Component, Query, card, field, script

MENUS = ("table", "label", "predictors", "endpoints", "time", "event")


def menu(name: str, label: str, **settings: Any) -> Component:
    return field(label, dcc.Dropdown([], id=f"describe-{name}", placeholder="None", **settings))


def layout(services: Services) -> Component:
    menus = [
        menu("table", "Other columns in the table", multi=True),
        menu("label", "Label: known kinds to compare with"),
    ]
    chooser = html.Div([dcc.Store(id="label"), *menus], className="fields wide")
    return card("Who is in each cluster?", chooser, *widgets.tab_body("table"), id="table-card")


def register(app: Dash, explorer: Explorer) -> None:
    @app.callback(
        output={
            name: [Output(f"describe-{name}", part) for part in ("options", "value")]
            for name in MENUS
        },
        inputs={"opened": Input("opened", "data")},
        prevent_initial_call=True,
    )
    def list_columns(opened: dict[str, Any]) -> dict[str, list[Any]]:
        dataset, route = explorer.dataset({"analysis": opened["analysis"]}), opened["route"]
        chosen: dict[str, Any] = {
            "table": list(default_columns(dataset)),
            "label": dataset.reading.label,
        }
        with suppress(ValueError, TypeError):
            chosen |= dict(json.loads(route.get("describe", "{}")))
        return {
            name: [options, _among(chosen.get(name), options)]
            for name, options in _options(dataset).items()
        }

    app.clientside_callback(
        script("describe"),
        [Input(f"describe-{name}", "value") for name in MENUS],
        prevent_initial_call=True,
    )

    @widgets.draws_tab(app, "table")
    def draw(query: Query) -> list[Component]:
        table = explorer.description(query).table()
        return [
            html.Div(
                widgets.table(table, "Table by cluster", widgets.cluster_headers(table.columns)),
                className="paper",
            ),
            html.P([TABLE_CAPTION, " ", link(query, "cluster_table.csv")], className="caption"),
        ]


def _options(dataset: Dataset) -> dict[str, list[str]]:
    names = [column.name for column in dataset.columns]
    classes = [
        c.name
        for c in dataset.columns
        if c.constant and len(c.categories(c.first)[0]) <= MAX_LEVELS and is_categorical(c)
    ]
    events = []
    for column in filter(is_categorical, dataset.columns):
        levels = column.categories(column.last)[0]
        if len(levels) <= 5:
            offered = levels[1:] if column.levels is None else levels
            events += [f"{column.name}={level}" for level in offered]
    times = [c.name for c in dataset.columns if not is_categorical(c) and not np.any(c.last < 0)]
    label = dataset.reading.label
    labels = list(dict.fromkeys([*filter(None, [label]), *classes]))
    return {
        "table": names,
        "label": labels,
        "predictors": names,
        "endpoints": names,
        "time": times,
        "event": events,
    }


def _among(chosen: object, options: list[str]) -> Any:
    if isinstance(chosen, list):
        return [name for name in chosen if name in options]
    return chosen if chosen in options else None
