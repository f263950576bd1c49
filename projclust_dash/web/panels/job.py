"""A fit's progress while it runs, and afterwards whether it converged."""

from dataclasses import replace
from typing import Any

from dash import Dash, Input, Output, State, ctx, dcc, html, no_update

from projclust_dash.clustering.warming import FIRST_RUN, kernels_ready
from projclust_dash.errors import ProjclustError
from projclust_dash.export import provenance
from projclust_dash.model import Posterior
from projclust_dash.web.flags import on_page
from projclust_dash.web.services import Services
from projclust_dash.web.widgets import POLL_MS, Component, attributes, callout, facts, more, paused
from projclust_dash.workspace import JobState, NotFoundError

EAGER_MS = 200  # between polls, until the first picture


def sidebar(services: Services) -> Component:
    running = html.Div(
        [
            html.Progress(
                id="job-progress", max="1", **attributes(aria_label="Progress of the fit")
            ),
            html.P(id="job-phrase", className="muted small"),
            html.Button(
                "Cancel", id="cancel-fit", className="button", hidden=services.settings.demo
            ),
        ],
        id="job-running",
        className="stack",
        hidden=True,
    )
    return html.Div(
        [
            dcc.Interval(id="job-poll", interval=EAGER_MS, disabled=True),
            dcc.Store(id="job-seen"),
            html.Div(id="job-verdict", role="status", className="stack"),
            running,
            html.Button("Run the fit again", id="retry-fit", className="button", hidden=True),
            html.Button("Run the full fit", id="full-fit", className="button primary", hidden=True),
        ],
        className="stack",
        **attributes(data_show="analysis"),
    )


def waiting() -> Component:
    """The placeholder that is shown until there is a fit to draw."""
    return html.Div(
        [
            html.Img(src="assets/welcome.svg", alt=""),
            html.P("Opening…", id="job-waiting"),
            html.Div(
                [
                    html.Span(className="work-phrase"),
                    html.Progress(
                        className="work-share", max="1", **attributes(aria_label="Progress")
                    ),
                ],
                id="first-work",
            ),
        ],
        id="waiting",
    )


def register(app: Dash, services: Services) -> None:
    @app.callback(
        output={
            "fit": Output("fit", "data"),
            "seen": Output("job-seen", "data"),
            "stopped": Output("job-poll", "disabled"),
            "interval": Output("job-poll", "interval"),
            "progress": [Output("job-progress", "value"), Output("job-phrase", "children")],
            "idle": Output("job-running", "hidden"),
            "settled": Output("retry-fit", "hidden"),
            "sampled": Output("full-fit", "hidden"),
            "final": Output("provisional", "hidden"),
            "verdict": Output("job-verdict", "children"),
            "waiting": Output("job-waiting", "children"),
        },
        inputs={
            "route": Input("route", "data"),
            "_events": [
                Input("job-poll", "n_intervals"),
                Input("cancel-fit", "n_clicks"),
                Input("retry-fit", "n_clicks"),
                Input("full-fit", "n_clicks"),
            ],
        },
        state={"shown": State("fit", "data"), "seen": State("job-seen", "data")},
        running=paused("job-poll"),
        prevent_initial_call=True,
    )
    def watch(route: dict[str, Any], _events: Any, shown: Any, seen: Any) -> dict[str, Any]:
        analysis_id, posterior = route.get("analysis"), None
        state = JobState("done")
        if analysis_id:
            if "cancel-fit.n_clicks" in ctx.triggered_prop_ids:
                services.cancel(analysis_id)
            if "retry-fit.n_clicks" in ctx.triggered_prop_ids:
                services.retry(analysis_id)
            if "full-fit.n_clicks" in ctx.triggered_prop_ids:
                services.start_full_fit(analysis_id)
            state, posterior = _look(services, analysis_id)
        fit = posterior and {"analysis": analysis_id, "fingerprint": posterior.fingerprint}
        now = [fit, state.status, state.error]
        status: dict[str, Any] = {
            "seen": now,
            "stopped": not state.active,
            "idle": not state.active,
            "settled": state.status not in ("failed", "cancelled"),
            "sampled": not (posterior and posterior.quick and state.status == "done"),
            "final": not (posterior and posterior.quick),
        }
        if now == seen:  # Each output that is sent costs the browser a pass over the page.
            status = dict.fromkeys(status, no_update)
        return status | {
            "fit": no_update if fit == shown else fit,
            "interval": POLL_MS if posterior else EAGER_MS,
            "progress": [f"{state.progress:.3f}", state.phrase],
            "verdict": no_update if now == seen else _verdict(state, posterior),
            "waiting": _waiting_words(state, posterior),
        }


def _look(services: Services, analysis_id: str) -> tuple[JobState, Posterior | None]:
    """The job's state and posterior, read in that order so that a done job has its final fit."""
    try:
        services.workspace.analysis(analysis_id)
        state = services.jobs.state(analysis_id) or JobState("cancelled")
        return state, services.workspace.posterior(analysis_id)
    except NotFoundError:  # which is no failure of the fit, and is shown as a notice
        raise
    except ProjclustError as error:
        return JobState("failed", error=str(error)), None


def _waiting_words(state: JobState, posterior: Posterior | None) -> str:
    if posterior:
        return "Drawing…" if kernels_ready() else f"Drawing… {FIRST_RUN}"
    if state.error:
        return on_page(state.error)
    if state.status == "cancelled":
        return "The fit was cancelled. You can run it again."
    return f"{state.phrase}. The first picture appears as soon as the quick look is ready."


def _verdict(state: JobState, posterior: Posterior | None) -> list[Component]:
    parts = []
    if state.error:
        parts.append(
            html.P(
                [html.Strong("The fit failed. "), on_page(state.error)], className="callout poor"
            )
        )
    if state.status == "cancelled":
        parts.append(html.P("The fit was cancelled.", className="muted"))
    if posterior is None:
        return parts
    verdict = posterior.verdict
    parts.append(
        callout(
            replace(verdict, advice=("The full fit will replace it.",)) if state.active else verdict
        )
    )
    parts += [html.P(on_page(note), className="callout caution") for note in posterior.notes]
    settings = provenance.settings(posterior)
    rows = provenance.diagnostics(posterior) | {name: settings[name] for name in ("Basis", "Fit")}
    return [*parts, more("The numbers", facts(rows))]
