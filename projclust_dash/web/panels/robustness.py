"""Other analyses and halves: starting them, watching them, and opening one of them."""

from dash import html

from projclust_dash.export.replication import ROBUSTNESS_TABLES, section_of
from projclust_dash.web import widgets
from projclust_dash.web.downloads import link
from projclust_dash.web.explorer import Explorer, asked
from projclust_dash.web.panels.background import JobPanel
from projclust_dash.web.services import ROBUSTNESS
from projclust_dash.web.widgets import Component, Query, attributes
from projclust_dash.writing.replication import ROBUST_TITLE

ABOUT = (
    "This repeats the analysis with one reasonable change at a time, and on random halves of the "
    "subjects, to see which clusters come back. It runs in the background."
)
_LOOKS = {"robust": "good", "uncertain": "caution", "fragile": "poor"}


def _start(explorer: Explorer, query: Query) -> None:
    explorer.services.start_robustness(query["analysis"], explorer.view(query).result)


def _found(explorer: Explorer, query: Query) -> list[Component] | None:
    if not (checked := explorer.robustness(query, explorer.view(query).result)):
        return None
    section, found = section_of(checked, narrow=bool(query.get("narrow"))), checked.findings
    ((label, table),) = section.tables.items()
    rows = [
        {"tabIndex": 0, **attributes(data_action="variation", data_value=each.key)}
        for each in found.others
    ]
    card = widgets.card(
        section.title,
        *widgets.judged(section.sentences, [_LOOKS[each] for each in found.verdicts]),
        widgets.table(table, label, rows=[*rows, {}]),
        html.P(f"Click an analysis to open it. {section.note}", className="caption"),
        tools=html.Div(
            [link(query, f"{name}.csv") for name in ROBUSTNESS_TABLES], className="chips"
        ),
        **attributes(data_asked=asked(query)),
    )
    figure = widgets.figure_card(
        "robust-curves", section.figure_title, section.figure, caption=section.caption
    )
    return [card, figure]


_PANEL = JobPanel("robustness", ROBUSTNESS, ROBUST_TITLE, ABOUT, "Check robustness", _start, _found)
layout, register = _PANEL.layout, _PANEL.register
