"""The Model step: the recommendations, each open to change, and the button that starts a fit."""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from dash import Dash, Input, Output, State, ctx, dcc, html, no_update

from projclust_dash.data import EXAMPLES, Dataset, ReadOptions
from projclust_dash.errors import InputError, optional_advice
from projclust_dash.model import ModelOptions, Recommendations, resolve_options
from projclust_dash.model.families import FAMILIES
from projclust_dash.model.inference.plan import LONG_SECONDS, Plan, duration_words
from projclust_dash.model.options import families_of, parse_time, whole_number
from projclust_dash.web import forms
from projclust_dash.web.drafts import Drafts
from projclust_dash.web.flags import on_page
from projclust_dash.web.services import example_options
from projclust_dash.web.widgets import Component, attributes, card, field, group, more, number

_FAMILIES = {name: family.label for name, family in FAMILIES.items()}
_BASES = {
    "polynomial": "Polynomial",
    "cosine": "Cosine",
    "bspline": "B-spline",
    "piecewise": "Lines that bend",
}
_MENUS = {
    "exclude": ("Stray subjects", {"yes": "Leave out", "no": "Keep"}),
    "since_first": ("Times", {"yes": "From each first value", "no": "As in the file"}),
    "family": ("Kind of values", _FAMILIES),
    "families": ("Further outcomes", {}),
    "log": ("Values", {"no": "As they are", "yes": "Logarithms"}),
    "noise": ("Noise", {"normal": "Normal", "student": "Student-t"}),
    "time_scale": (
        "Time scale",
        {"linear": "As it is", "log": "Logarithmic", "rank": "Evenly spaced"},
    ),
    "basis": ("Basis", _BASES),
    "mean": ("Mean", {"curve": "A curve", "constant": "Constant"}),
}
_ENDS = {"floor": "Floor", "ceiling": "Ceiling"}
_ADVISED = (*_MENUS, "size", "knots", *_ENDS)
_SOMETIMES = ("exclude", "since_first", "families", "bounds", "log", "noise", "knots")
_OF_READING = ("log", "since_first")  # which the reader applies
_COUNTS = {"chains": "Chains", "seed": "Seed", "warmup": "Warm-up", "draws": "Draws"}
_CONTROLS = (*_ADVISED, "engine", "start", "end", *_COUNTS)
_BOUNDS = "The least and the greatest value of the scale, if it has them, in the file's units."
_SEVERAL = " Say whose each is, as in mood=0; pain=1."
_KNOTS = "The times at which the lines bend, with semicolons between them, as in 0; 730."
_NO_ADVICE = (
    "No recommendation could be made for this data. These are your own choices and the defaults, "
    "so check them before you fit."
)


class _Proposal(NamedTuple):
    advice: Recommendations
    options: ModelOptions  # resolved, and with the sampler's settings
    recommended: bool  # false where the defaults stand in for recommendations that failed


def layout() -> Component:
    rows = []
    for name, (label, choices) in _MENUS.items():
        several: Any = {"multi": True, "closeOnSelect": True} if name == "families" else {}
        menu = dcc.Dropdown(
            choices, id=f"model-{name}", clearable=False, searchable=False, **several
        )
        controls = [field(label, menu)]
        if (
            name == "basis"
        ):  # No box waits on a timer, which a quick click on the button would beat.
            controls.append(field("Size", number("model-size", debounce=False)))
        reason = html.P(id=f"model-{name}-reason")
        rows.append(
            html.Div([html.Div(controls), reason], className="advice", id=f"model-{name}-row")
        )
    boxes = [
        field(label, dcc.Input(id=f"model-{name}", debounce=True, placeholder="None"))
        for name, label in _ENDS.items()
    ]
    about = html.P(id="model-bounds-reason")
    rows.insert(4, html.Div([html.Div(boxes), about], className="advice", id="model-bounds-row"))
    knots = field("Knots", dcc.Input(id="model-knots", debounce=True))
    about = html.P(_KNOTS)
    rows.insert(-1, html.Div([html.Div(knots), about], className="advice", id="model-knots-row"))
    reset = html.Button("Use the recommendations", id="model-reset", className="link", hidden=True)
    return card(
        "The model, as recommended for this data",
        html.Div(rows, className="advices"),
        tools=reset,
        id="model-card",
    )


def sidebar() -> Component:
    usual = ModelOptions()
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
    first = {name: getattr(usual, name) for name in ("engine", *_COUNTS)}
    return html.Div(
        [
            dcc.Store(id="model-kept", storage_type="session"),
            dcc.Store(id="model-shown", data={"values": first, "resets": None}),
            dcc.Store(id="model-reviewed"),
            html.P(id="model-outlook", role="status"),
            html.Fieldset(buttons, id="start-buttons", className="stack"),
            more(
                "Advanced settings",
                html.Div(advanced, className="pairs"),
                group("Engine", dcc.RadioItems(engines, usual.engine, id="model-engine")),
            ),
        ],
        className="stack",
        **attributes(data_show="draft"),
    )


def register(app: Dash, drafts: Drafts) -> None:
    services = drafts.services

    @app.callback(
        output={
            "values": {name: Output(f"model-{name}", "value") for name in _CONTROLS},
            "reasons": {
                name: Output(f"model-{name}-reason", "children") for name in (*_MENUS, "bounds")
            },
            "hidden": {name: Output(f"model-{name}-row", "hidden") for name in _SOMETIMES},
            "unchanged": Output("model-reset", "hidden"),
            "families": Output("model-families", "options"),
            "kept": Output("model-kept", "data"),
            "shown": Output("model-shown", "data"),
            "reviewed": Output("model-reviewed", "data"),
            "outlook": [Output("model-outlook", "children"), Output("model-outlook", "className")],
            "off": [Output("start-fit", "disabled"), Output("start-quick", "disabled")],
            "looks": [Output("start-fit", "className"), Output("start-quick", "className")],
        },
        inputs={
            "draft": Input("draft", "data"),
            "values": {name: Input(f"model-{name}", "value") for name in _CONTROLS},
            "resets": Input("model-reset", "n_clicks"),
        },
        state={
            "kept": State("model-kept", "data"),
            "last": State("model-shown", "data"),
            "route": State("route", "data"),
        },
        prevent_initial_call=True,
    )
    def review(
        draft: Any, values: dict[str, Any], resets: Any, kept: Any, last: Any, route: Any
    ) -> dict[str, Any]:
        if not kept or kept["upload"] != draft["upload"]:
            own, inherited = _first_choices(drafts, route)
            kept = {}
        else:
            own, inherited = kept["own"], kept.get("inherited", [])
        changes = forms.changes(last["values"], values)
        if resets != last["resets"]:
            own = _not_advised(own)
        if "model-reset.n_clicks" in ctx.triggered_prop_ids:
            changes = _not_advised(changes)
        own |= changes
        if own.get("basis") == "piecewise":  # whose knots settle these
            own = {name: each for name, each in own.items() if name not in ("size", "time_scale")}
        inherited = [name for name in inherited if name in own and name not in changes]
        usual = {
            name: getattr(ModelOptions, name, "") for name in _CONTROLS if name not in _ADVISED
        }
        shown, outlook, slow, advice = values | usual | own, ["", "muted"], False, None
        dataset = None
        try:
            if dataset := drafts.preview(
                draft
            ).dataset:  # otherwise the Data step says what is wrong
                own = _still_meant(own, inherited, dataset, kept)
                advice, options, recommended = _advised(drafts, draft, own)
                shown |= (
                    usual | _in_force(advice) | {n: v for n, v in own.items() if n != "families"}
                )
                outlook, slow = optional_advice(
                    "the sampling time",
                    partial(_outlook, advice.dataset, options, services.settings.cores),
                    (outlook, slow),
                )
                if not recommended:
                    outlook = [f"{_NO_ADVICE} {outlook[0]}".strip(), "callout caution"]
        except InputError as error:
            outlook, advice = [on_page(str(error)), "callout poor"], None
        reasons = advice.reasons if advice else {}
        whose = {name: "As it was before." if name in inherited else "Your choice." for name in own}
        others = [each.file_value_name for each in dataset.others] if dataset else []
        first, *rest = (
            FAMILIES.get(name.rpartition("=")[2])
            for name in (shown["family"] or "", *(shown["families"] or ()))
        )
        student = any(family and family.takes_student_noise for family in (first, *rest))
        return {
            "values": forms.updates(values, shown),
            "reasons": {name: on_page(reasons.get(name, whose.get(name, ""))) for name in _MENUS}
            | {"bounds": _BOUNDS + (_SEVERAL if others else "")},
            "hidden": {
                **{name: name not in reasons | own for name in ("exclude", "since_first")},
                "families": not others,
                "knots": shown["basis"] != "piecewise",
                "bounds": not any(each and each.takes_logarithm for each in (first, *rest))
                and not (shown["floor"] or shown["ceiling"]),
                "log": not (first and first.takes_logarithm) and shown["log"] != "yes",
                "noise": not student and shown["noise"] != "student",
            },
            "unchanged": not set(own) & set(_ADVISED),
            "families": {
                f"{other}={name}": f"{other}: {words}"
                for other in others
                for name, words in _FAMILIES.items()
            },
            "kept": kept
            | {"upload": draft["upload"], "own": own, "inherited": inherited}
            | _read(dataset),
            "shown": {"values": shown, "resets": resets},
            "reviewed": no_update,
            "outlook": outlook,
            "off": [advice is None] * 2,
            "looks": ["button", "button primary"] if slow else ["button primary", "button"],
        }

    @app.callback(
        output=Output("go", "data", allow_duplicate=True),
        inputs={
            "_clicks": [Input("start-fit", "n_clicks"), Input("start-quick", "n_clicks")],
            # It never changes. Dash holds a click back while any callback that leads to an input
            # is on its way, so a fit starts with every change that was made before the click.
            "_reviewed": Input("model-reviewed", "data"),
        },
        state={"draft": State("draft", "data"), "kept": State("model-kept", "data")},
        prevent_initial_call=True,
    )
    def start(_clicks: Any, _reviewed: Any, draft: dict[str, Any], kept: Any) -> dict[str, Any]:
        advice, options, _ = _advised(drafts, draft, kept["own"])
        read = advice.dataset.reading
        reading = replace(
            ReadOptions.from_json(draft["choices"]),
            log=read.log,
            since_first=read.since_first,
            log_also=read.log_also,
            exclude=read.exclude,
            floor=read.floor,
            ceiling=read.ceiling,
        )
        options = replace(options, quick=ctx.triggered_id == "start-quick")
        return {
            "analysis": services.start_analysis(
                draft["upload"],
                reading,
                options,
                method=advice.method,
                recommendations=advice.sentences,
                chosen=[name for name in kept["own"] if name not in kept.get("inherited", [])],
            )
        }


def _not_advised(choices: dict[str, Any]) -> dict[str, Any]:
    """The choices that stay when the user goes back to the recommendations."""
    return {name: value for name, value in choices.items() if name not in _ADVISED}


def _read(dataset: Dataset | None) -> dict[str, Any]:
    """What the settings were chosen for."""
    if dataset is None:
        return {}
    outcomes = [each.file_value_name for each in dataset.outcomes]
    return {"outcomes": outcomes, "data": [*outcomes, dataset.time_name, dataset.describe()]}


def _still_meant(
    own: dict[str, Any], inherited: list[str], dataset: Dataset, kept: dict[str, Any]
) -> dict[str, Any]:
    """Other data drops the settings that nobody chose. Other outcomes drop families and bounds."""
    dropped = {"data": inherited, "outcomes": ["family", "families", *_ENDS]}
    gone = [
        name
        for part, now in _read(dataset).items()
        if kept.get(part) not in (None, now)
        for name in dropped[part]
    ]
    return {name: value for name, value in own.items() if name not in gone}


def _first_choices(drafts: Drafts, route: dict[str, Any]) -> tuple[dict[str, Any], list[str]]:
    """The settings of the draft's analysis or example, and which of them nobody chose."""
    chosen = None
    if route.get("like"):
        workspace = drafts.services.workspace
        record, dataset = workspace.analysis(route["like"]), workspace.dataset(route["like"])
        options, chosen = record.options, record.chosen
        own = _in_force(Recommendations(dataset, options, {}))
        if not dataset.reading.exclude:
            del own["exclude"]
        if "since_first" not in (chosen or ()):
            del own["since_first"]
        own = {name: value for name, value in own.items() if chosen is None or name in chosen}
        ends = options.time_range != dataset.time_range and dataset.format_times(
            options.time_range or ()
        )
        own |= {name: getattr(options, name) for name in ("engine", *_COUNTS)}
    elif example := EXAMPLES.get(route.get("example", "")):
        options = example_options(example)
        own = {name: getattr(options, name) for name in ("basis", "size", "mean")}
        ends = [f"{end:g}" for end in example.time_range or ()]
    else:
        return {}, []
    own |= dict(zip(("start", "end"), ends or (), strict=False))
    return own, [name for name in own if name not in (*(chosen or ()), "engine", *_COUNTS)]


def _in_force(advice: Recommendations) -> dict[str, Any]:
    chosen = {name: getattr(advice.options, name, None) for name in _ADVISED}
    dataset = advice.dataset
    first, *rest = (family.name for family in families_of(dataset, advice.options))
    others = [
        f"{each.file_value_name}={name}" for each, name in zip(dataset.others, rest, strict=True)
    ]
    chosen |= {"family": first, "families": others}
    chosen |= {end: "; ".join(getattr(dataset.reading, end)) for end in _ENDS}
    chosen["knots"] = "; ".join(dataset.format_times(advice.options.knots))
    chosen |= {name: "yes" if getattr(dataset.reading, name) else "no" for name in _OF_READING}
    return chosen | {"exclude": "yes"}


def _advised(drafts: Drafts, draft: dict[str, Any], own: dict[str, Any]) -> _Proposal:
    """The recommendations around the user's own choices, and the options to fit with."""
    given = {name: value for name, value in own.items() if name in _ADVISED}
    bounds = {
        end: [each.strip() for each in (given.pop(end, "") or "").split(";")] for end in _ENDS
    }
    draft = draft | {"choices": draft["choices"] | bounds}
    given |= {name: own[name] == "yes" for name in (*_OF_READING, "exclude") if name in own}
    dataset, families = drafts.preview(draft).dataset, given.pop("families", None) or []
    if dataset and "family" in given:
        families = [f"{dataset.file_value_name}={given.pop('family')}", *families]
    given["family"] = families or None
    knots = filter(str.strip, (given.pop("knots", "") or "").split(";"))
    if dataset and given.get("basis") == "piecewise":
        given["knots"] = tuple(parse_time(text, dataset, "A knot") for text in knots)
    if "size" in own:
        whole_number(own["size"], "basis size", 1, 1000)
    if (own.get("start") or own.get("end")) and dataset:
        typed = zip((own.get("start"), own.get("end")), dataset.time_range, strict=True)
        given["time_range"] = tuple(
            parse_time(text, dataset) if text else end for text, end in typed
        )
    recommended = _recommended(drafts, draft, given)
    advice = recommended or _defaults(drafts, draft, given)
    sampler = {name: own[name] for name in ("engine", *_COUNTS) if name in own}
    options = replace(advice.options, **sampler)
    options = resolve_options(advice.dataset, options, drafts.services.settings.limits)
    return _Proposal(advice, options, recommended is not None)


def _recommended(
    drafts: Drafts, draft: dict[str, Any], given: dict[str, Any]
) -> Recommendations | None:
    """The recommendations, or None if they fail. Choices that cannot be fitted are refused."""

    def attempt() -> Recommendations | InputError:
        try:
            return drafts.advice(draft, given)
        except InputError as refusal:
            return refusal

    found = optional_advice("the recommendations", attempt, None)
    if not isinstance(found, InputError):
        return found
    try:
        _defaults(drafts, draft, given)
    except InputError:
        raise found from None
    return None  # what was refused is a model that the recommendations tried, not the user's


def _defaults(drafts: Drafts, draft: dict[str, Any], given: dict[str, Any]) -> Recommendations:
    """The user's own choices, with the defaults in place of recommendations."""
    chosen = {name: value for name, value in given.items() if value is not None}
    reading = replace(ReadOptions.from_json(draft["choices"]), log=chosen.pop("log", False))
    reading = replace(reading, since_first=chosen.pop("since_first", False) or reading.since_first)
    chosen.pop("exclude", None)
    dataset = drafts.services.read_upload(draft["upload"], reading)
    options = replace(ModelOptions(mean="curve"), **chosen)
    return Recommendations(
        dataset, resolve_options(dataset, options, drafts.services.settings.limits), {}
    )


def _outlook(dataset: Dataset, options: ModelOptions, cores: int) -> tuple[list[str], bool]:
    """The expected duration of the fit as [text, CSS class], and whether that counts as slow."""
    seconds = Plan.of(dataset, options).seconds(cores)
    took = f"The full fit should take {duration_words(seconds)}."
    if seconds <= LONG_SECONDS:
        return [took, "muted"], False
    return [f"{took} The quick look is far faster, but provisional.", "callout caution"], True
