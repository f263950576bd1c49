"""The user's own names for clusters and columns, and the unit of time. See ``assets/words.js``."""

from typing import Any

from dash import Dash, dcc, html

from projclust_dash.data import Dataset
from projclust_dash.data.naming import LONGEST, nameable
from projclust_dash.data.wording import SECONDS, counted
from projclust_dash.description.describing import Description
from projclust_dash.description.table import is_categorical
from projclust_dash.figures.clusters import trajectories_figure
from projclust_dash.web import own_words, widgets
from projclust_dash.web.explorer import Explorer
from projclust_dash.web.services import Services
from projclust_dash.web.widgets import Component, Query, action, attributes, card, swatch

MOST_COLUMNS, MOST_LEVELS = 60, 5


def layout(services: Services) -> Component:
    parts = (html.Div(widgets.tab_body(name)) for name in ("words", "trajectories"))
    return html.Div([dcc.Store(id="own-words"), *parts], className="halves")


def register(app: Dash, explorer: Explorer) -> None:
    @widgets.draws_tab(app, "words")
    def draw_form(query: Query) -> list[Component]:
        described = explorer.description(query | {"described": {"table": []}})
        words = query["words"] if isinstance(query.get("words"), dict) else {}
        dataset = described.result.plain.posterior.dataset
        return [_clusters(described, words), *_time(dataset, words), _columns(dataset, words)]

    @widgets.draws_tab(app, "trajectories")
    def draw_figure(query: Query) -> list[Component]:
        view = explorer.view(query)
        problem = own_words.naming_of(query.get("words"), view.result.plain)[1]
        figure = trajectories_figure(view, Description(view.result).cluster_curves)
        caption = "Your words hold in every figure, table and download."
        return [
            html.P(problem, className="callout poor", role="alert") if problem else None,
            widgets.figure_card(
                "trajectories", "Every cluster's mean", figure, height=320, caption=caption
            ),
        ]


def _box(name: str, label: Component, value: object, placeholder: str) -> list[Component]:
    box = dcc.Input(id=name, value=str(value or ""), placeholder=placeholder, maxLength=LONGEST)
    return [html.Label(label, htmlFor=name), box]


def _clusters(described: Description, words: dict[str, Any]) -> Component:
    result, rows = described.result, []
    typed = dict(result.naming.names)
    pairs = zip(own_words.anchors(result), described.suggested_names().values(), strict=True)
    for cluster, (anchor, suggestion) in enumerate(pairs):
        number, size = cluster + 1, counted(int(result.clustering.sizes[cluster]), "subject")
        label = [swatch(cluster), f"Cluster {number} ", html.Small(size, className="muted")]
        moves = [
            action(
                arrow,
                "moveCluster",
                f"{cluster},{cluster + by}",
                "quiet",
                disabled=not 0 <= cluster + by < result.k,
                **attributes(aria_label=f"Move cluster {number} {way}"),
            )
            for arrow, way, by in (("↑", "up", -1), ("↓", "down", 1))
        ]
        rows.append(
            html.Div(
                [*_box(f"name-{number}", label, typed.get(number), suggestion), *moves],
                className="word",
                **attributes(data_anchor=anchor),
            )
        )
    return card(
        "Name the clusters",
        html.Div(rows, id="cluster-names", **attributes(data_key=own_words.clusters_key(result))),
        html.P("Names belong to this band, method and K.", className="caption"),
        tools=action("Use the suggestions", "suggestNames", look="quiet"),
    )


def _time(dataset: Dataset, words: dict[str, Any]) -> list[Component]:
    if dataset.time_kind != "number":
        return []
    *given, wanted = str(words.get("unit") or "").split(":")
    known = dataset.time_unit in SECONDS
    own = dataset.time_unit if known else "".join(given)

    def chips(label: str, values: dict[str, str], chosen: str) -> Component:
        buttons = [
            action(unit, "timeUnit", value, "chip", **attributes(aria_pressed=pressed))
            for unit, value in values.items()
            for pressed in [str(unit == chosen).lower()]
        ]
        return widgets.group(label, html.Div(buttons, className="chips"))

    units, parts = [unit for unit in SECONDS if unit != "milliseconds"], []
    if not known:
        parts.append(chips("The file's times are in", {u: f"{u}:{u}" for u in units}, own))
    if own:
        values = {unit: unit if known else f"{own}:{unit}" for unit in units}
        parts.append(chips("Show time in", values, wanted or own))
    return [card("Time", *parts)]


def _columns(dataset: Dataset, words: dict[str, Any]) -> Component:
    typed = words["labels"] if isinstance(words.get("labels"), dict) else {}
    columns, keys = {column.name: column for column in dataset.columns}, []
    for name in nameable(dataset)[:MOST_COLUMNS]:
        keys.append(name)
        if (column := columns.get(name)) and is_categorical(column):
            levels = column.categories(column.last if column.history is None else column.history)[0]
            keys += [f"{name}={level}" for level in levels if len(levels) <= MOST_LEVELS]
    usual = dict(dataset.column_labels)
    rows = [
        html.Div(
            _box(f"label-{i}", key, typed.get(key), usual.get(key, "")),
            className="word" if key in columns or "=" not in key else "word level",
            **attributes(data_column=key),
        )
        for i, key in enumerate(keys)
    ]
    return card("Label the columns", html.Div(rows, id="column-labels"))
