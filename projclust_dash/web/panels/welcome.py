"""The first visit: an upload, the examples and the tour."""

from typing import Any

from dash import ALL, Dash, Input, Output, ctx, html

from projclust_dash.data import EXAMPLES, Example
from projclust_dash.web.services import Services
from projclust_dash.web.widgets import Component, action, attributes


def sidebar(services: Services) -> Component:
    words = "Pick an example." if services.settings.demo else "Upload a file or pick an example."
    return html.P(words, className="muted", **attributes(data_show="welcome"))


def layout(services: Services) -> Component:
    demo = services.settings.demo
    tour = html.Button(
        "Take the two-minute tour", id=_starter("tour", "synthetic"), className="button primary"
    )
    pitch = html.Div(
        [
            html.H1("Who changes alike over time?"),
            html.P(
                "Give it repeated measurements of people, places or things. It finds their "
                "typical courses, who follows which, and whether gaps separate them. Slide between "
                "slow trends and fast wiggles to change what counts as alike."
            ),
            tour,
        ]
    )
    picture = html.Img(src="assets/welcome.svg", alt="")
    drop = html.Div(
        [
            action("Upload a file", "upload", "data", "primary"),
            html.P(
                "or drop it here. CSV, Excel, Stata, SPSS, SAS, R or Parquet, in long or wide form."
            ),
        ],
        className="drop",
    )
    return html.Div(
        [
            html.Div([pitch, picture], className="hero"),
            None if demo else html.H2("Your own data"),
            None if demo else drop,
            html.H2("Examples"),
            html.Div(
                [_example(example, demo) for example in EXAMPLES.values()], className="examples"
            ),
        ],
        id="welcome",
        **attributes(data_show="welcome"),
    )


def _starter(how: str, key: str) -> dict[str, str]:
    return {"start": how, "example": key}


def _example(example: Example, demo: bool) -> Component:
    face = [
        html.Img(src=f"assets/example-{example.key}.svg", alt=""),
        html.Strong(example.title),
        html.Span(example.blurb),
    ]
    adjust = html.Button(
        "See the data first",
        id=_starter("draft", example.key),
        className="button quiet",
        **attributes(aria_label=f"See the data first: {example.title}"),
    )
    fit = html.Button(face, id=_starter("fit", example.key), className="face")
    return html.Div([fit, None if demo else adjust], className="example")


def register(app: Dash, services: Services) -> None:
    @app.callback(
        Output("go", "data", allow_duplicate=True),
        Input({"start": ALL, "example": ALL}, "n_clicks"),
        prevent_initial_call=True,
    )
    def start_example(_clicks: list[int]) -> dict[str, Any]:
        how, key = ctx.triggered_id["start"], ctx.triggered_id["example"]
        if how == "draft":
            return {"upload": services.upload_example(key).id, "example": key}
        return {"analysis": services.example_analysis(key), "tour": 1 if how == "tour" else None}
