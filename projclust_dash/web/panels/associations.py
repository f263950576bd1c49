"""What predicts membership, what follows from it, and who left."""

from dash import Dash, dcc, html

from projclust_dash.data.wording import listed, quoted
from projclust_dash.description.describing import Description
from projclust_dash.figures.associations import association_figure
from projclust_dash.web import own_words, widgets
from projclust_dash.web.downloads import link
from projclust_dash.web.explorer import Explorer, asked
from projclust_dash.web.flags import on_page
from projclust_dash.web.panels.table import COLUMN_LISTS, menu
from projclust_dash.web.panels.words import choices, edits
from projclust_dash.web.services import Services
from projclust_dash.web.widgets import Component, Query, card, figure_card, notes
from projclust_dash.writing.association_tables import Section, sections
from projclust_dash.writing.notes import worded


def layout(services: Services) -> Component:
    menus = [
        *(menu(name, label, multi=True) for name, label in COLUMN_LISTS.items() if name != "table"),
        menu("reference", "Compare with", multi=True, placeholder="Each predictor's first level"),
        menu("time", "Survival: time to the event"),
        menu("event", "Survival: the event", multi=True),
        menu("competing", "Survival: a competing event"),
        menu("entry", "Survival: time of entry, if late"),
    ]
    about = (
        "Choose other columns of your file. For classes, every estimate allows for uncertainty "
        "about who is in which."
    )
    joint = {
        "yes": "Joint model: let the event help to form the classes. If you choose no event, "
        "leaving the study is the event."
    }
    chooser = card(
        "What goes with the clusters?",
        html.P(about, className="muted"),
        html.Div(menus, className="fields wide three"),
        dcc.Checklist(joint, [], id="describe-joint"),
    )
    return html.Div([chooser, *widgets.tab_body("associations")], className="stack")


def register(app: Dash, explorer: Explorer) -> None:
    @widgets.draws_tab(app, "associations")
    def draw(query: Query) -> list[Component]:
        described = explorer.description(query)
        remarks = worded(described.general_notes, described.result.outline)
        if query.get("joint") and described.result.events is None:
            remarks.append(
                "The event plays no part in these divisions. A joint model needs classes."
            )
        if not described.result.posterior.dataset.columns:
            remarks.append("The file has no other columns of numbers or categories.")
        cards = [_cards(section, query, described) for section in sections(described.associations)]
        return [
            *(html.P(each, className="callout poor", role="alert") for each in _clashes(query)),
            *(html.P(on_page(remark), className="callout") for remark in remarks),
            *_reference(explorer, query, described),
            *cards,
        ]


def _reference(explorer: Explorer, query: Query, described: Description) -> list[Component]:
    """The choice of the cluster that the others are compared with, which is kept with the words."""
    result, columns = described.result, described.columns
    if result.k == 1 or not (columns.predictors or columns.endpoints or columns.survival):
        return []
    fields = own_words.fields_of(explorer.words(query), result.plain)
    order = fields["order"].split(",")
    names = {own: [widgets.swatch(i), result.outline.names[i]] for i, own in enumerate(order)}
    buttons = choices("Compare the other clusters with", names, order[described.reference - 1])
    marks = edits("reference", fields) | widgets.attributes(data_question=asked(query))
    return [html.Div(buttons, id="reference-cluster", className="card", **marks)]


def _clashes(query: Query) -> list[str]:
    """What is wrong where a menu of several choices holds some that exclude each other."""
    picked, found = query.get("picked") or {}, []
    if len(events := picked.get("events", ())) > 1:
        found.append(
            f"The events that you chose are in different columns, {listed(events)}, and one "
            "analysis takes one event. Survival and the joint model are left out until you keep "
            "the values of only one column under “Survival: the event”."
        )
    rivals: dict[str, list[str]] = {}  # by predictor
    for reference in picked.get("references", ()):
        rivals.setdefault(reference.rpartition("=")[0], []).append(reference)
    return found + [
        f"Only one of {listed(own)} can be compared with, and {quoted(own[-1])} is used. Keep one "
        "of them under “Compare with”."
        for own in rivals.values()
        if len(own) > 1
    ]


def _cards(section: Section, query: Query, described: Description) -> Component:
    if (table := section.table) is None:
        return card(section.title, notes(section.notes))
    clusters = range(1, described.result.k + 1)
    beside = ([described.versus(each, word) for each in clusters] for word in ("against", "minus"))
    headers = widgets.cluster_headers(table.columns, described.result.outline.names, *beside)
    body = widgets.table(table, section.title, headers)
    saved = link(query, f"{section.file}.csv")
    numbers = card(
        section.title, html.Div(body, className="paper"), notes(section.notes), tools=saved
    )
    if not (drawn := section.figure_title and association_figure(section.name, described)):
        return numbers
    saved = link(query, f"{section.figure_file}.csv") if section.figure_file else None
    figure = figure_card(section.name, section.figure_title, drawn, tools=saved)
    return html.Div([numbers, figure], className="stack")
