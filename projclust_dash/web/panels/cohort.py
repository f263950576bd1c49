"""A second cohort: fitting the question on screen to it, and what became of each cluster."""

from dash import html

from projclust_dash.errors import InputError
from projclust_dash.export.replication import section_of
from projclust_dash.web import widgets
from projclust_dash.web.downloads import link
from projclust_dash.web.explorer import Explorer
from projclust_dash.web.flags import without_controls
from projclust_dash.web.panels.background import JobPanel
from projclust_dash.web.panels.newcomers import kept_files
from projclust_dash.web.services import request_about
from projclust_dash.web.widgets import Component, Query
from projclust_dash.writing.replication import COHORT_TITLE

ABOUT = (
    "Upload other subjects, with the same columns as the fitted file. The question on screen is "
    "then fitted to them afresh, in the background."
)
_LOOKS = {"replicated": "good", "changed": "caution", "absent": "poor"}


def _start(explorer: Explorer, query: Query) -> None:
    if not (upload := explorer.second_cohort(query)):
        raise InputError("There is no second cohort to fit yet. Upload one first.")
    explorer.services.start_replication(query["analysis"], explorer.view(query).result, upload)


def _request(explorer: Explorer, query: Query) -> str:
    return request_about(explorer.result(query), upload=explorer.second_cohort(query))


def _files(explorer: Explorer, query: Query) -> list[Component]:
    kept = explorer.services.contributions.placed(query["analysis"])
    return kept_files(kept, explorer.second_cohort(query))


def _found(explorer: Explorer, query: Query) -> list[Component] | None:
    if explorer.services.settings.demo:  # which takes no uploads
        return []
    if not (found := explorer.replication(query, explorer.view(query).result)):
        return None
    section, looks = section_of(found), [_LOOKS[each.verdict] for each in found.findings.clusters]
    card = widgets.card(
        section.title,
        *widgets.judged(section.sentences, ["", *looks]),
        html.P(without_controls(section.note), className="caption") if section.note else None,
        tools=[
            link(query | {"upload": explorer.second_cohort(query)}, "replication.csv"),
            widgets.action("Upload another", "upload", "newcomers", "quiet"),
        ],
    )
    return [card, widgets.figure_card("cohort-curves", section.figure_title, section.figure)]


_PANEL = JobPanel(
    "cohort",
    ("replication",),
    COHORT_TITLE,
    ABOUT,
    "Fit it afresh",
    _start,
    _found,
    _request,
    uploads="Upload a second cohort",
    always=_files,
)
layout, register = _PANEL.layout, _PANEL.register
