"""The table by cluster, and the choice of its columns and of the label."""

import json
from contextlib import suppress
from typing import Any

import numpy as np
from dash import Dash, Input, Output, dcc, html

from projclust_dash.data import Dataset
from projclust_dash.data.assemble import MAX_LEVELS
from projclust_dash.description.columns import column_lists
from projclust_dash.description.table import default_columns, is_categorical
from projclust_dash.web import widgets
from projclust_dash.web.downloads import link
from projclust_dash.web.explorer import Explorer
from projclust_dash.web.services import Services
from projclust_dash.web.widgets import Component, Query, card, field, script

COLUMN_LISTS = {each.address: each.control for each in column_lists()}  # menus, with their labels
MENUS = (*COLUMN_LISTS, "label", "time", "event", "competing", "entry", "reference", "joint")


def menu(name: str, label: str, **settings: Any) -> Component:
    settings = {"placeholder": "None"} | settings
    return field(label, dcc.Dropdown([], id=f"describe-{name}", **settings))


def layout(services: Services) -> Component:
    menus = [
        menu("table", COLUMN_LISTS["table"], multi=True),
        menu("label", "Label: known kinds to compare with"),
    ]
    chooser = html.Div(
        [dcc.Store(id="label"), dcc.Store(id="joint"), *menus], className="fields wide"
    )
    return card("Who is in each cluster?", chooser, *widgets.tab_body("table"), id="table-card")


def register(app: Dash, explorer: Explorer) -> None:
    @app.callback(
        output={
            name: [Output(f"describe-{name}", part) for part in ("options", "value")]
            for name in MENUS[:-1]
        }
        | {"joint": Output("describe-joint", "value")},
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
        if isinstance(chosen.get("event"), str):  # as addresses of earlier releases have it
            chosen["event"] = [chosen["event"]]
        return {
            name: [options, _among(chosen.get(name), options)]
            for name, options in _options(dataset).items()
        } | {"joint": ["yes"] if chosen.get("joint") else []}

    app.clientside_callback(
        script("describe"),
        [Input(f"describe-{name}", "value") for name in MENUS],
        prevent_initial_call=True,
    )

    @widgets.draws_tab(app, "table")
    def draw(query: Query) -> list[Component]:
        described = explorer.description(query)
        table, caption, _ = described.characteristics
        headers = widgets.cluster_headers(table.columns, described.result.outline.names)
        return [
            html.Div(
                widgets.table(table, "Table by cluster", headers),
                className="paper",
            ),
            html.P([caption, " ", link(query, "cluster_table.csv")], className="caption"),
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
        levels = column.categories(column.last if column.history is None else column.history)[0]
        if 1 < len(levels) <= 5:
            events += [f"{column.name}={level}" for level in levels]
    levels_of = (
        (c.name, c.categories(c.first)[0]) for c in filter(is_categorical, dataset.columns)
    )
    references = [
        f"{name}={level}" for name, levels in levels_of if len(levels) <= 12 for level in levels
    ]
    times = [c.name for c in dataset.columns if not is_categorical(c) and not np.any(c.last < 0)]
    label = dataset.reading.label
    labels = list(dict.fromkeys([*filter(None, [label]), *classes]))
    return {
        **dict.fromkeys(COLUMN_LISTS, names),
        "label": labels,
        "time": times,
        "event": events,
        "competing": events,
        "entry": [c.name for c in dataset.columns if c.levels is None and not np.any(c.first < 0)],
        "reference": references,
    }


def _among(chosen: object, options: list[str]) -> Any:
    if isinstance(chosen, list):
        return [name for name in chosen if name in options]
    return chosen if chosen in options else None
