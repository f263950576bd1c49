"""Small pieces of layout that the panels share. Dash shows strings as text, never as markup."""

import json
from collections.abc import Callable, Iterable, Mapping
from itertools import zip_longest
from typing import Any

import pandas as pd
from dash import ClientsideFunction, Dash, Input, Output, dcc, html

from projclust_dash.figures import style
from projclust_dash.model.verdict import Verdict
from projclust_dash.web.flags import on_page
from projclust_dash.writing.words import fixed, split_interval

Component = Any
Query = dict[str, Any]

POLL_MS = 700
_LOST_MS = 15_000  # a poll that has had no answer for this long is sent again


def script(name: str) -> ClientsideFunction:
    """A function that a file in ``assets`` adds to ``dash_clientside.projclust``."""
    return ClientsideFunction("projclust", name)


def attributes(**named: object) -> dict[str, Any]:
    """``data_band=1`` gives the attribute ``data-band="1"``."""
    return {name.replace("_", "-"): str(value) for name, value in named.items()}


def action(
    label: Component, name: str, value: object = "", look: str = "", **more: Any
) -> Component:
    """A button that the browser handles by itself; see ``actions`` in ``assets``."""
    return html.Button(
        label, className=f"button {look}", **attributes(data_action=name, data_value=value), **more
    )


def field(label: str, control: Component, **more: Any) -> Component:
    """A control with its label."""
    caption = html.Label(label, htmlFor=control.id, id=f"{control.id}-label")
    return html.Div([caption, control], className="field", **more)


def group(label: str, control: Component, **more: Any) -> Component:
    """Radio buttons or check boxes with their label."""
    return html.Fieldset([html.Legend(label), control], className="field", **more)


def number(name: str, value: float | None = None, **more: Any) -> Component:
    """A number box. It sets no bounds, so that the server's message can explain a bad value."""
    more = {"debounce": True, "step": 1} | more
    return dcc.Input(id=name, type="number", value=value, **more)


def more(summary: str, *children: Component, **settings: Any) -> Component:
    return html.Details([html.Summary(summary), html.Div(list(children))], **settings)


def card(title: Component, *children: Component, tools: Component = None, **more: Any) -> Component:
    head = html.Header([html.H3(title), html.Div(tools, className="tools")])
    return html.Section([head, *children], className="card", **more)


def figure_card(
    name: str,
    title: str,
    figure: style.Figure | None = None,
    *,
    height: int | None = None,
    caption: Component = None,
    tools: Component = None,
    **settings: Any,
) -> Component:
    """A figure with its title and its SVG and PNG buttons; or a place for ``assets/plots.js``."""
    graph: Component
    if figure is None:
        config = attributes(data_config=json.dumps(style.CONFIG))
        graph = html.Div(id=name, className="figure", **config)
    else:
        graph = dcc.Graph(
            id=name,
            figure=figure,
            config=style.CONFIG,  # type: ignore[arg-type]
            responsive=True,
            className="figure",
            style={"height": height or figure["layout"].get("height", "100%")},
        )
    saves = [
        action(kind.upper(), "save", f"{name}.{kind}", "quiet", **label)
        for kind in ("svg", "png")
        for label in [attributes(aria_label=f"Save “{title}” as {kind.upper()}")]
    ]
    frame = html.Div(graph, className="frame", role="img", **attributes(aria_label=title))
    below = None if caption in (None, "") else html.P(caption, className="caption")
    return card(title, frame, below, tools=[tools, *saves], id=f"{name}-card", **settings)


def facts(rows: Mapping[str, str]) -> Component:
    pairs = [part for name, value in rows.items() for part in (html.Dt(name), html.Dd(value))]
    return html.Dl(pairs, className="facts")


def swatch(cluster: int) -> Component:
    return html.Span(className="swatch", style={"background": style.colour(cluster)})


def notes(sentences: Iterable[str]) -> Component:
    return html.Ul([html.Li(on_page(sentence)) for sentence in sentences], className="notes")


def callout(verdict: Verdict) -> Component:
    words: list[Component] = [
        html.Strong(verdict.headline),
        *(f" {on_page(line)}" for line in verdict.advice),
    ]
    return html.P(words, className=f"callout {verdict.level}")


def judged(sentences: Iterable[str], looks: Iterable[str]) -> list[Component]:
    """A paragraph for each sentence. One with a look, such as "good", is a callout."""
    pairs = zip_longest(sentences, looks, fillvalue="")
    return [html.P(words, className=look and f"callout {look}") for words, look in pairs]


def cluster_headers(headers: Iterable[str], *of_clusters: list[str]) -> list[Component]:
    """Table headers, with a colour swatch before each that is a cluster's.

    Each list of ``of_clusters`` has a header for every cluster in turn, such as its name.
    """
    clusters = {header: cluster for own in of_clusters for cluster, header in enumerate(own)}
    return [[swatch(clusters[each]), each] if each in clusters else each for each in headers]


def _cell(value: object) -> Component:
    """A table cell. Its interval is one span, which on a phone wraps under the estimate."""
    estimate, interval = split_interval(fixed(value) if isinstance(value, float) else str(value))
    return [estimate, html.Span(interval)] if interval else estimate


def table(
    frame: pd.DataFrame,
    label: str,
    headers: list[Component] | None = None,
    rows: list[dict[str, Any]] | None = None,
) -> Component:
    """A short table, with fractions to two decimals. ``rows`` has each row's properties."""
    numeric = ["number" if pd.api.types.is_numeric_dtype(kind) else "" for kind in frame.dtypes]
    head = [
        html.Th(name, className=kind, scope="col")
        for name, kind in zip(headers or frame.columns, numeric, strict=True)
    ]
    body = [
        html.Tr(
            [html.Td(_cell(cell), className=kind) for cell, kind in zip(row, numeric, strict=True)],
            **(rows[number] if rows else {}),
        )
        for number, row in enumerate(frame.itertuples(index=False))
    ]
    return html.Div(
        html.Table([html.Thead(html.Tr(head)), html.Tbody(body)]),
        className="scroll",
        tabIndex=0,
        role="region",
        **attributes(aria_label=label),
    )


def tab_body(name: str) -> list[Component]:
    """Where a tab is drawn, and the store that asks for it while the tab is open."""
    return [dcc.Store(id=f"{name}-query"), html.Div(id=f"{name}-body", className="stack body")]


def draws_tab(app: Dash, name: str) -> Callable[[Callable[[Query], Component]], Any]:
    """Decorates the function that draws a tab from what is on screen."""
    return app.callback(
        Output(f"{name}-body", "children"),
        Input(f"{name}-query", "data"),
        prevent_initial_call=True,
    )


def paused(poll: str) -> list[tuple[Output, int, int]]:
    """A callback's ``running`` argument, which holds back its timer until it has answered.

    Each tick makes Dash drop the answer to the last, so a slow server would never be heard.
    """
    return [(Output(poll, "interval"), _LOST_MS, POLL_MS)]
