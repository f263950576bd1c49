"""The Dash page: its panels put together, and the one place where errors become messages."""

import logging
from pathlib import Path
from types import ModuleType

from dash import Dash, Input, Output, dcc, html, set_props
from flask import Flask

from projclust_dash.clustering import AbandonedError
from projclust_dash.errors import ProjclustError
from projclust_dash.settings import MEGABYTE
from projclust_dash.web import answers, changes, downloads
from projclust_dash.web.drafts import Drafts
from projclust_dash.web.explorer import Explorer
from projclust_dash.web.flags import on_page
from projclust_dash.web.panels import (
    agreement,
    analysis,
    associations,
    band,
    bootstrap,
    check,
    cohort,
    compare,
    controls,
    cross,
    export,
    findings,
    fits,
    job,
    members,
    methods,
    model,
    newcomers,
    overview,
    reading,
    reading_form,
    robustness,
    saved,
    scan,
    subject,
    table,
    tour,
    welcome,
    words,
)
from projclust_dash.web.services import Services
from projclust_dash.web.widgets import Component, action, attributes, script
from projclust_dash.workspace.errors import traceback_without_data
from projclust_dash.workspace.store import KEPT_DAYS

log = logging.getLogger("projclust.page")

_PACKAGE = Path(__file__).parent.parent
_ASSETS = _PACKAGE / "assets" if (_PACKAGE / "assets").is_dir() else _PACKAGE.parent / "assets"
# Each tab is one of the user's questions. ``assets/tabs.js`` asks for an open tab's sections.
_TABS = {
    "overview": ("The answer", [overview]),
    "how-many": ("How many?", [fits, bootstrap]),
    "members": ("Who is in each?", [table, members, newcomers]),
    "associations": ("What goes with them?", [associations]),
    "compare": ("Other bands", [compare, scan, cross]),
    "check": ("Can I trust it?", [findings, robustness, cohort, methods, agreement, check]),
    "words": ("Your words", [words]),
    "export": ("Download", [export]),
}


def mount_page(server: Flask, services: Services) -> Dash:
    """Add the page and its downloads to a Flask server, under the path prefix."""
    app = Dash(
        __name__,
        server=server,  # type: ignore[arg-type]
        url_base_pathname=services.settings.prefix,
        assets_folder=str(_ASSETS),
        assets_ignore="natives.js",
        title="projclust",
        update_title="",
        on_error=_show_error,
    )
    icon = app.get_asset_url("logo.svg")
    index = Path(__file__).with_name("index.html").read_text().replace("{%icon%}", icon)
    index = index.replace("{%days%}", str(KEPT_DAYS))
    app.index_string = index.replace("{%natives%}", app.get_asset_url("natives.js"))
    app.layout = _layout(services, icon)

    explorer, drafts = Explorer(services), Drafts(services)
    for panel in (welcome, analysis, job):
        panel.register(app, services)
    for panel in (reading, model):
        panel.register(app, drafts)
    for panel in (
        band,
        controls,
        subject,
        *(each for _, panels in _TABS.values() for each in panels),
    ):
        panel.register(app, explorer)
    answers.register(server, explorer)
    changes.register(server, explorer)
    downloads.register(server, explorer)

    app.clientside_callback(script("start"), Output("route", "data"), Input("root", "id"))
    app.clientside_callback(script("go"), Input("go", "data"), prevent_initial_call=True)
    app.clientside_callback(script("openTab"), Input("tab", "value"), prevent_initial_call=True)
    bodies = [f"{_name(panel)}-body" for _, panels in list(_TABS.values())[1:] for panel in panels]
    app.clientside_callback(
        script("sectionArrived"),
        [
            Input(body, "children")
            for body in [*bodies, "subject-body", "trajectories-body", "notice-text"]
        ],
        prevent_initial_call=True,
    )
    return app


def _name(panel: ModuleType) -> str:
    return panel.__name__.rpartition(".")[2]


def _show_error(error: Exception) -> None:
    """Show a callback's error as a notice, leaving its outputs and the user's choices alone."""
    if isinstance(error, AbandonedError):
        return
    message = on_page(str(error))
    if not isinstance(error, ProjclustError):
        log.error("unexpected error in a callback\n%s", traceback_without_data(error))
        message = "Something went wrong on the server. Reload the page; its log says where."
    set_props("notice", {"hidden": False})
    set_props("notice-text", {"children": message})


def _layout(services: Services, icon: str) -> Component:
    settings = services.settings
    stores = [dcc.Store(id=name) for name in ("route", "go", "opened", "fit")]
    brand = html.A([html.Img(src=icon, alt=""), "projclust"], href="?", className="brand")
    sign_out = html.A("Sign out", href="sign-out", className="small") if settings.password else None
    sidebar = html.Aside(
        [
            html.Div([brand, sign_out], className="masthead"),
            _step(
                1,
                "Data",
                welcome.sidebar(services),
                reading_form.sidebar(),
                analysis.data_sidebar(services),
            ),
            _step(
                2, "Model", _hint("Fit it once.", "welcome"), model.sidebar(), job.sidebar(services)
            ),
            _step(
                3,
                "Explore",
                _hint("Slide, and see who groups.", "welcome draft"),
                controls.sidebar(),
            ),
            saved.sidebar(services),
        ],
        className="sidebar",
        **attributes(aria_label="Steps"),
    )
    notice = html.Div(
        [html.P(id="notice-text"), action("Dismiss", "dismiss", look="quiet")],
        id="notice",
        role="alert",
        hidden=True,
    )
    tabs = dcc.RadioItems(
        {name: title for name, (title, _) in _TABS.items()}, "overview", id="tab", inline=True
    )
    pages = [
        html.Div(
            [_section(panel, services) for panel in panels],
            className="page",
            **attributes(data_page=name),
        )
        for name, (_, panels) in _TABS.items()
    ]
    explore = html.Div(
        [
            overview.finding(),
            band.layout(),
            html.Nav(tabs, className="tabs", **attributes(aria_label="Views")),
            html.Div([html.Div(pages, className="pages"), subject.layout()], className="beside"),
        ],
        id="explore",
    )
    main = html.Main(
        [
            welcome.layout(services),
            reading_form.layout(model.layout()),
            html.Div(
                [analysis.heading(services), job.waiting(), explore],
                id="analysis",
                **attributes(data_show="analysis"),
            ),
        ],
        id="main",
        tabIndex=-1,
    )
    limit = attributes(
        data_upload_limit=settings.limits.file_bytes, data_too_large=_too_large(services)
    )
    return html.Div([*stores, sidebar, main, notice, tour.layout()], id="root", **limit)


def _section(panel: ModuleType, services: Services) -> Component:
    return html.Div(
        panel.layout(services), className="stack", **attributes(data_section=_name(panel))
    )


def _too_large(services: Services) -> str:
    """The message with which the browser refuses a file above the limit, before sending it."""
    megabytes = services.settings.limits.file_bytes / MEGABYTE
    return (
        f"This file is larger than the limit of {megabytes:,g} MB. Compress it with gzip or zip, "
        "remove columns that are not needed, or raise the limit on the server."
    )


def _step(number: int, title: str, *children: Component) -> Component:
    heading = html.H2([html.Span(str(number), className="step-number"), title])
    return html.Section([heading, *children], className="step", id=f"step-{title.lower()}")


def _hint(words: str, modes: str) -> Component:
    return html.P(words, className="muted", **attributes(data_show=modes))
