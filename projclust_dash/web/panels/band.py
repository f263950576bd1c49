"""The band slider, drawn over the variance that each basis column carries."""

from typing import Any

import numpy as np
from dash import Dash, Input, Output, dcc, html, set_props
from dash.exceptions import PreventUpdate

from projclust_dash.clustering.methods import METHODS, NEIGHBOURS
from projclust_dash.data import EXAMPLES, Dataset
from projclust_dash.errors import InputError
from projclust_dash.figures.view import drawing_times
from projclust_dash.model import Band, Basis, Recommendations
from projclust_dash.model.options import basis_of
from projclust_dash.web.explorer import Explorer
from projclust_dash.web.options import CONTROLLED, for_scripts
from projclust_dash.web.own_words import data_naming
from projclust_dash.web.user import current_person
from projclust_dash.web.widgets import Component, action, attributes, script
from projclust_dash.writing import words
from projclust_dash.writing.ways.neighbours import ALL_LIKENESSES, LIKENESS_WORDS

MOST_MARKS = 11


def layout() -> Component:
    slider = dcc.RangeSlider(0, 1, 1, value=[0, 1], id="band", allow_direct_input=False, dots=False)
    return html.Section(
        [
            html.Header(
                [
                    html.H2("What counts as similar?"),
                    html.Output(id="band-words"),
                    html.Div(id="presets", role="group", **attributes(aria_label="Preset bands")),
                ]
            ),
            html.Div([html.Div(id="variances"), slider], className="band-track"),
            html.P(id="band-caption", className="caption"),
            _likenesses(),
            dcc.Store(id="band-texts"),
        ],
        id="band-card",
        className="card",
    )


def _likenesses() -> Component:
    """The second control: in what sense two curves are alike. ``assets/likeness.js`` works it."""
    senses = [(name.title(), name, own) for name, own in LIKENESS_WORDS.items()]
    buttons = [
        action(label, "likeness", name, "chip", title=own)
        for label, name, own in [*senses, ("All four", "", ALL_LIKENESSES)]
    ]
    return html.Div(
        [
            html.H3("Alike in what sense?", id="likeness-title"),
            html.Output(id="likeness-words"),
            html.Div(buttons, role="group", **attributes(aria_labelledby="likeness-title")),
            dcc.Store(id="likeness", data=[]),
        ],
        id="likenesses",
    )


def opening_band(basis: Basis, route: dict[str, Any], example: str | None) -> Band:
    """The band named in the URL. If it is invalid, tell the user and use the default band."""
    usual = basis.band("low" if example == "synthetic" else "all")
    try:
        return basis.band(route["band"]) if route.get("band") else usual
    except InputError as error:
        set_props("notice", {"hidden": False})
        set_props("notice-text", {"children": str(error)})
        return usual


def register(app: Dash, explorer: Explorer) -> None:
    workspace, contributions = explorer.services.workspace, explorer.services.contributions

    @app.callback(
        Output("opened", "data"),
        Output("band", "max"),
        Output("band", "value"),
        Output("presets", "children"),
        Input("route", "data"),
        prevent_initial_call=True,
    )
    def open_analysis(route: dict[str, Any]) -> tuple[Any, ...]:
        if not route.get("analysis"):
            raise PreventUpdate
        record, dataset = (
            workspace.analysis(route["analysis"]),
            workspace.dataset(route["analysis"]),
        )
        basis, example = basis_of(record.options, dataset), EXAMPLES.get(record.example or "")
        if route.get("view") == "last":
            route = contributions.last_view(record.id, current_person()).route | route
        band = opening_band(basis, route, record.example)
        opened = {
            "analysis": record.id,
            "route": route,
            "method": record.method,
            "latent": {name: method.latent for name, method in METHODS.items()},
            "linking": NEIGHBOURS.name,
            "questions": {name: method.question for name, method in METHODS.items()},
            "recommended": Recommendations(dataset, record.options, {}).method,
            "k": (example and example.k) or "auto",
            "label": dataset.reading.label or "",
            "blocks": "clusters" if dataset.label_guessed else "labels",
            "options": [for_scripts(each, route, dataset) for each in CONTROLLED],
            "edition": contributions.words(record.id).edition,
            "presets": [str(preset) for preset in basis.presets().values()],
        }
        presets = [
            action(name.title(), "band", preset, "chip") for name, preset in basis.presets().items()
        ]
        return opened, basis.size - 1, list(band), presets

    @app.callback(
        Output("band", "marks"),
        Output("band-caption", "children"),
        Output("band-texts", "data"),
        Input("opened", "data"),
        Input("own-words", "data"),
        prevent_initial_call=True,
    )
    def label_stops(opened: dict[str, Any], own: dict[str, Any] | None) -> tuple[Any, ...]:
        query = {"analysis": opened["analysis"], "words": own and own.get("link")}
        given = explorer.words(query)
        dataset = explorer.dataset(query) if given else workspace.dataset(opened["analysis"])
        basis = basis_of(workspace.analysis(opened["analysis"]).options, dataset)
        dataset = data_naming(given, dataset).naming.shown(dataset) if given else dataset
        basis = basis.stretched(dataset.time_factor)
        caption = (
            f"{words.marks_caption(dataset, basis)}. The band between the handles is what counts. "
            "A taller bar means that subjects differ more there."
        )
        return _marks(dataset, basis), caption, _all_words(dataset, basis)

    @app.callback(Output("variances", "children"), Input("fit", "data"), prevent_initial_call=True)
    def draw_variances(fit: dict[str, Any] | None) -> list[Component]:
        if not fit:
            return []
        posterior = explorer.posterior(fit)
        squares = np.mean(posterior.basis(drawing_times(posterior)) ** 2, axis=0)
        carried = np.diag(posterior.mean.covariance).reshape(-1, len(squares)).sum(0) * squares
        return [
            html.Div(
                style={"height": f"{max(4, 100 * np.sqrt(variance / carried.max())):.0f}%"},
                title=f"Column {column}: {variance / carried.sum():.1%} of the columns' variance",
            )
            for column, variance in enumerate(carried)
        ]

    app.clientside_callback(
        script("slide"),
        Input("band", "drag_value"),
        Input("band", "value"),
        Input("band-texts", "data"),
        Input("variances", "children"),
        prevent_initial_call=True,
    )


def _marks(dataset: Dataset, basis: Basis) -> dict[int, str]:
    dates = basis.kind == "bspline" and dataset.time_kind == "date"
    step = -(-basis.size // (MOST_MARKS // 2 if dates else MOST_MARKS))
    return {
        column: words.column_mark(dataset, basis, column) for column in range(0, basis.size, step)
    }


def _all_words(dataset: Dataset, basis: Basis) -> list[list[str]]:
    """A description of every band, with [lo, hi] at [lo][hi - lo], so a drag needs no request."""
    return [
        [words.band_words(dataset, basis, Band(lo, hi)) for hi in range(lo, basis.size)]
        for lo in range(basis.size)
    ]
