"""The bootstrap test of K: starting it, watching it, and what it found."""

from typing import Any

from dash import Dash, ctx, html
from dash.exceptions import PreventUpdate

from projclust_dash.clustering import Result
from projclust_dash.clustering.mixtures.bootstrap import rows_to_test
from projclust_dash.web import widgets
from projclust_dash.web.explorer import Explorer
from projclust_dash.web.services import Services
from projclust_dash.web.widgets import Component, Query

TITLE = "Does each further class earn its place?"


def layout(services: Services) -> Component:
    about = (
        "The bootstrap likelihood ratio test simulates cohorts with one class fewer, and sees how "
        "often chance gains as much as your data did. It runs in the background."
    )
    cancellable = not services.settings.demo
    return widgets.job_section("bootstrap", TITLE, about, "Test K", cancellable=cancellable)


def register(app: Dash, explorer: Explorer) -> None:
    services = explorer.services

    @widgets.watches_job(app, "bootstrap")
    def watch(query: Query | None, *_events: Any) -> tuple[Any, ...]:
        if not query:
            raise PreventUpdate
        analysis_id, result = query["analysis"], explorer.view(query | {"ticket": None}).result
        rows = rows_to_test(result.classes.clustering.solution) if result.classes else []
        if not rows or not result.classes:
            return widgets.job_outputs(None, [html.Div(hidden=True)])
        if "start-bootstrap.n_clicks" in ctx.triggered_prop_ids:
            services.start_test(analysis_id, result.classes)
        if "cancel-bootstrap.n_clicks" in ctx.triggered_prop_ids:
            services.cancel(analysis_id, "test")
        state, tested = services.jobs.state(analysis_id, "test"), result.classes
        done = set(rows) <= set(tested.p_values)
        return widgets.job_outputs(state, [_found(tested, rows)] if done else None)


def _found(result: Result, rows: list[tuple[int, str]]) -> Component:
    lines = [f"{k} against {k - 1}: p = {result.p_values[k, name]:.2f}" for k, name in rows]
    about = (
        f"With {rows[0][1]} covariance. A p under 0.05 favours the larger K, and 0.01 is the least "
        "that the test can give. The table above has the same figures."
    )
    return widgets.card(TITLE, html.P("; ".join(lines) + "."), html.P(about, className="caption"))
