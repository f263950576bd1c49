"""The highlighted subject: its data, its fit and its nearest companions."""

from dash import Dash, Input, Output, dcc, html

from projclust_dash.figures.subjects import companions, subject_figure
from projclust_dash.web.explorer import Explorer
from projclust_dash.web.widgets import Component, Query, action, attributes, figure_card, swatch


def layout() -> Component:
    return html.Div(
        [
            dcc.Store(id="chosen"),
            dcc.Store(id="subject-query"),
            html.Aside(id="subject-body", className="stack", **attributes(aria_label="Subject")),
        ],
        id="subject-panel",
    )


def register(app: Dash, explorer: Explorer) -> None:
    @app.callback(
        Output("subject-body", "children"),
        Input("subject-query", "data"),
        prevent_initial_call=True,
    )
    def draw(query: Query) -> list[Component]:
        view = explorer.view(query)
        subject, dataset, clustering = view.subject, view.dataset, view.result.clustering
        if subject is None:
            return []
        cluster, count = (
            view.partition[subject],
            sum(each.counts[subject] for each in dataset.outcomes),
        )
        facts = [
            swatch(cluster),
            f"Cluster {cluster + 1}, {clustering.probability[subject]:.0%} sure. ",
            "Seen only once. " if count == 1 else f"{count:,} observations. ",
        ]
        if (likeliest := clustering.likeliest[subject]) != cluster:
            chance = clustering.membership()[subject, likeliest]
            facts.append(html.Strong(f"Cluster {likeliest + 1} is likelier, at {chance:.0%}. "))
        if dataset.labels and dataset.labels[subject]:
            facts.append(f"{dataset.label_name}: {dataset.labels[subject]}.")
        near = [
            html.Li(
                [
                    swatch(view.partition[other]),
                    action(dataset.subjects[other], "subject", other, "link"),
                    html.Span(f"together in {share:.0%}", className="muted"),
                ]
            )
            for other, share in companions(view.result, subject)
        ]
        close = action("Close", "subject", "", "quiet")
        return [
            html.Div([html.H2(dataset.subjects[subject]), close], className="heading"),
            html.P(facts),
            figure_card("subject-fit", "Its data and fit", subject_figure(view), height=250),
            html.H3("Nearest companions"),
            html.Ul(near, className="companions"),
        ]
