"""The controls of the Data step."""

from typing import Any

from dash import dcc, html

from projclust_dash.data.codes import FIND, NONE
from projclust_dash.data.options import DECIMALS, SEPARATORS, ReadOptions
from projclust_dash.options import options_of
from projclust_dash.web import widgets
from projclust_dash.web.widgets import Component, action, attributes, field, more

SWITCHES = {
    name: options_of(ReadOptions)[name].control for name in ("since_first", "pool", "spectrum")
}


def sidebar() -> Component:
    return html.Div(
        [
            html.P(id="draft-file", className="name"),
            action("Choose another file", "upload", "data"),
        ],
        className="stack",
        **attributes(data_show="draft"),
    )


def _menu(name: str, label: str, options: Any = (), **settings: Any) -> Component:
    settings = {"clearable": False, "searchable": not options} | settings
    menu = dcc.Dropdown(options or [], id=f"read-{name}", **settings)
    return field(label, menu, id=f"read-{name}-field")


def _number(name: str, label: str, **settings: Any) -> Component:
    box = widgets.number(f"read-{name}", **settings)
    return field(label, box, id=f"read-{name}-field")


def _text(name: str, label: str, placeholder: str) -> Component:
    box = dcc.Input(id=f"read-{name}", debounce=True, placeholder=placeholder)
    return field(label, box, id=f"read-{name}-field")


def _named(choices: dict[str, str]) -> list[dict[str, Any]]:
    return [{"label": name.title(), "value": mark} for name, mark in choices.items()]


def layout(model: Component) -> Component:
    orders = {"day": "Day first (31/12)", "month": "Month first (12/31)"}
    limits = {
        "censor": "Use as censored",
        "half": "Half the limit",
        "limit": "The limit",
        "drop": "Leave them out",
    }
    columns = [
        _menu("sheet", "Sheet"),
        _menu(
            "layout", "Layout", {"long": "Long", "wide": "Wide", "columns": "A column a subject"}
        ),
        _menu(
            "where",
            "Keep the rows where",
            multi=True,
            closeOnSelect=True,
            clearable=True,
            placeholder="Choose",
        ),
        _menu("below_limit", "Values beyond a limit", limits, placeholder="Choose"),
        _menu("subject", "Subject", clearable=True, placeholder="Each row"),
        _menu("ids_within", "Ids repeat within", multi=True, clearable=True, placeholder="Nothing"),
        _menu("time", "Time", placeholder="The waves' numbers"),
        _menu("value", "Value"),
        _menu("event", "Counts as 1"),
        _menu(
            "order",
            "Answers, lowest first",
            multi=True,
            clearable=True,
            placeholder="Pick in order",
        ),
        _menu("first", "First time column"),
        _menu("last", "Last time column"),
        _menu("label", "Label (optional)", clearable=True, placeholder="None"),
        _menu(
            "covariates", "Covariates (optional)", multi=True, clearable=True, placeholder="None"
        ),
        _menu(
            "also",
            "Further outcomes (optional)",
            multi=True,
            closeOnSelect=True,
            clearable=True,
            placeholder="None",
        ),
        _menu("exposure", "Exposure of counts (optional)", clearable=True, placeholder="None"),
        _text("missing", "Codes for missing (optional)", "Such as -9..-7, 99"),
        _menu("day_first", "Order in dates", orders),
    ]
    several: dict[str, Any] = {
        "multi": True,
        "closeOnSelect": True,
        "clearable": True,
        "placeholder": "None",
    }
    design = [
        _menu("categories", "Numbers that are categories", **several),
        _menu("covariate_curves", "Effects that change with time", **several),
        _menu("weight", "Sampling weight", clearable=True, placeholder="None"),
        _menu("within", "Subjects are nested in", clearable=True, placeholder="Nothing"),
        _menu("imputation", "Pool the imputations numbered by", clearable=True, placeholder="None"),
    ]
    codes = {FIND: "Yes, leave them out", NONE: "No, they are real values"}
    shapes = {
        "centre": "Centre: ignore its level",
        "standardise": "Standardise: keep only its shape",
    }
    transforms = [
        _menu("per_subject", "Each subject", shapes, clearable=True, placeholder="As it is"),
        _number("min_observations", "Fewest observations a subject", placeholder="1"),
        _number("spectrum_bins", "Frequency bins", placeholder="40"),
        _number("spectrum_top", "Top frequency", placeholder="Highest", step="any"),
    ]
    form = [
        _menu("separator", "Separator", _named(SEPARATORS), placeholder="Not needed"),
        _menu("decimal", "Decimal mark", _named(DECIMALS)),
        _number("header_row", "Header row (0 for none)"),
        field("Encoding", dcc.Input(id="read-encoding", debounce=True)),
        _menu("clock", "Time of day", clearable=True, placeholder="None"),
        _menu("ignore", "Columns to ignore", multi=True, clearable=True, placeholder="None"),
    ]
    return html.Div(
        [
            dcc.Store(id="draft"),
            dcc.Store(id="draft-kept", storage_type="session"),
            html.H1("Check how the file was read"),
            html.Section(
                [
                    html.Div(id="read-summary", role="status"),
                    html.Fieldset(
                        [
                            html.Legend("This file can be read in several ways. Which is right?"),
                            dcc.RadioItems([], id="read-reading"),
                        ],
                        id="read-reading-field",
                        className="callout caution question",
                    ),
                    html.Fieldset(
                        [
                            html.Legend(id="read-codes-question"),
                            dcc.RadioItems(codes, id="read-codes", inline=True),
                        ],
                        id="read-codes-field",
                        className="callout caution question",
                    ),
                    _text(
                        "column_names",
                        "The file has no header. Name its columns",
                        "Such as id sex y1-y5",
                    ),
                    html.Div(columns, className="fields"),
                    more("Sites, weights and imputations", html.Div(design, className="fields")),
                    more(
                        "Transforms",
                        dcc.Checklist(SWITCHES, [], id="read-switches", inline=True),
                        html.Div(transforms, className="fields"),
                    ),
                    more("File format", html.Div(form, className="fields")),
                ],
                className="card stack",
            ),
            html.H2("The model", className="unseen"),
            model,
            html.Div(id="read-pictures", className="stack body"),
        ],
        id="reading",
        className="stack",
        **attributes(data_show="draft"),
    )
