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
from projclust_dash.web.explorer import Explorer, asked
from projclust_dash.web.services import Services
from projclust_dash.web.widgets import Component, Query, action, attributes, card, swatch
from projclust_dash.workspace.files import new_id

MOST_COLUMNS, MOST_LEVELS = 60, 5


def layout(services: Services) -> Component:
    parts = (html.Div(widgets.tab_body(name)) for name in ("words", "trajectories"))
    return html.Div([dcc.Store(id="own-words"), *parts], className="halves")


def register(app: Dash, explorer: Explorer) -> None:
    demo = explorer.services.settings.demo

    @widgets.draws_tab(app, "words")
    def draw_form(query: Query) -> list[Component]:
        described = explorer.description(query | {"described": {"table": []}})
        result = described.result.plain
        fields, dataset = (
            own_words.fields_of(explorer.words(query), result),
            result.posterior.dataset,
        )
        cards = [_clusters(described, fields), *_time(dataset, fields), _columns(dataset, fields)]
        # The key makes every drawing new boxes, or one would keep a text that was not saved.
        form = attributes(data_question=asked(query), key=new_id())
        return [html.Div(cards, className="stack", **form)]

    @widgets.draws_tab(app, "trajectories")
    def draw_figure(query: Query) -> list[Component]:
        view = explorer.view(query)
        problem = view.problem
        figure = trajectories_figure(view, Description(view.result).cluster_curves)
        kept = "in this page's address" if demo else "with the analysis, for everyone"
        caption = f"Your words hold in every figure, table and download. They are kept {kept}."
        return [
            html.P(problem, className="callout poor", role="alert") if problem else None,
            widgets.figure_card(
                "trajectories", "Every cluster's mean", figure, height=320, caption=caption
            ),
        ]


def _box(name: str, label: Component, value: object, placeholder: str) -> list[Component]:
    box = dcc.Input(id=name, value=str(value or ""), placeholder=placeholder, maxLength=LONGEST)
    return [html.Label(label, htmlFor=name), box]


def edits(field: str, fields: dict[str, str]) -> dict[str, Any]:
    """Marks the element whose box or buttons edit a field."""
    return attributes(data_field=field, data_was=fields.get(field, ""))


def _clusters(described: Description, fields: dict[str, str]) -> Component:
    result, order, rows = described.result, fields["order"].split(","), []
    for cluster, suggestion in enumerate(described.suggested_names().values()):
        number, size = cluster + 1, counted(int(result.clustering.sizes[cluster]), "subject")
        label = [
            swatch(cluster),
            f"{result.outline.noun.capitalize()} {number} ",
            html.Small(size, className="muted"),
        ]
        moves = [
            action(
                arrow,
                "setWord",
                _swapped(order, cluster, cluster + by),
                "quiet",
                disabled=not 0 <= cluster + by < result.k,
                **attributes(aria_label=f"Move cluster {number} {way}"),
            )
            for arrow, way, by in (("↑", "up", -1), ("↓", "down", 1))
        ]
        field = f"name {order[cluster]}"
        box = _box(f"name-{number}", label, fields[field], suggestion)
        buttons = html.Span(moves, **edits("order", fields))
        rows.append(html.Div([*box, buttons], className="word", **edits(field, fields)))
    return card(
        "Name the clusters",
        html.Div(rows, id="cluster-names", **attributes(data_reference=fields["reference"])),
        html.P(
            "Names belong to these clusters: this band, method, K and model.", className="caption"
        ),
        tools=action("Use the suggestions", "suggestNames", look="quiet"),
    )


def _swapped(order: list[str], first: int, second: int) -> str:
    swapped, second = list(order), second % len(order)
    swapped[first], swapped[second] = order[second], order[first]
    return ",".join(swapped)


def _time(dataset: Dataset, fields: dict[str, str]) -> list[Component]:
    if dataset.time_kind != "number":
        return []
    *given, wanted = fields["unit"].split(":")
    known = dataset.time_unit in SECONDS
    own = dataset.time_unit if known else "".join(given)
    units, parts = [unit for unit in SECONDS if unit != "milliseconds"], []
    if not known:
        values = {f"{unit}:{unit}": unit for unit in units}
        parts.append(choices("The file's times are in", values, f"{own}:{own}"))
    if own:
        prefix = "" if known else f"{own}:"
        values = {f"{prefix}{unit}": unit for unit in units}
        parts.append(choices("Show time in", values, f"{prefix}{wanted or own}"))
    return [card("Time", *parts, **edits("unit", fields))]


def choices(label: str, values: dict[str, Component], chosen: str) -> Component:
    """A button for each value of a field, with what it is called."""
    buttons = [
        action(
            name, "setWord", value, "chip", **attributes(aria_pressed=str(value == chosen).lower())
        )
        for value, name in values.items()
    ]
    return widgets.group(label, html.Div(buttons, className="chips"))


def _columns(dataset: Dataset, fields: dict[str, str]) -> Component:
    columns, keys = {column.name: column for column in dataset.columns}, []
    for name in nameable(dataset)[:MOST_COLUMNS]:
        keys.append(name)
        if (column := columns.get(name)) and is_categorical(column):
            levels = column.categories(column.last if column.history is None else column.history)[0]
            keys += [f"{name}={level}" for level in levels if len(levels) <= MOST_LEVELS]
    usual = dict(dataset.column_labels)
    rows = [
        html.Div(
            _box(f"label-{i}", key, fields.get(f"label {key}"), usual.get(key, "")),
            className="word" if key in columns or "=" not in key else "word level",
            **edits(f"label {key}", fields),
        )
        for i, key in enumerate(keys)
    ]
    return card("Label the columns", html.Div(rows, id="column-labels"))
