"""The highlighted subject: its data, its fit and its nearest companions."""

import numpy as np
from dash import Dash, Input, Output, dcc, html
from dash.exceptions import PreventUpdate

from projclust_dash.description.forecast import Forecast
from projclust_dash.figures.subjects import companions, forecast_figure, subject_figure
from projclust_dash.web.downloads import forecast_of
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
        Output("subject-body", "children"),
        Output("horizon-field", "hidden"),
        Input("subject-query", "data"),
        Input("horizon", "value"),
        prevent_initial_call=True,
    )
    def draw(query: Query | None, horizon: object) -> tuple[list[Component], bool]:
        if not query:
            raise PreventUpdate
        view = explorer.view(query)
        subject, dataset, clustering = view.subject, view.dataset, view.result.clustering
        if subject is None:
            return [], True
        cluster, count = (
            view.partition[subject],
            sum(each.counts[subject] for each in dataset.outcomes),
        )
        facts = [
            swatch(cluster),
            f"{view.result.names[cluster]}, {clustering.probability[subject]:.0%} sure. ",
            "Seen only once. " if count == 1 else f"{count:,} observations. ",
        ]
        if (likeliest := clustering.likeliest[subject]) != cluster:
            chance = clustering.membership()[subject, likeliest]
            facts.append(
                html.Strong(f"{view.result.names[likeliest]} is likelier, at {chance:.0%}. ")
            )
        if dataset.labels and dataset.labels[subject]:
            facts.append(f"{dataset.label_title}: {dataset.labels[subject]}.")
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
        horizon = horizon if isinstance(horizon, int | float) and horizon > 0 else None
        ahead = forecast_of(view.result, dataset.take(np.array([subject])), horizon)
        return [
            html.Div([html.H2(dataset.subjects[subject]), close], className="heading"),
            html.P(facts),
            figure_card("subject-fit", "Its data and fit", subject_figure(view), height=250),
            html.H3("Nearest companions"),
            html.Ul(near, className="companions"),
            *_forecast(ahead, cluster),
        ], ahead.horizon is None


def _forecast(ahead: Forecast, cluster: int) -> list[Component]:
    parts, sentences = [], []
    if figure := forecast_figure(ahead, cluster):
        parts.append(figure_card("subject-forecast", "Its forecast", figure, height=220))
    if ahead.result.k > 1 and ahead.result.way.latent:
        chances = (
            f"{ahead.result.mention(c)}, {p:.0%}"
            for c, p in enumerate(ahead.membership[0])
            if p >= 0.005
        )
        sentences.append(f"From its values so far: {'; '.join(chances)}.")
    if (events := ahead.result.events) and ahead.horizon:
        risk, lower, upper = ahead.risks(ahead.horizon)[:, 0]
        event, clock = events.titles(ahead.result.posterior.dataset)
        by = f"{ahead.horizon:,g} ({clock})"
        sentences.append(
            f"Its risk of {event} by {by} is {risk:.0%} ({lower:.0%} to {upper:.0%})."
            if np.isfinite(risk)
            else f"It was still seen after {by}. Choose a later time."
        )
    return [
        *parts,
        html.P(" ".join(sentences)),
        html.P(on_page(" ".join(ahead.notes)), className="caption"),
    ]
