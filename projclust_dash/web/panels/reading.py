"""The Data step: how the file was read, with every guess open to change."""

import json
from collections.abc import Collection
from dataclasses import replace
from typing import Any

import pandas as pd
from dash import Dash, Input, Output, State, ctx, html
from dash.exceptions import PreventUpdate

from projclust_dash.data import EXAMPLES, Preview
from projclust_dash.data.codes import FIND, NONE
from projclust_dash.data.wording import joined
from projclust_dash.errors import InputError
from projclust_dash.figures.means import raw_figure
from projclust_dash.figures.thumbnail import thumbnail
from projclust_dash.web import forms, widgets
from projclust_dash.web.drafts import Drafts
from projclust_dash.web.flags import on_page
from projclust_dash.web.panels.reading_form import SWITCHES
from projclust_dash.web.widgets import Component

MOST_CHOICES = 400  # columns listed in a menu: the first and the last half of this
PREVIEW_COLUMNS = 14
MOST_READINGS = 5  # that are offered, each of which has a rule for its picture in base.css

_COLUMNS = (
    "subject",
    "time",
    "value",
    "first",
    "last",
    "label",
    "covariates",
    "clock",
    "also",
    "exposure",
    "covariate_curves",
    "categories",
    "weight",
    "within",
    "imputation",
)
_LISTED = (*_COLUMNS, "ids_within", "sheet", "where", "ignore", "event", "order")
_PAIRED = ("covariates", "covariate_curves", "categories", "exposure")  # which take runs too
_RESHAPING = ("sheet", "layout", "separator", "header_row", "encoding", "column_names")
_CONTROLS = (
    *_COLUMNS,
    *_RESHAPING,
    *("day_first", "decimal", "min_observations", "per_subject"),
    *(
        "ids_within",
        "where",
        "ignore",
        "below_limit",
        "reading",
        "event",
        "order",
        "missing",
        "codes",
    ),
    *("switches", "spectrum_bins", "spectrum_top"),
)
_CONDITIONAL = (
    "sheet",
    "time",
    "value",
    "first",
    "last",
    "day_first",
    "where",
    "event",
    "order",
    "below_limit",
    "reading",
    "codes",
    "column_names",
    "spectrum_bins",
    "spectrum_top",
)


def register(app: Dash, drafts: Drafts) -> None:
    @app.callback(
        output={
            "draft": Output("draft", "data"),
            "kept": Output("draft-kept", "data"),
            "file": Output("draft-file", "children"),
            "summary": Output("read-summary", "children"),
            "question": Output("read-codes-question", "children"),
            "clearable": Output("read-time", "clearable"),
            "pictures": Output("read-pictures", "children"),
            "thumbnails": Output("read-reading-field", "style"),
            "values": {name: Output(f"read-{name}", "value") for name in _CONTROLS},
            "menus": {name: Output(f"read-{name}", "options") for name in (*_LISTED, "reading")},
            "hidden": {name: Output(f"read-{name}-field", "hidden") for name in _CONDITIONAL},
        },
        inputs={
            "route": Input("route", "data"),
            "values": {name: Input(f"read-{name}", "value") for name in _CONTROLS},
        },
        state={"kept": State("draft-kept", "data"), "last": State("draft", "data")},
        running=[(Output("start-buttons", "disabled"), True, False)],
        prevent_initial_call=True,
    )
    def read(route: dict[str, Any], values: dict[str, Any], kept: Any, last: Any) -> dict[str, Any]:
        if not route or not route.get("upload"):
            raise PreventUpdate
        upload = drafts.services.workspace.upload(route["upload"])
        arriving = not last or last["visit"] != route["visit"]
        if not kept or kept.get("upload") != upload.id:
            choices = _first_choices(drafts, route)
        elif arriving:
            choices = kept["choices"]
        else:
            choices = _revised(kept["choices"], _changed(last["shown"], values), values)
        draft = {"upload": upload.id, "choices": choices}
        try:
            found = drafts.preview(draft)
        except InputError as error:  # a setting that is wrong whatever the file holds
            found = Preview(error=str(error))
        readings = _readings(drafts, draft, found, None if arriving else kept)
        shown = _shown(found, choices) | {"reading": readings[0]["value"] if readings else None}
        in_order = sorted(readings, key=lambda each: each["order"])
        if found.error and not arriving:
            shown |= {name: values[name] for name in shown if shown[name] in (None, [])}
        return {
            "draft": draft | {"visit": route["visit"], "shown": shown},
            "kept": draft | {"readings": readings},
            "file": upload.name,
            "summary": _summary(found),
            "question": f"Do {joined(found.codes[:8])} stand for missing values?"
            if found.codes[1:]
            else f"Does {joined(found.codes)} stand for a missing value?",
            "clearable": found.options.layout == "wide",
            "pictures": _pictures(found),
            "thumbnails": {f"--picture-{each['order']}": each["picture"] for each in readings},
            "values": forms.updates(values, shown),
            "menus": _menus(found, values if not arriving else {}, choices)
            | {"reading": [{key: each[key] for key in ("label", "value")} for each in in_order]},
            "hidden": _hidden(found, choices) | {"reading": not readings},
        }

    app.clientside_callback(
        widgets.script("draftRead"), Input("draft", "data"), prevent_initial_call=True
    )


def _first_choices(drafts: Drafts, route: dict[str, Any]) -> dict[str, Any]:
    if route.get("like"):
        dataset = drafts.services.workspace.dataset(route["like"])
        reading = replace(dataset.reading, label=None) if dataset.label_guessed else dataset.reading
        reading = replace(reading, log=False, log_also=(), exclude=(), floor=(), ceiling=())
        choices = reading.to_json()  # the Model step has the others
    else:
        choices = (
            example.reading.to_json() if (example := EXAMPLES.get(route.get("example", ""))) else {}
        )
    codes = choices.get("missing", [])
    return choices | {"missing": codes if NONE in codes else [*codes, FIND]}


def _changed(shown: dict[str, Any], values: dict[str, Any]) -> list[str]:
    """The controls changed since the last answer, in the order to apply them: the latest last.

    Another reading replaces all the choices, so it goes first.
    """
    latest = [name for name in _CONTROLS if f"read-{name}.value" in ctx.triggered_prop_ids]
    earlier = [name for name in forms.changes(shown, values) if name not in latest]
    return sorted([*earlier, *latest], key=lambda name: name != "reading")


def _reshaped(choices: dict[str, Any], changed: Collection[str]) -> dict[str, Any]:
    """A copy. A table of another shape has its columns guessed anew."""
    stale = [*_COLUMNS, "time_columns", "layout"] if set(changed) & set(_RESHAPING) else []
    stale += ["header_row"] if "sheet" in changed else []
    return {name: choice for name, choice in choices.items() if name not in stale}


def _revised(choices: dict[str, Any], changed: list[str], values: dict[str, Any]) -> dict[str, Any]:
    """The user's choices after a change."""
    for name in changed:
        choices = _reshaped(choices, [name])
        if name in ("value", "also", "where"):
            choices.pop("event", None)
        if name in ("value", "where"):
            choices.pop("order", None)
        if name == "reading":
            choices = json.loads(values[name]) if values[name] else choices
        elif name in ("subject", "ids_within"):
            within = values["ids_within"] or [] if name == "ids_within" else []
            choices["subject"] = list(filter(None, dict.fromkeys([*within, values["subject"]])))
        elif name == "switches":
            choices |= {switch: switch in values[name] for switch in SWITCHES}
        elif name in ("missing", "codes"):
            choices["missing"] = [*(values["missing"] or "").split(";"), values["codes"] or FIND]
        elif name == "column_names":
            choices[name] = [values[name]] if values[name] else []
        elif name in ("first", "last") or (name == "time" and values["first"]):
            choices["time"] = values["time"]
            ends = values["first"] or values["last"], values["last"] or values["first"]
            choices["time_columns"] = ["{}..{}".format(*ends)] if all(ends) else []
        elif name == "day_first":
            choices[name] = values[name] == "day"
        else:
            choices[name] = values[name] or "" if name == "label" else values[name]
    if not choices.get("spectrum"):
        choices = choices | {"spectrum_bins": None, "spectrum_top": None}
    return choices


def _readings(
    drafts: Drafts, draft: dict[str, Any], found: Preview, kept: Any
) -> list[dict[str, Any]]:
    """The plausible readings, with the one in force first. Each one's value is its choices."""

    def written(choices: dict[str, Any]) -> str:
        return json.dumps(_revised(choices, [], {}), sort_keys=True)

    def entry(order: int, words: str, choices: dict[str, Any]) -> dict[str, Any]:
        dataset = drafts.preview(draft | {"choices": choices}).dataset
        size = dataset.describe() if dataset else "It needs further choices"
        return {
            "label": f"{words[0].upper()}{words[1:]}\n{size}",
            "picture": f'url("{thumbnail(dataset)}")' if dataset else "none",
            "value": written(choices),
            "order": order,
        }

    choices, earlier = draft["choices"], (kept or {}).get("readings") or []
    own = written(choices)
    if kept and kept["upload"] == draft["upload"] and own in (each["value"] for each in earlier):
        return sorted(earlier, key=lambda each: each["value"] != own)
    others = [
        entry(order, each.other, _reshaped(choices, each.choices) | each.choices)
        for order, each in enumerate(found.alternatives[: MOST_READINGS - 1], 1)
    ]
    taken = " and ".join(dict.fromkeys(each.taken for each in found.alternatives))
    return [entry(0, taken, choices), *others] if others else []


def _in_force(found: Preview, choices: dict[str, Any]) -> dict[str, Any]:
    chosen = {name: choice for name, choice in choices.items() if choice not in (None, [])}
    return found.options.to_json() | chosen


def _shown(found: Preview, choices: dict[str, Any]) -> dict[str, Any]:
    options = _in_force(found, choices)
    runs = options["time_columns"] or [""]
    return {name: options.get(name) for name in _CONTROLS} | {
        "first": runs[0] if runs[0] in found.columns else runs[0].partition("..")[0] or None,
        "last": runs[-1] if runs[-1] in found.columns else runs[-1].rpartition("..")[2] or None,
        "subject": options["subject"][-1] if options["subject"] else None,
        "ids_within": list(options["subject"] or ())[:-1],
        "label": options["label"] or None,
        "missing": "; ".join(
            each for each in choices.get("missing", ()) if each not in ("", FIND, NONE)
        ),
        "codes": NONE if NONE in choices.get("missing", ()) else FIND,
        "column_names": ", ".join(options["column_names"]),
        "event": _categories(found)[-1] if _categories(found) else None,
        "encoding": options["encoding"] or "",
        "day_first": {True: "day", False: "month"}.get(options["day_first"]),
        "switches": [name for name in SWITCHES if options[name]],
    }


def _categories(found: Preview) -> tuple[str, ...]:
    """The words for 0 and 1, of the first outcome that has any."""
    outcomes = found.dataset.outcomes if found.dataset else ()
    return next((each.categories for each in outcomes if each.categories), ())


def _menus(found: Preview, values: dict[str, Any], choices: dict[str, Any]) -> dict[str, Any]:
    """Each menu's options. They always include its current value, or Dash would clear it."""
    half, shown = MOST_CHOICES // 2, _shown(found, choices)
    columns = [*found.columns[:half], *found.columns[-half:]]
    menus = {}
    for name in _LISTED:
        value = shown[name] or (values.get(name) if found.error else None) or []
        own = {
            "sheet": found.sheets,
            "event": _categories(found),
            "order": found.words,
            "also": [
                *(each for each in found.filters if each not in shown["where"]),
                *found.runs,
                *columns,
            ],
            "time": found.runs if found.options.layout == "wide" else columns,
            **dict.fromkeys(_PAIRED, (*found.runs, *columns)),
            "where": found.filters,
            "ignore": found.all_columns[:MOST_CHOICES],
        }
        listed = own.get(name, columns)
        menus[name] = list(
            dict.fromkeys([*listed, *(value if isinstance(value, list) else [value])])
        )
    return menus


def _hidden(found: Preview, choices: dict[str, Any]) -> dict[str, bool]:
    options = _in_force(found, choices)
    wide = options["layout"] == "wide"
    return {
        "sheet": len(found.sheets) < 2,
        "event": not _categories(found),
        "order": not (options["order"] or (found.error and found.words)),
        "where": not (found.filters or options["where"]),
        "below_limit": not options["below_limit"] and "--below-limit" not in (found.error or ""),
        "day_first": not found.date_order_ambiguous and options["day_first"] is None,
        "codes": not found.codes,
        "column_names": options["header_row"] != 0 and not options["column_names"],
        "time": wide and not found.runs,
        "value": wide,
        **dict.fromkeys(("first", "last"), not wide),
        **dict.fromkeys(("spectrum_bins", "spectrum_top"), not options["spectrum"]),
    }


def _summary(found: Preview) -> Component:
    if found.dataset is None:
        return html.P(on_page(found.error or ""), className="callout poor")
    notes = widgets.notes(found.dataset.notes)
    return [html.P(found.dataset.describe(), className="lead"), notes]


def _pictures(found: Preview) -> list[Component]:
    cards = []
    if found.dataset:
        cards.append(
            widgets.figure_card("raw", "The curves", raw_figure(found.dataset), height=300)
        )
    if found.columns:
        names = [name[:80] for name in found.columns[:PREVIEW_COLUMNS]]
        rows = [[cell[:80] for cell in row[:PREVIEW_COLUMNS]] for row in found.rows]
        title = "The first rows"
        if len(found.columns) > len(names):
            title += f" and {len(names)} of {len(found.columns):,} columns"
        cards.append(widgets.card(title, widgets.table(pd.DataFrame(rows, columns=names), title)))
    return cards
