"""Files to take away, and the command that reproduces them."""

from dash import Dash, html

from projclust_dash.export import provenance
from projclust_dash.export.methods import Methods
from projclust_dash.export.run import Run
from projclust_dash.export.tables import band_tables
from projclust_dash.web import widgets
from projclust_dash.web.downloads import address
from projclust_dash.web.explorer import Explorer
from projclust_dash.web.services import Services
from projclust_dash.web.widgets import Component, Query, action, card

_FILES = {
    "manuscript.docx": "Methods, results, limitations and a supplement, for Word",
    "figures.zip": "The figures at a journal's sizes, as SVG and PNG",
    "report.html": "The answer, figures, tables, checks and methods for this band, in one file",
    "results.xlsx": "Every table below, a sheet each",
    "clusters.csv": "Each subject's cluster and membership probability",
    "cluster_table.csv": "The table of who is in each cluster",
    "answer_shares.csv": "The share of each answer over time, by cluster",
    "cluster_curves.csv": "Each cluster's mean, its interval and the number still followed",
    "likeness.csv": "How far each likeness alone gives these clusters",
    "shifts.csv": "How much later each subject is than its cluster's typical member",
    "class_fits.csv": "The table of fits: each K and structure, with BIC and entropy",
    "classification.csv": "Mean membership probabilities, by assigned cluster",
    "class_parameters.csv": "Each class's share and parameters, with intervals",
    "predictors.csv": "The odds ratios of the predictors that you chose",
    "endpoints.csv": "The endpoints that you chose, by cluster",
    "endpoint_differences.csv": "Their differences from the reference",
    "class_effects.csv": "Each class's own effect of a covariate",
    "survival.csv": "The survival curves",
    "survival_summary.csv": "Each cluster's events and median time to the event",
    "incidence.csv": "The cumulative incidence of the event",
    "competing_incidence.csv": "That of the competing event",
    "hazard_ratios.csv": "The hazard ratios",
    "competing_hazard_ratios.csv": "Those of the competing event",
    "hazard_adjustments.csv": "The hazard ratios of the columns that you adjusted for",
    "dropout.csv": "Who left early, by cluster",
    "dropout_curves.csv": "The share who have not left, over time",
    "dropout_predictors.csv": "What predicts leaving",
    "tests.csv": "The overall test of each predictor, endpoint and event",
    "membership.csv": "Each subject's label, and its probability of every cluster",
    "replicate_means.csv": "Each subject's replicate mean at its own times",
    "coincidence.csv": "The probability that each pair of subjects is together",
    "k_curves.csv": "The guides to the number of clusters",
    "draws.nc": "The posterior draws, for ArviZ or xarray",
}


def layout(services: Services) -> Component:
    return widgets.tab_body("export")


def register(app: Dash, explorer: Explorer) -> None:
    @widgets.draws_tab(app, "export")
    def draw(query: Query) -> Component:
        described = explorer.description(query)
        run, present = Run([described.result], described.columns), band_tables(described)
        dataset, compared = run.posterior.dataset, query.get("bands")
        alone: Query = query | {"bands": []}
        files = [
            _link(name, address(alone, name), about)
            for name, about in _FILES.items()
            if not name.endswith(".csv") or name.removesuffix(".csv") in present
        ]
        if isinstance(compared, list) and len(compared) > 1:
            about = f"The same report for the compared bands: {', '.join(map(str, compared))}"
            files.insert(1, _link("report.html, compared", address(query, "report.html"), about))
        about = "The data file as it was uploaded"
        files.append(_link(dataset.source_name or "Original", address(alone, "original"), about))
        hint = "Every figure has its own SVG and PNG buttons."
        reproduce = card(
            "Reproduce these clusters",
            html.Pre(_unbroken(provenance.command(run)), id="command"),
            html.P("Run it in the folder that holds the data file.", className="caption"),
            tools=action("Copy", "copy", "command", "quiet"),
        )
        methods = Methods.of(run).without_prompts()
        paragraph = card(
            "Methods paragraph",
            html.P(" ".join(methods.main), id="methods", className="prose"),
            html.P(
                "The manuscript's supplement and the report give the details.", className="caption"
            ),
            tools=action("Copy", "copy", "methods", "quiet"),
        )
        listed = card("Files", html.Ul(files, className="files"), html.P(hint, className="caption"))
        return html.Div(
            [listed, html.Div([reproduce, paragraph], className="stack")], className="halves"
        )


def _unbroken(command: str) -> list[Component]:
    """Mark up a command so that lines break between its flags, and not at their hyphens."""
    first, *flags = command.split(" --")
    return [first, *(part for flag in flags for part in (" ", html.Span(f"--{flag}")))]


def _link(name: str, href: str, about: str) -> Component:
    return html.Li([html.A(name, href=href, download=""), html.Span(about, className="muted")])
