"""The Model step: the basis, the sampler's settings, and the button that starts a fit."""

from dataclasses import replace
from typing import Any

from dash import Dash, Input, Output, State, ctx, dcc, html, no_update

from projclust_dash.data import EXAMPLES, Dataset, ReadOptions
from projclust_dash.description import words
from projclust_dash.errors import InputError
from projclust_dash.model import ModelOptions, resolve_options
from projclust_dash.model.inference import estimate
from projclust_dash.model.options import basis_of, default_size, parse_time, whole_number
from projclust_dash.stored import given_options
from projclust_dash.web.drafts import Drafts
from projclust_dash.web.widgets import Component, attributes, field, group, more, number

_COUNTS = {"chains": "Chains", "seed": "Seed", "warmup": "Warm-up", "draws": "Draws"}
_CONTROLS = ("basis", "size", "engine", "start", "end", *_COUNTS)


def sidebar() -> Component:
    """No box waits on a timer, which a quick click on the button would beat."""
    usual = ModelOptions()
    bases = {"cosine": "Cosine: slow to fast", "bspline": "B-spline: early to late"}
    engines = {"embedded": "Embedded Stan", "cmdstan": "CmdStan"}
    advanced = [
        *(
            field(label, number(f"model-{name}", getattr(usual, name)))
            for name, label in _COUNTS.items()
        ),
        field("Time from", dcc.Input(id="model-start", debounce=True, placeholder="First")),
        field("Time to", dcc.Input(id="model-end", debounce=True, placeholder="Last")),
    ]
    buttons = [
        html.Button("Fit the model", id="start-fit", className="button primary", disabled=True),
        html.Button("Quick look only", id="start-quick", className="button", disabled=True),
    ]
    return html.Div(
        [
            dcc.Store(id="model-kept", storage_type="session"),
            group("Basis", dcc.RadioItems(bases, usual.basis, id="model-basis")),
            field("Basis size", number("model-size", debounce=False)),
            more(
                "Advanced settings",
                html.Div(advanced, className="pairs"),
                group("Engine", dcc.RadioItems(engines, usual.engine, id="model-engine")),
            ),
            html.P(id="model-outlook", role="status"),
            html.Fieldset(buttons, id="start-buttons", className="stack"),
        ],
        className="stack",
        **attributes(data_show="draft"),
    )


def register(app: Dash, drafts: Drafts) -> None:
    services = drafts.services

    @app.callback(
        output={
            "values": {name: Output(f"model-{name}", "value") for name in _CONTROLS},
            "kept": Output("model-kept", "data"),
            "outlook": [Output("model-outlook", "children"), Output("model-outlook", "className")],
            "off": [Output("start-fit", "disabled"), Output("start-quick", "disabled")],
            "looks": [Output("start-fit", "className"), Output("start-quick", "className")],
        },
        inputs={
            "draft": Input("draft", "data"),
            "values": {name: Input(f"model-{name}", "value") for name in _CONTROLS},
        },
        state={"kept": State("model-kept", "data"), "route": State("route", "data")},
        prevent_initial_call=True,
    )
    def review(draft: Any, values: dict[str, Any], kept: Any, route: Any) -> dict[str, Any]:
        given, dataset = values, _dataset(drafts, draft)
        if not kept or kept["upload"] != draft["upload"]:
            values, kept = _first_values(drafts, route), {"suggested": None}
        elif "draft.data" in ctx.triggered_prop_ids and draft["arriving"]:
            values = kept["values"]
        suggested, outlook, slow = kept["suggested"], ["", "muted"], False
        if dataset:
            # The size follows the data until the user sets it.
            basis = "bspline" if values["basis"] == "bspline" else "cosine"
            suggested = min(default_size(dataset, basis), services.settings.limits.basis_size)
            if values["size"] == kept["suggested"]:
                values = values | {"size": suggested}
            try:
                options = resolve_options(
                    dataset, _options(values, dataset), services.settings.limits
                )
                outlook, slow = _outlook(dataset, options, services.settings.cores)
            except InputError as error:
                outlook, dataset = [str(error), "callout poor"], None
        return {
            "values": {n: no_update if values[n] == given[n] else values[n] for n in _CONTROLS},
            "kept": {"upload": draft["upload"], "values": values, "suggested": suggested},
            "outlook": outlook,
            "off": [dataset is None] * 2,
            "looks": ["button", "button primary"] if slow else ["button primary", "button"],
        }

    @app.callback(
        output=Output("go", "data", allow_duplicate=True),
        inputs={"_clicks": [Input("start-fit", "n_clicks"), Input("start-quick", "n_clicks")]},
        state={
            "draft": State("draft", "data"),
            "values": {name: State(f"model-{name}", "value") for name in _CONTROLS},
        },
        prevent_initial_call=True,
    )
    def start(_clicks: Any, draft: dict[str, Any], values: dict[str, Any]) -> dict[str, Any]:
        found = drafts.preview(draft)
        if found.dataset is None:
            raise InputError(found.error)
        options = replace(_options(values, found.dataset), quick=ctx.triggered_id == "start-quick")
        reading = ReadOptions.from_json(draft["choices"])
        return {"analysis": services.start_analysis(draft["upload"], reading, options)}


def _dataset(drafts: Drafts, draft: dict[str, Any]) -> Dataset | None:
    try:
        return drafts.preview(draft).dataset
    except InputError:  # the Data step shows it
        return None


def _first_values(drafts: Drafts, route: dict[str, Any]) -> dict[str, Any]:
    """The settings of the analysis or example that the draft came from, or else the defaults."""
    options, ends = ModelOptions(), ["", ""]
    if route.get("like"):
        workspace = drafts.services.workspace
        options, dataset = (
            workspace.analysis(route["like"]).options,
            workspace.dataset(route["like"]),
        )
        if options.time_range and options.time_range != (dataset.times.min(), dataset.times.max()):
            ends = dataset.format_times(options.time_range)
    elif example := EXAMPLES.get(route.get("example", "")):
        options = ModelOptions(basis=example.basis, size=example.size)
        ends = [f"{end:g}" for end in example.time_range] if example.time_range else ends
    return {n: getattr(options, n, None) for n in _CONTROLS} | {"start": ends[0], "end": ends[1]}


def _options(values: dict[str, Any], dataset: Dataset) -> ModelOptions:
    whole_number(values["size"], "basis size", 1, 1000)
    ends = None
    if values["start"] or values["end"]:
        ends = (
            parse_time(values["start"], dataset) if values["start"] else float(dataset.times.min()),
            parse_time(values["end"], dataset) if values["end"] else float(dataset.times.max()),
        )
    return ModelOptions(**given_options(ModelOptions, values), time_range=ends)


def _outlook(dataset: Dataset, options: ModelOptions, cores: int) -> tuple[list[str], bool]:
    """What the basis can see and how long it will take, with the class to show it in."""
    basis, seconds = basis_of(options), estimate.sampling_seconds(dataset, options, cores)
    detail = ""
    if basis.kind == "cosine" and basis.size > 1:
        shortest = words.column_mark(dataset, basis, basis.size - 1)
        detail = f"It follows cycles down to {shortest} {words.length_unit(dataset, basis)[0]}. "
    took = f"{detail}The full fit should take {estimate.duration_words(seconds)}."
    if seconds <= estimate.LONG_SECONDS:
        return [took, "muted"], False
    return [f"{took} The quick look is far faster, but provisional.", "callout caution"], True
