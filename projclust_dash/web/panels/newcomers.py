"""Placing new subjects into the clusters on screen."""

import pandas as pd
from dash import Dash, Input, State, html

from projclust_dash.clustering import Result
from projclust_dash.data import Dataset
from projclust_dash.data.wording import listed, quoted
from projclust_dash.description.forecasts.horizon import Clock
from projclust_dash.description.forecasts.misfit import COLUMN, unlike_note
from projclust_dash.errors import InputError
from projclust_dash.web import horizons, widgets
from projclust_dash.web.downloads import link, place_newcomers
from projclust_dash.web.explorer import Explorer
from projclust_dash.web.flags import without_controls
from projclust_dash.web.services import Services
from projclust_dash.web.widgets import Component, Query, action, attributes, card
from projclust_dash.workspace import NotFoundError, Upload

MOST_ROWS = 200
_FILES = ("assigned", "forecast", "forecast_curves")
_HEADINGS = {
    "subject": "Subject",
    "cluster": "Cluster",
    "probability": "Probability",
    "cluster_name": "Name",
}


def layout(services: Services) -> Component:
    upload = action("Upload new subjects", "upload", "newcomers", "primary")
    offer = html.Section(
        [
            html.H3("Which cluster would a new subject join?"),
            html.P(
                "Give a file with the same columns as the fitted one. Its subjects are placed in "
                "the clusters on screen, with the same transforms and scaling, and no refit."
            ),
            html.P("The demo takes no uploads.", className="muted")
            if services.settings.demo
            else upload,
        ],
        className="card stack offer",
    )
    return html.Div([offer, *widgets.tab_body("newcomers")], className="stack")


def register(app: Dash, explorer: Explorer) -> None:
    app.clientside_callback(
        widgets.script("horizonTyped"),
        Input("horizon", "value"),
        State("horizon-clock", "data"),
        prevent_initial_call=True,
    )

    @widgets.draws_tab(app, "newcomers")
    def draw(query: Query) -> list[Component]:
        kept = explorer.services.contributions.placed(query["analysis"])
        if not (upload := explorer.second_cohort(query)):
            return []
        query = query | {"upload": upload}
        return [*kept_files(kept, upload), placed(query)]

    def placed(query: Query) -> Component:
        try:
            new, rows = place_newcomers(explorer, query)
        except (InputError, NotFoundError) as error:
            like = _like_the_fitted(explorer.posterior(query).dataset)
            words = (
                f"{without_controls(str(error))} {like}"
                if isinstance(error, InputError)
                else str(error)
            )
            return html.P(words, className="callout poor", role="alert")
        cut = (
            f" The first {MOST_ROWS} are shown; the file has all." if len(rows) > MOST_ROWS else ""
        )
        result = explorer.view(query).result
        now = horizons.clock_of(query, result)
        horizon = horizons.carried_over(query.get("horizon"), query.get("horizon_clock"), now)
        asked, about_risk = _risk(result, horizon)
        unlike = unlike_note(new.subjects, rows[COLUMN].to_numpy())
        links = [link(query | asked, f"{name}.csv") for name in _FILES]
        notes = [html.Li(without_controls(note)) for note in (*new.notes, *about_risk)]
        opening = [
            {
                "tabIndex": 0,
                **attributes(data_action="newcomer", data_value=f"{query['upload']},{i}"),
            }
            for i in range(min(len(rows), MOST_ROWS))
        ]
        return card(
            new.source_name,
            html.P(f"{new.describe()}.{cut} Click a subject to see its forecast."),
            html.P(unlike, className="callout poor", role="alert") if unlike else None,
            html.Ul(notes, className="notes"),
            widgets.table(_shown(rows[:MOST_ROWS]), "New subjects", rows=opening),
            tools=html.Span(links, className="links"),
        )


def kept_files(kept: list[Upload], shown: str) -> list[Component]:
    """A button for each file that is kept with the analysis, and one to remove the one shown."""
    buttons = [
        action(
            ", from ".join(filter(None, [each.name, each.owner])),
            "placed",
            each.id,
            "chip",
            **attributes(aria_pressed=str(each.id == shown).lower()),
        )
        for each in kept
    ]
    buttons += [
        action(
            "Remove this file", "removePlaced", shown, "quiet", **attributes(data_name=each.name)
        )
        for each in kept
        if each.id == shown
    ]
    return [html.Div(["Kept with this analysis:", *buttons], className="chips")] if kept else []


def _like_the_fitted(fitted: Dataset) -> str:
    reading = fitted.reading
    if reading.layout != "long":
        return f"Lay the file out as {quoted(fitted.source_name)} is."
    columns = [
        *reading.subject,
        reading.time,
        reading.value,
        *reading.also,
        *reading.all_covariates,
    ]
    named = listed([column for column in columns if column], 12)
    return f"The fit read the columns {named}."


def _risk(result: Result, typed: float | None) -> tuple[Query, list[str]]:
    """The horizon of the downloads, as their address takes it, and the notes that name it."""
    if (clock := Clock.of(result.classes or result)) is None:
        return {}, []
    horizon = clock.usual if typed is None else typed
    try:
        clock.check(horizon)
    except InputError:  # which is shown beside the box
        horizon = clock.usual
    about = (
        f"forecast.csv has each one's risk of the event by {clock.words(horizon)}. For another "
        "time, click a subject and type it under that subject's forecast."
    )
    return {"horizon": horizon}, [about, *clock.notes(horizon)]


def _shown(rows: pd.DataFrame) -> pd.DataFrame:
    table = rows.drop(columns=COLUMN).rename(columns=_HEADINGS)
    if not rows[COLUMN].any():
        return table
    return table.assign(Warning=rows[COLUMN].map({True: "⚠ Like no class", False: ""}))
