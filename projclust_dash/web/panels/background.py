"""The panel of a background job: it offers the job, shows its progress, and then what it found."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

from dash import Dash, Input, Output, ctx, dcc, html
from dash.exceptions import PreventUpdate

from projclust_dash.web.explorer import Explorer
from projclust_dash.web.flags import on_page
from projclust_dash.web.services import Services, request_about
from projclust_dash.web.widgets import (
    POLL_MS,
    Component,
    Query,
    action,
    attributes,
    paused,
    tab_body,
)
from projclust_dash.workspace.jobs.client import JobState
from projclust_dash.workspace.jobs.ledger import Kind


def _about_the_clusters(explorer: Explorer, query: Query) -> str:
    return request_about(explorer.result(query))


class JobPanel(NamedTuple):
    """A module that has one takes its ``layout`` and ``register`` from it."""

    name: str  # that of the module, from which the components' ids are made
    kinds: tuple[Kind, ...]  # of the jobs that together give its result
    title: str
    about: str
    button: str
    start: Callable[[Explorer, Query], None]
    # What the job found for the view on screen: None until it has run, and an empty list where
    # there is nothing for it to do
    found: Callable[[Explorer, Query], list[Component] | None]
    # Which of the analysis's jobs of this kind is that of the view on screen
    request: Callable[[Explorer, Query], str] = _about_the_clusters
    uploads: str = ""  # the words on a button that uploads the file which it needs
    always: Callable[[Explorer, Query], list[Component]] = lambda *_: []  # is shown in any state

    def layout(self, services: Services) -> Component:
        name, demo = self.name, services.settings.demo
        running = [
            html.Progress(id=f"{name}-progress", max="1", **attributes(aria_label="Progress")),
            html.Button("Cancel", id=f"cancel-{name}", className="button", hidden=demo),
        ]
        upload = [action(self.uploads, "upload", "newcomers")] if self.uploads and not demo else []
        start = html.Button(self.button, id=f"start-{name}", className="button primary")
        offer = html.Section(
            [
                html.H3(self.title),
                html.P(self.about),
                html.Div([*upload, start], className="chips"),
                html.Div(running, id=f"{name}-running", className="chips", hidden=True),
                html.P(id=f"{name}-phrase", role="status", className="muted"),
            ],
            id=f"{name}-offer",
            className="card stack offer",
            hidden=True,
        )
        poll = dcc.Interval(id=f"{name}-poll", interval=POLL_MS, disabled=True)
        return html.Div([poll, offer, *tab_body(name)], className="stack")

    def register(self, app: Dash, explorer: Explorer) -> None:
        name, services = self.name, explorer.services

        @app.callback(
            Output(f"{name}-body", "children"),
            Output(f"{name}-offer", "hidden"),
            Output(f"start-{name}", "hidden"),
            Output(f"{name}-running", "hidden"),
            Output(f"{name}-poll", "disabled"),
            Output(f"{name}-progress", "value"),
            Output(f"{name}-phrase", "children"),
            Input(f"{name}-query", "data"),
            Input(f"{name}-poll", "n_intervals"),
            Input(f"start-{name}", "n_clicks"),
            Input(f"cancel-{name}", "n_clicks"),
            running=paused(f"{name}-poll"),
            prevent_initial_call=True,
        )
        def watch(query: Query | None, *_events: Any) -> tuple[Any, ...]:
            if not query:
                raise PreventUpdate
            query = query | {"ticket": None}  # a poll is no question, and is never out of date
            if f"start-{name}.n_clicks" in ctx.triggered_prop_ids:
                self.start(explorer, query)
            request = self.request(explorer, query)
            if f"cancel-{name}.n_clicks" in ctx.triggered_prop_ids:
                for kind in self.kinds:
                    services.cancel(query["analysis"], kind, request)
            # The state comes first, so that a job which ends in between is not seen with no result.
            states = [services.jobs.state(query["analysis"], kind, request) for kind in self.kinds]
            body, *others = _outputs(_together(states), self.found(explorer, query))
            return [*self.always(explorer, query), *body], *others


def _together(states: list[JobState | None]) -> JobState | None:
    """The state that says most of several jobs, with their mean progress."""
    known = [each for each in states if each]
    order = "running", "waiting", "failed", "cancelled", "done"
    if first := min(known, key=lambda each: order.index(each.status), default=None):
        return replace(first, progress=sum(each.progress for each in known) / len(states))
    return None


def _outputs(state: JobState | None, found: list[Component] | None) -> tuple[Any, ...]:
    active = bool(state and state.active)
    if found == [] or (found and not active):
        return found or [html.Div(hidden=True)], True, True, True, True, "1", ""
    progress, phrase = 0.0, ""
    if state and state.status != "done":
        progress, phrase = state.progress, on_page(state.error or state.phrase)
    return [], False, active, not active, not active, f"{progress:.3f}", phrase
