"""The highlighted subject: its data, its fit and its nearest companions."""

from typing import Any

import numpy as np
import pandas as pd
from dash import Dash, Input, Output, State, dcc, html, no_update
from dash.exceptions import PreventUpdate

from projclust_dash.data import Dataset
from projclust_dash.data.wording import counted
from projclust_dash.description.forecasts.forecast import Forecast
from projclust_dash.description.forecasts.horizon import Clock
from projclust_dash.description.forecasts.misfit import unlike_note
from projclust_dash.errors import InputError
from projclust_dash.figures.subjects import companions, forecast_figure, subject_figure
from projclust_dash.figures.view import View
from projclust_dash.web import horizons
from projclust_dash.web.downloads import forecast_of, place_newcomers
from projclust_dash.web.explorer import Explorer
from projclust_dash.web.flags import on_page
from projclust_dash.web.widgets import (
    Component,
    Query,
    action,
    attributes,
    field,
    figure_card,
    number,
    swatch,
)


def layout() -> Component:
    return html.Div(
        [
            dcc.Store(id="chosen"),
            dcc.Store(id="subject-query"),
            dcc.Store(id="horizon-clock"),
            html.Aside(id="subject-body", className="stack", **attributes(aria_label="Subject")),
            field(
                "Risk of the event by",
                number("horizon", step="any", debounce=0.5),
                id="horizon-field",
                hidden=True,
            ),
        ],
        id="subject-panel",
    )


def register(app: Dash, explorer: Explorer) -> None:
    @app.callback(
        output={
            "body": Output("subject-body", "children"),
            "hidden": Output("horizon-field", "hidden"),
            "label": Output("horizon-label", "children"),
            "placeholder": Output("horizon", "placeholder"),
            "horizon": Output("horizon", "value"),
            "clock": Output("horizon-clock", "data"),
        },
        inputs={"query": Input("subject-query", "data"), "typed": Input("horizon", "value")},
        state={"typed_on": State("horizon-clock", "data")},
        prevent_initial_call=True,
    )
    def draw(query: Query | None, typed: object, typed_on: object) -> dict[str, Any]:
        if not query:
            raise PreventUpdate
        view = explorer.view(query)
        now = horizons.clock_of(query, view.result)
        horizon = horizons.carried_over(typed, typed_on, now)
        clock = Clock.of(view.result.classes or view.result)
        body = [] if view.subject is None else _body(view, view.subject, horizon)
        if isinstance(newcomer := query.get("newcomer"), int):
            body = _newcomer(view, *place_newcomers(explorer, query), newcomer, horizon)
        return {
            "body": body,
            "hidden": not body or clock is None,
            "label": f"Risk of the event by, in {clock.unit}" if clock else no_update,
            "placeholder": f"{clock.usual:.12g}" if clock else no_update,
            "horizon": no_update if horizon == typed else horizon,
            "clock": now,
        }


def _body(view: View, subject: int, horizon: float | None) -> list[Component]:
    dataset, clustering = view.dataset, view.result.clustering
    cluster, count = (
        view.partition[subject],
        sum(each.counts[subject] for each in dataset.outcomes),
    )
    facts = [
        swatch(cluster),
        f"{view.result.outline.names[cluster]}, {clustering.probability[subject]:.0%} sure. ",
        "Seen only once. " if count == 1 else f"{count:,} observations. ",
    ]
    if (likeliest := clustering.likeliest[subject]) != cluster:
        chance = clustering.membership()[subject, likeliest]
        facts.append(
            html.Strong(f"{view.result.outline.names[likeliest]} is likelier, at {chance:.0%}. ")
        )
    if dataset.labels and dataset.labels[subject]:
        facts.append(f"{dataset.called(dataset.label_name, dataset.labels[subject])}.")
    near = [
        html.Li(
            [
                swatch(view.partition[other]),
                action(dataset.subjects[other], "subject", other, "link"),
                html.Span(f"together in {share:.0%}", className="muted"),
            ]
        )
        for other, share in companions(view.result, subject)
    ]
    close = action("Close", "subject", "", "quiet")
    ahead = forecast_of(view.result, dataset.take(np.array([subject])), None)
    return [
        html.Div([html.H2(dataset.subjects[subject]), close], className="heading"),
        html.P(facts),
        figure_card("subject-fit", "Its data and fit", subject_figure(view), height=250),
        html.H3("Nearest companions"),
        html.Ul(near, className="companions"),
        *_forecast(ahead, cluster),
        *_risk(ahead, horizon),
        html.P(on_page(" ".join(ahead.caveats)), className="caption"),
    ]


def _newcomer(
    view: View, new: Dataset, placed: pd.DataFrame, subject: int, horizon: float | None
) -> list[Component]:
    """A new subject has no companions, since it was in none of the draws."""
    if not 0 <= subject < new.n_subjects:
        return []
    own, ahead = placed.iloc[subject], forecast_of(view.result, new.take(np.array([subject])), None)
    cluster, count = own.cluster - 1, sum(each.counts[subject] for each in new.outcomes)
    facts = (
        f"{view.result.outline.names[cluster]}, {own.probability:.0%} sure. A new subject, from "
        f"{new.source_name}, with {counted(count, 'observation')}."
    )
    unlike = unlike_note(ahead.dataset.subjects, ahead.like_no_class)
    return [
        html.Div(
            [html.H2(own.subject), action("Close", "subject", "", "quiet")], className="heading"
        ),
        html.P([swatch(cluster), facts]),
        html.P(unlike, className="callout poor", role="alert") if unlike else None,
        *_forecast(ahead, cluster),
        *_risk(ahead, horizon),
        html.P(on_page(" ".join(ahead.caveats)), className="caption"),
    ]


def _forecast(ahead: Forecast, cluster: int) -> list[Component]:
    parts = []
    if figure := forecast_figure(ahead, cluster):
        parts.append(figure_card("subject-forecast", "Its forecast", figure, height=220))
    if ahead.result.k > 1 and ahead.result.way.latent:
        chances = (
            f"{ahead.result.mention(c)}, {p:.0%}"
            for c, p in enumerate(ahead.membership[0])
            if p >= 0.005
        )
        parts.append(html.P(f"From its values so far: {'; '.join(chances)}."))
    return parts


def _risk(ahead: Forecast, typed: float | None) -> list[Component]:
    if not ((events := ahead.result.events) and (clock := ahead.clock)):
        return []
    horizon = clock.usual if typed is None else typed
    try:
        risk, lower, upper = ahead.risks(horizon)[:, 0]
    except InputError as error:
        return [html.P(on_page(str(error)), className="callout poor", role="alert")]
    event = events.titles(ahead.result.posterior.dataset)[0]
    by = clock.words(horizon) + ("" if events.columns.time else " from its first visit")
    if not np.isfinite(risk):
        return [html.P(f"It was still seen at {by}. Choose a later time.")]
    return [
        html.P(f"Its risk of {event} by {by} is {risk:.0%} ({lower:.0%} to {upper:.0%})."),
        *(html.P(note, className="callout") for note in clock.notes(horizon)),
    ]
